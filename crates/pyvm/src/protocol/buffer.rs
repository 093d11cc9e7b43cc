//! The buffer protocol: asking any value for its bytes.

use crate::builtins::string::layout::Str;
use crate::object::args::Args;
use crate::object::buffer::Buffer;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::reference::Ref;
use crate::object::value::{Tag, Value};
use crate::protocol::hooks;
use crate::{name, native_type, raise, traverse};

/// The flag of `__buffer__` that asks for bytes that can be written.
pub(crate) const WRITABLE: i32 = 1;
/// The flags with which `memoryview` asks: any layout will do.
pub(crate) const ANY_LAYOUT: i32 = 0x11c;

/// The `memoryview` that a class's own `__buffer__` gave, or that its own `__release_buffer__` is to be given. It is
/// the owner of the loan, and its finalizer tells the exporter that the loan is over.
pub(crate) struct Lease {
    exporter: Value,
    view: Value,
}

traverse!(Lease: exporter, view);
native_type!(Lease, "_buffer_wrapper", &[], .finalizer(Lease::end));

impl Lease {
    fn end(this: &Value) -> PyResult<()> {
        let Some(this) = this.exact::<Lease>() else { return Ok(()) };
        if let Some(method) = this.exporter.own_method(name!("__release_buffer__")) {
            method.call_unbound(&this.exporter, Args::new(std::slice::from_ref(&this.view)))?;
        }
        hooks::release_view_of(&this.view, &this.exporter);
        Ok(())
    }
}

impl Value {
    fn exporter(&self) -> Option<fn(&Value) -> PyResult<Buffer>> {
        std::iter::successors(Some(self.class().def), |def| def.base).find_map(|def| def.buffer)
    }

    /// A method that a Python class defines in place of any native one.
    #[inline]
    fn own_method(&self, name: &Str) -> Option<Value> {
        let class = Some(self.class()).filter(|class| class.is_heap())?;
        class.lookup(name).filter(|method| method.tag() != Tag::MethodDescriptor)
    }

    pub fn has_buffer(&self) -> bool {
        self.exporter().is_some() || self.own_method(name!("__buffer__")).is_some()
    }

    /// Borrows the bytes of a bytes-like object.
    #[inline]
    pub fn buffer(&self) -> PyResult<Buffer> {
        let buffer = self.lend(0)?;
        buffer.probe().map(|()| buffer)
    }

    /// As [`Value::buffer`], for a caller that probes the parts that it uses. The flags go to a class's own `__buffer__`.
    pub(crate) fn lend(&self, flags: i32) -> PyResult<Buffer> {
        if !self.class().is_heap() {
            return self.native_buffer();
        }
        let view = match self.own_method(name!("__buffer__")) {
            Some(method) => {
                check_recursion("")?;
                method.call_unbound(self, Args::new(&[flags.into()]))?
            }
            None if self.own_method(name!("__release_buffer__")).is_some() => hooks::view_of(self.native_buffer()?),
            None => return self.native_buffer(),
        };
        if view.class().def.name != "memoryview" {
            raise!(TypeError, "__buffer__ returned non-memoryview object");
        }
        let buffer = view.native_buffer()?;
        Ok(buffer.held_with(Ref::new(Lease { exporter: self.clone(), view }).into()))
    }

    /// The bytes that the native base class exports.
    pub(crate) fn native_buffer(&self) -> PyResult<Buffer> {
        match self.exporter() {
            Some(export) => export(self),
            None => raise!(TypeError, "a bytes-like object is required, not '{}'", self.type_name()),
        }
    }
}
