//! `repr`, `str` and `format`.

use crate::algorithm::text::escape::push_ascii;
use crate::builtins::string::layout::{Str, build};
use crate::error;
use crate::object::error::PyResult;
use crate::object::limits::check_nesting;
use crate::object::reference::Ref;
use crate::object::special::Special;
use crate::object::thread::THREAD;
use crate::object::value::{Tag, Value};

/// An integer in decimal.
pub(crate) fn decimal(int: i64) -> Ref<Str> {
    let mut digits = [b'-'; 20];
    let (mut start, mut rest) = (digits.len(), int.unsigned_abs());
    while rest > 0 || start == digits.len() {
        start -= 1;
        digits[start] = b'0' + (rest % 10) as u8;
        rest /= 10;
    }
    start -= usize::from(int < 0);
    Str::from_counted(&digits[start..], digits.len() - start)
}

impl Value {
    fn convert_to_text(&self, which: Special, activity: &str) -> PyResult<Ref<Str>> {
        if self.tag() == Tag::Int {
            return Ok(decimal(self.bits()));
        }
        check_nesting(THREAD.with(|thread| thread.in_repr.borrow().len()), activity)?;
        let result = self.call_special(which, &[])?.unwrap_or_default();
        let text = result.as_str().map(Str::to_ref);
        text.ok_or_else(|| error!(TypeError, "{} returned non-string (type {})", which.name(), result.type_name()))
    }

    pub fn repr(&self) -> PyResult<Ref<Str>> {
        self.convert_to_text(Special::Repr, " while getting the repr of an object")
    }

    #[inline]
    pub fn str(&self) -> PyResult<Ref<Str>> {
        match self.exact::<Str>() {
            Some(string) => Ok(string.to_ref()),
            None => self.convert_to_text(Special::Str, " while getting the str of an object"),
        }
    }

    /// `format(self, spec)`.
    pub fn format(&self, spec: &Str) -> PyResult<Ref<Str>> {
        if spec.is_empty() && matches!(self.tag(), Tag::Str | Tag::Int) {
            return self.str();
        }
        let result = self.call_special(Special::Format, &[spec.value()])?.unwrap_or_default();
        let text = result.as_str().map(Str::to_ref);
        text.ok_or_else(|| error!(TypeError, "__format__ must return a str, not {}", result.type_name()))
    }

    /// `ascii(self)`.
    pub fn ascii(&self) -> PyResult<Ref<Str>> {
        let repr = self.repr()?;
        if repr.is_ascii() {
            return Ok(repr);
        }
        build(|out| {
            push_ascii(out, repr.as_bytes());
            Ok(())
        })
    }
}

/// Marks a container whose `repr` is being made, so that a cycle can print as `...`.
pub struct ReprGuard(i64);

impl ReprGuard {
    /// `None` if the container's `repr` is already being made.
    pub fn enter(container: &Value) -> Option<ReprGuard> {
        let is_new = THREAD.with(|thread| thread.in_repr.borrow_mut().insert(container.bits()));
        is_new.then(|| ReprGuard(container.bits()))
    }
}

impl Drop for ReprGuard {
    fn drop(&mut self) {
        THREAD.with(|thread| thread.in_repr.borrow_mut().remove(&self.0));
    }
}
