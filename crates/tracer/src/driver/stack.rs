//! The one stack of activations, shared by all guest languages, as a linked list in memory.
//!
//! The driver runs whichever activation is on top. To call, an interpreter pushes one and returns to the driver; to
//! return, it pops its own. So no interpreter is on the native stack beneath another, a trace crosses languages with no
//! special case, and a guard can fail at any depth. How arguments and results travel is up to the two activations.

use std::cell::Cell;
use std::mem::offset_of;
use std::ptr::null_mut;

use crate::{Class, Direct, Dual, Field, Recorder, Width, Word};

/// The first four words of everything on the stack. It may be a [`heap`](crate::heap) block, but need not be.
#[repr(C)]
pub struct Activation {
    pub count: i64,
    /// The interpreter's own, such as a type.
    pub header: usize,
    pub kind: *const Kind,
    pub parent: *mut Activation,
}

impl Activation {
    pub const KIND: Field =
        Field::new("kind", Class::ACTIVATION, offset_of!(Activation, kind), Width::Word).immutable();
    pub const PARENT: Field = Field::new("parent", Class::ACTIVATION, offset_of!(Activation, parent), Width::Word);

    pub const fn new(kind: &'static Kind) -> Activation {
        Activation { count: crate::heap::IMMORTAL, header: 0, kind, parent: null_mut() }
    }

    /// The running activation, or null. Native code may follow `parent` from here.
    #[inline]
    pub fn top() -> *mut Activation {
        TOP_CELL.get()
    }

    /// Makes `top` the running activation, and gives the one that was. Each guest thread has a stack of its own.
    ///
    /// # Safety
    /// `top` must be null or an earlier result. The old stack must be put back before the caller returns to it.
    pub unsafe fn replace_stack(top: *mut Activation) -> *mut Activation {
        // Another thread may have compiled or patched code since this one last ran any.
        dynasmrt::cache_control::prepare_for_execution(&[]);
        TOP_CELL.replace(top)
    }

    /// The activations on the stack, from the top.
    pub fn stack() -> impl Iterator<Item = *mut Activation> {
        let present = |activation: *mut Activation| Some(activation).filter(|it| !it.is_null());
        // SAFETY: activations on the stack are alive.
        std::iter::successors(present(Activation::top()), move |&activation| present(unsafe { (*activation).parent }))
    }
}

type Run<M> = fn(M, Word<M>);

/// How to run one sort of activation.
pub struct Kind {
    /// The guest language, for statistics; empty for glue between languages.
    pub language: &'static str,
    /// Carries on with the activation, from what memory says of it. It may return at any checkpoint, and must when a
    /// site says so or when the top activation is not one that it knows.
    pub run: Dual<Run<Direct>, Run<Recorder>>,
}

pub(crate) const TOP: Field = Field::new("top", Class::TOP, 0, Width::Word);

crate::interpreter_local! {
    /// The top of the running thread's stack.
    static TOP_CELL: Cell<*mut Activation> = const { Cell::new(null_mut()) };
}

#[inline]
pub(crate) fn top_cell() -> *const *mut Activation {
    TOP_CELL.with(|cell| cell.as_ptr().cast_const())
}
