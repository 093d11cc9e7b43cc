//! The fast paths of the instructions around `except` and `with`.

use sqpyte_pycompile::bytecode::{self, Operand, Slot, Target};
use sqpyte_tracer::Machine;

use crate::builtins::exception::layout::Exception;
use crate::builtins::sequence::layout::items;
use crate::builtins::string::layout::Str;
use crate::interp::run::{Flow, Vm};
use crate::name;
use crate::object::reference::Payload;
use crate::object::traced::val::Val;
use crate::object::value::Tag;

/// The name of a method that `with` calls.
pub(super) fn special_name(which: bytecode::Special) -> &'static Str {
    match which {
        bytecode::Special::Enter => name!("__enter__"),
        bytecode::Special::Exit => name!("__exit__"),
        bytecode::Special::AsyncEnter => name!("__aenter__"),
        bytecode::Special::AsyncExit => name!("__aexit__"),
    }
}

impl<M: Machine> Vm<M> {
    #[inline(never)]
    pub(super) fn load_special(self, which: bytecode::Special, base: Slot, object: Operand) -> Option<Flow> {
        let class = self.get(object).class();
        let found = class.lookup(special_name(which)).filter(|_| class.watch(self.m))?;
        found.is_method().then_some(())?;
        self.set_method(base, Val::constant(&found), object)
    }

    #[inline(never)]
    pub(super) fn prepare_exit(self, base: Slot, exit: Slot, exception: Operand) -> Option<Flow> {
        self.get(exception).expect(Tag::None)?;
        self.consume([exception]);
        (0..2).for_each(|index| self.fill(base.plus(index), self.take_slot(exit.plus(index))));
        (2..5).for_each(|index| self.fill(base.plus(index), Val::none()));
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn enter_handler(self, saved: Slot, exception: Slot) -> Option<Flow> {
        let mut previous = Val::none();
        if let Some(handled) = self.program().handled_slot.map(|index| self.frame.slot(index)) {
            previous = Some(handled.load(self.frame.address)).filter(|it| !it.is(Tag::Empty)).unwrap_or(previous);
            handled.store(self.frame.address, self.load(exception).retain());
        }
        self.fill(saved, previous);
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn leave_handler(self, saved: Slot) -> Option<Flow> {
        let previous = self.take_slot(saved);
        match self.program().handled_slot {
            Some(index) => self.frame.slot(index).replace(self.frame.address, previous),
            None => previous.release(),
        }
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn jump_unless_caught(self, exception: Slot, classes: Operand, target: Target) -> Option<Flow> {
        let (named, actual) = (self.get(classes), self.load(exception).class());
        let named = if named.is(Tag::Tuple) { items(named, 8)? } else { [named][..].into() };
        let mut is_caught = false;
        for class in named {
            let class =
                class.promote_type().filter(|class| class.watch(self.m) && class.is_subclass(Exception::class()))?;
            is_caught |= actual.is_subclass(class);
        }
        actual.watch(self.m).then(|| self.jump_if(!is_caught, target, [classes]))?
    }
}
