//! References to a class that outlast a borrow: one that keeps it alive, and one that does not.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;
use std::rc::Rc;

use crate::object::class::Type;
use crate::object::reference::Header;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::Value;

/// An owned reference to a class.
#[repr(transparent)]
pub struct TypeRef(NonNull<Type>);

impl Type {
    #[inline]
    pub fn to_ref(&self) -> TypeRef {
        self.header.retain();
        TypeRef(self.into())
    }

    pub(crate) fn downgrade(&self) -> WeakType {
        self.weak.get_or_init(|| WeakType(Rc::new(Cell::new(Some(self.into()))))).clone()
    }
}

impl TypeRef {
    /// Keeps the class for as long as the interpreter lives.
    pub fn leak(self) -> &'static Type {
        self.header.make_immortal();
        // SAFETY: an immortal class is never freed.
        unsafe { self.0.as_ref() }
    }

    /// Borrows each of the classes.
    pub(crate) fn borrow_all(classes: &[TypeRef]) -> &[&Type] {
        // SAFETY: each element is a pointer to a class that it keeps alive.
        unsafe { std::slice::from_raw_parts(classes.as_ptr().cast(), classes.len()) }
    }
}

impl Deref for TypeRef {
    type Target = Type;

    #[inline(always)]
    fn deref(&self) -> &Type {
        // SAFETY: this reference keeps the class alive.
        unsafe { self.0.as_ref() }
    }
}

impl Clone for TypeRef {
    fn clone(&self) -> TypeRef {
        self.to_ref()
    }
}

impl Drop for TypeRef {
    fn drop(&mut self) {
        // SAFETY: this reference owns one count.
        unsafe { Header::release(self.0.as_ptr().cast()) }
    }
}

impl Traverse for TypeRef {
    fn traverse(&self, visitor: &mut Visitor) {
        visitor.visit(&self.header);
    }
}

impl From<TypeRef> for Value {
    fn from(class: TypeRef) -> Value {
        class.value()
    }
}

/// A reference that does not keep its class alive. Unlike an address, it never stands for a later class.
#[derive(Clone)]
pub(crate) struct WeakType(Rc<Cell<Option<NonNull<Type>>>>);

impl WeakType {
    pub(crate) fn is_alive(&self) -> bool {
        self.0.get().is_some()
    }

    pub(crate) fn upgrade(&self) -> Option<TypeRef> {
        // SAFETY: the collector clears the cell before it frees the class.
        self.0.get().map(|class| unsafe { class.as_ref() }.to_ref())
    }

    pub(super) fn clear(&self) {
        self.0.set(None);
    }
}
