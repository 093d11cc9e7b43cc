//! What only a debugger or a tracer gives a frame. It is kept beside the frames, so that the others pay nothing for it.
//!
//! An entry counts as a reference to its frame. So that frame leaves by the general path, which removes the entry.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::builtins::dict::layout::Dict;
use crate::interp::frame::Frame;
use crate::object::reference::{Obj, Ref};
use crate::object::value::Slot;

pub(crate) struct Extras {
    frame: Ref<Frame>,
    /// `f_trace`.
    pub(crate) trace: Slot,
    pub(crate) traces_lines: Cell<bool>,
    pub(crate) traces_opcodes: Cell<bool>,
    /// The last instruction that counted as reaching its line, or `None` at the start of the call.
    pub(crate) reached: Cell<Option<usize>>,
    /// A loop has gone round since then.
    pub(crate) has_looped: Cell<bool>,
    /// The conditional jump that has just run.
    pub(crate) branch: Cell<Option<usize>>,
    /// `None`, or the callable and first argument of the native call that is running.
    pub(crate) native_call: Slot,
    /// `None`, or a dict of what was put in `f_locals` under other names than the variables'.
    locals: Slot,
}

sqpyte_tracer::interpreter_local! {
    static EXTRAS: RefCell<BTreeMap<usize, Rc<Extras>>> = const { RefCell::new(BTreeMap::new()) };
    /// How many entries the last sweep has left.
    static SURVIVORS: Cell<usize> = const { Cell::new(0) };
}

impl Obj<Frame> {
    pub(crate) fn extras(&self) -> Option<Rc<Extras>> {
        EXTRAS.with(|all| all.borrow().get(&self.address()).cloned())
    }

    pub(crate) fn make_extras(&self) -> Rc<Extras> {
        let new = || Extras {
            frame: self.to_ref(),
            trace: Slot::default(),
            traces_lines: true.into(),
            traces_opcodes: false.into(),
            reached: Some(self.index()).into(),
            has_looped: false.into(),
            branch: None.into(),
            native_call: Slot::default(),
            locals: Slot::default(),
        };
        EXTRAS.with(|all| all.borrow_mut().entry(self.address()).or_insert_with(|| Rc::new(new())).clone())
    }

    /// Lets go of a frame that is leaving the stack, unless it has locals that may be asked for again.
    pub(crate) fn release_extras(&self) {
        let is_held_elsewhere = || self.header.count.get() > 2 || self.program().generator_slot.is_some();
        if self.extras().is_some() && !(self.extra_locals().is_some() && is_held_elsewhere()) {
            self.forget_extras();
        }
    }

    pub(super) fn forget_extras(&self) {
        drop(EXTRAS.with(|all| all.borrow_mut().remove(&self.address())));
    }

    pub(super) fn extra_locals(&self) -> Option<Ref<Dict>> {
        self.extras()?.locals.get().exact::<Dict>().map(Obj::to_ref)
    }

    pub(super) fn make_extra_locals(&self) -> Ref<Dict> {
        self.extra_locals().unwrap_or_else(|| {
            // Frames that were kept for their locals go here, once nothing else refers to them.
            EXTRAS.with_borrow_mut(|all| {
                if all.len() < 64 || all.len() > 2 * SURVIVORS.get() {
                    all.retain(|_, extras| extras.frame.header.count.get() > 1);
                    SURVIVORS.set(all.len());
                }
            });
            let locals = Dict::new();
            self.make_extras().locals.set(locals.value());
            locals
        })
    }
}
