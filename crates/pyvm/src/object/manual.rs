//! The docstrings and signatures of native classes, modules and functions.
//!
//! Each crate keeps its docstrings in one text, which is searched only when a program asks for one:
//!
//! ```text
//! bytearray: A mutable sequence of bytes.
//!     pop: Remove the byte at an index, and return it.
//!     see bytes
//! ```
//!
//! A class or a module comes after an empty line, with its members below it. `see` names where to look for the other
//! members, and those under `*` serve every class. A name may have a signature, to show in place of its definition's.

use std::cell::RefCell;

use memchr::memmem;

use crate::object::class::Type;
use crate::object::def::{Body, Native};
use crate::object::hooks;

sqpyte_tracer::interpreter_local! {
    static MANUALS: RefCell<Vec<&'static str>> = RefCell::new(vec![include_str!("../docstrings.txt")]);
}

/// Adds the docstrings of a crate.
pub fn add_docstrings(text: &'static str) {
    MANUALS.with(|manuals| manuals.borrow_mut().push(text));
}

/// The text from just after a name.
#[derive(Clone, Copy)]
pub(crate) struct Entry(&'static str);

impl Entry {
    /// The entry, if `text` starts with `name`.
    fn after(name: &str, text: &'static str) -> Option<Entry> {
        text.strip_prefix(name).filter(|rest| rest.starts_with([':', '('])).map(Entry)
    }

    fn parts(self) -> (&'static str, &'static str) {
        let line = self.0.lines().next().unwrap_or_default();
        line.split_once(": ").unwrap_or((line.trim_end_matches(':'), ""))
    }

    pub(crate) fn doc(self) -> Option<&'static str> {
        Some(self.parts().1).filter(|doc| !doc.is_empty())
    }

    fn signature(self) -> Option<&'static str> {
        Some(self.parts().0).filter(|signature| !signature.is_empty())
    }

    fn member(self, name: &str) -> Option<Entry> {
        self.0.lines().skip(1).map_while(|line| line.strip_prefix("    ")).find_map(|line| {
            match line.strip_prefix("see ") {
                Some(other) => of_owner(other)?.member(name),
                None => Entry::after(name, line),
            }
        })
    }
}

/// The entry of a module, or of a class by its full name.
pub(crate) fn of_owner(name: &str) -> Option<Entry> {
    let heading = format!("\n\n{name}");
    let search = |text: &'static str| {
        memmem::find_iter(text.as_bytes(), &heading).find_map(|at| Entry::after(name, &text[at + 2..]))
    };
    MANUALS.with(|manuals| manuals.borrow().iter().copied().find_map(search))
}

pub(crate) fn of_class(class: &Type) -> Option<Entry> {
    if class.is_heap() { None } else { of_owner(class.def.name) }
}

pub(crate) fn of_member(class: &Type, name: &str) -> Option<Entry> {
    let inherited = || class.mro().iter().find_map(|class| of_class(class)?.member(name));
    if class.is_heap() { None } else { inherited().or_else(|| of_owner("*")?.member(name)) }
}

/// A default that has no spelling, as `inspect` knows it.
fn spell(signature: &str) -> String {
    signature.replace("=?", "=<unrepresentable>").replace("**keywords", "**kwargs")
}

impl Native {
    fn entry(&self) -> Option<Entry> {
        match (self.owner, self.module) {
            (Some(class), _) => of_member(class, self.def.name()),
            (None, module) => of_owner(module.unwrap_or("*"))?.member(self.def.name()),
        }
    }

    pub(crate) fn doc(&self) -> Option<&'static str> {
        self.def.doc.or_else(|| self.entry()?.doc())
    }

    /// `__text_signature__`.
    pub(crate) fn text_signature(&self) -> Option<String> {
        let own = self.def.text.split_once('(')?.1;
        let list = spell(self.entry().and_then(Entry::signature).map_or(own, |shown| &shown[1..]));
        let receiver = match self.def.body {
            _ if self.def.name() == "__new__" => return Some("($type, *args, **kwargs)".to_owned()),
            Body::Function(_) => return Some(format!("({list}")),
            Body::ClassMethod(_) => "$type",
            _ => "$self",
        };
        Some(match list.as_str() {
            ")" => format!("({receiver}, /)"),
            _ if list.contains(", /") => format!("({receiver}, {list}"),
            _ => format!("({receiver}, /, {list}"),
        })
    }
}

impl Type {
    /// The `__text_signature__` of a native class: that of its `__init__` or its `__new__`, whichever names parameters.
    pub(crate) fn text_signature(&self) -> Option<String> {
        if let Some(shown) = of_class(self).and_then(Entry::signature) {
            return Some(spell(shown));
        }
        let defs = || self.def.defs.iter().chain(hooks::methods(self.def)).copied().flatten();
        let of_init = defs().filter_map(|def| def.text.strip_prefix("__init__("));
        let of_new = defs().filter_map(|def| def.text.strip_prefix("__new__(")).map(|list| {
            let rest = list.trim_start_matches(char::is_alphabetic);
            rest.strip_prefix(", /").unwrap_or(rest).trim_start_matches(", ")
        });
        let list = of_init.chain(of_new).find(|list| !list.starts_with("*args, **") && !self.is_heap())?;
        Some(spell(&format!("({list}")))
    }
}
