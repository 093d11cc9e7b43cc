//! The fast paths of the instructions that pass control between activations, and of those that
//! prepare a call.

use sqpyte_pycompile::bytecode::{self, Dst, Instr, Operand, Slot};
use sqpyte_tracer::{Bool, Layout, Machine};

use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::sequence::layout::items;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::traced::build_tuple;
use crate::interp::entry::plain_program;
use crate::interp::frame::{FrameView, PC, SKIPS_SITE, WAITING};
use crate::interp::function::Function;
use crate::interp::generator;
use crate::interp::generator::coroutine::Coroutine;
use crate::interp::run::{Flow, Vm};
use crate::interp::super_object::Super;
use crate::object::reference::{Obj, Payload};
use crate::object::special::Special;
use crate::object::traced::direct::vals;
use crate::object::traced::fields::{HEADER, MAX_UNROLLED, allocate, payload_of};
use crate::object::traced::outcome::{Outcome, clear_outcome, deliver, deliver_exhausted, outcome};
use crate::object::traced::reply::{Invocation, Reply, Vals};
use crate::object::traced::shape::initialize_block;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::traced::Found;
use crate::protocol::call::traced::invoke_with;
use crate::protocol::iterate::traced::try_advance;
use crate::protocol::{call, container};
use crate::{name, value_field};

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
    /// **E.** Sets up a call of a borrowed function with `object` as its first argument.
    #[inline(always)]
    fn set_method(self, base: Slot, function: Val<M>, object: Operand) -> Option<Flow<M>> {
        let (function, receiver) = (function.retain(), self.take(object));
        self.fill(base, function);
        self.fill(base.plus(1), receiver);
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn load_method(self, base: Slot, object: Operand, site: u32) -> Option<Flow<M>> {
        let receiver = self.get(object);
        match self.program().attributes[site as usize].find(self.m, receiver)? {
            Found::Method(function, first) if first.peek_tag() == receiver.peek_tag() => {
                self.set_method(base, function, object)
            }
            found => self.finish_reply(Dst::temporary(base), found.read(self.m, receiver), [object]),
        }
    }

    #[inline(never)]
    pub(super) fn load_super_method(self, base: Slot, site: u32) -> Option<Flow<M>> {
        let receiver = self.load(base.plus(2));
        let (after, class) = (self.load(base.plus(1)).promote_type()?, receiver.class());
        if !self.load(base).promote_type()?.is(Super::class())
            || receiver.peek_tag() == Tag::Type
            || !class.watch(self.m)
        {
            return None;
        }
        let found = class.lookup_after(after, self.program().attributes[site as usize].name)?;
        found.is_method().then_some(())?;
        self.consume([base, base.plus(1)].map(Operand::consume));
        self.set_method(base, Val::constant(&found), Operand::consume(base.plus(2)))
    }

    #[inline(never)]
    pub(super) fn load_special(self, which: bytecode::Special, base: Slot, object: Operand) -> Option<Flow<M>> {
        let class = self.get(object).class();
        let found = class.lookup(special_name(which)).filter(|_| class.watch(self.m))?;
        found.is_method().then_some(())?;
        self.set_method(base, Val::constant(&found), object)
    }

    #[inline(never)]
    pub(super) fn prepare_exit(self, base: Slot, exit: Slot, exception: Operand) -> Option<Flow<M>> {
        self.get(exception).expect(Tag::None)?;
        self.consume([exception]);
        (0..2).for_each(|index| self.fill(base.plus(index), self.take_slot(exit.plus(index))));
        (2..5).for_each(|index| self.fill(base.plus(index), Val::none()));
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn call(self, has_keywords: bool, base: Slot, count: usize, dst: Dst, site: u32) -> Option<Flow<M>> {
        let (m, callable) = (self.m, self.load(base));
        let has_receiver = !self.load(base.plus(1)).is(Tag::Empty);
        let (first, count) = (base.plus(2 - u16::from(has_receiver)), count + usize::from(has_receiver));
        if let Some(function) = callable.expect(Tag::Function) {
            if let Some(program) = plain_program(m, function, count).filter(|_| !has_keywords) {
                let argument = |index| self.take_slot(first.plus(index as u16));
                let frame = FrameView::allocate(m, program, self.take_slot(base), count, argument);
                self.frame.set(PC, (self.ip as usize | WAITING) as i64);
                frame.push(m);
                let wants_driver = !self.unrolls(frame) && m.entry_point(&program.entry);
                return Some(if wants_driver { Flow::Driver } else { Flow::Enter(frame) });
            }
        } else if !M::RECORDING && is_plainly_native(&callable.peek()) {
            return None;
        }
        self.call_borrowing(base, first, count, dst, site)
    }

    /// Whether a trace should run on into a frame that it has just pushed. It unrolls recursion by one level, so
    /// that the leaves, which are most of the calls, get no frame.
    #[inline(always)]
    fn unrolls(self, callee: FrameView<M>) -> bool {
        if !M::RECORDING || !std::ptr::eq(callee.program, self.program()) {
            return false;
        }
        let was_unrolled = self.frame.get(SKIPS_SITE).peek() != 0;
        if was_unrolled || self.m.is_megamorphic() {
            self.frame.set(SKIPS_SITE, 0);
            return false;
        }
        callee.set(SKIPS_SITE, 1);
        self.m.checkpoint();
        true
    }

    #[inline(never)]
    fn call_borrowing(self, base: Slot, first: Slot, count: usize, dst: Dst, site: u32) -> Option<Flow<M>> {
        let site = &self.program().calls[site as usize];
        let slots = (0..count.min(MAX_UNROLLED + 1) as u16).map(|index| first.plus(index));
        let mut loaded = Vals::new();
        let args = if M::RECORDING {
            loaded.extend(slots.clone().map(|slot| self.load(slot)));
            &loaded[..]
        } else {
            vals(self.frame.peek().run(first, count))
        };
        let call = Invocation { args, site: Some(&site.inner_loop) };
        let reply = (count <= MAX_UNROLLED).then(|| invoke_with(self.load(base), call, site.names.as_slice()))?;
        if !matches!(reply, Reply::Declined) {
            slots.for_each(|slot| self.take_slot(slot).release());
        }
        self.finish_reply(dst, reply, [Operand::consume(base)])
    }

    #[inline(never)]
    pub(super) fn call_spread(self, dst: Dst, base: Slot) -> Option<Flow<M>> {
        let keywords = self.load(base.plus(2));
        if !keywords.is(Tag::None) && !self.m.branch(container::traced::len(self.m, keywords)?.eq(0)) {
            return None;
        }
        let reply = call::traced::invoke(self.load(base), &items(self.load(base.plus(1)), 8)?);
        self.finish_reply(dst, reply, [0, 1, 2].map(|index| Operand::consume(base.plus(index))))
    }

    #[inline(never)]
    pub(super) fn make_function(self, given: [bool; 3], mut next: Slot, dst: Dst, child: u32) -> Option<Flow<M>> {
        let (m, captures) = (self.m, &self.program().body().children[child as usize].captures);
        let closure = match captures.len() {
            0 => Val::none(),
            count => build_tuple(m, count, |index| self.load(captures[index]).retain()),
        };
        let class = Function::class();
        let size = size_of::<Obj<Function>>() + class.root_shape().map_or(0, |shape| shape.block_size());
        let function = allocate(m, class, Layout::new(size, HEADER));
        let unit = Val::of(Tag::Object, m.address(self.program().child(child as usize)));
        value_field!(Function.unit).store(function, unit.retain());
        value_field!(Function.closure).store(function, closure);
        value_field!(Function.extras).store(function, Val::none());
        let fields =
            [value_field!(Function.defaults), value_field!(Function.keyword_defaults), value_field!(Function.annotate)];
        for (field, is_given) in fields.into_iter().zip(given) {
            field.store(function, if is_given { self.take_slot(next) } else { Val::none() });
            next = next.plus(is_given.into());
        }
        initialize_block(m, function, class);
        self.finish(dst, Val::of(Tag::Function, function), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn leave(self, src: Operand) -> Option<Flow<M>> {
        let (m, frame) = (self.m, self.frame);
        let owner = frame.program.generator_slot.map(|index| frame.slot(index));
        // A generator's result travels in a `StopIteration`.
        if (owner.is_some() && !self.get(src).is(Tag::None)) || !m.branch(m.is_unique(frame.address)) {
            return None;
        }
        let skips_site = M::RECORDING && owner.is_none() && frame.get(SKIPS_SITE).peek() != 0;
        let result = self.take(src);
        let parent = frame.pop(m);
        if let Some(owner) = owner {
            let generator = owner.take(frame.address);
            generator::traced::FRAME.store(generator.payload, Val::none());
            deliver_exhausted(m);
            frame.free(m);
            generator.release();
        } else {
            deliver(result);
            frame.free(m);
        }
        Some(Flow::Leave { parent, skips_site })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn suspend(self, src: Operand) -> Option<Flow<M>> {
        let (m, frame) = (self.m, self.frame);
        let owner = frame.slot(frame.program.generator_slot?);
        deliver(self.take(src));
        frame.set(PC, (self.ip as usize | WAITING) as i64);
        frame.set(SKIPS_SITE, 1);
        let parent = frame.pop(m);
        owner.take(frame.address).release();
        Some(Flow::Leave { parent, skips_site: false })
    }

    #[inline(never)]
    pub(super) fn send(self, iterator: Slot) -> Option<Flow<M>> {
        let (receiver, sent) = (self.load(iterator), self.load(iterator.plus(1)));
        let reply = if receiver.is(Tag::Generator) || payload_of::<M, Coroutine>(receiver).is_some() {
            generator::traced::resume(self.m, receiver, sent)?
        } else {
            sent.is(Tag::None).then(|| try_advance(self.m, receiver))?
        };
        self.await_reply(reply, [Operand::consume(iterator.plus(1))])
    }

    /// Finishes the instruction that has been waiting, with the outcome. An unrolled call `skips_site` on its way back.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn resume(self, skips_site: bool) -> Option<Flow<M>> {
        let m = self.m;
        let result = match (outcome(m), *self.instr()) {
            (Outcome::Value(result), _) => result,
            (Outcome::Exhausted, Instr::ForIter { exit, .. }) => return Some(Flow::Jump(exit)),
            (Outcome::Exhausted, Instr::Send { iter, exit }) => {
                self.fill(iter.plus(1), Val::none());
                return Some(Flow::Jump(exit));
            }
            _ => return None,
        };
        let dst = match *self.instr() {
            Instr::Call { dst, site, .. } => {
                clear_outcome(m);
                self.set(dst, result);
                let wants_driver = !skips_site
                    && self.reaches(self.following(), &self.program().calls[site as usize].after, M::entry_point);
                return Some(if wants_driver { Flow::Driver } else { Flow::Next });
            }
            Instr::Binary { dst, left, right, .. } | Instr::Compare { dst, left, right, .. } => {
                (!result.is(Tag::NotImplemented)).then(|| self.consume([left, right]))?;
                dst
            }
            Instr::JumpIfCompare { when, left, right, target, .. } => {
                let holds = m.branch(result.expect(Tag::Bool)?.ne(0));
                clear_outcome(m);
                return self.jump_if(holds == when, target, [left, right]);
            }
            Instr::JumpIf { when, target, .. } | Instr::JumpIfContains { when, target, .. } => {
                let holds = m.branch(plain_truth(result)?);
                clear_outcome(m);
                return self.jump_if(holds == when, target, []);
            }
            Instr::Contains { negate, dst, .. } => return self.resume_test(dst, plain_truth(result)? ^ negate),
            Instr::Unary { dst, .. } => return self.resume_test(dst, !plain_truth(result)?),
            Instr::GetIter { dst, .. } => {
                let class = result.class();
                (class.watch(m) && class.special(Special::Next).is_some()).then_some(dst)?
            }
            ref instr => match destination(instr) {
                Some(dst) => dst,
                None => {
                    clear_outcome(m);
                    result.release();
                    return Some(Flow::Next);
                }
            },
        };
        clear_outcome(m);
        self.finish(dst, result, [])
    }

    fn resume_test(self, dst: Dst, holds: Bool<M>) -> Option<Flow<M>> {
        clear_outcome(self.m);
        self.finish(dst, Val::bool(holds), [])
    }
}

/// **G.** The truth of a flag or a length.
fn plain_truth<M: Machine>(value: Val<M>) -> Option<Bool<M>> {
    matches!(value.promote_tag(), Tag::Bool | Tag::Int).then(|| value.payload.ne(0))
}

/// Where an instruction that has consumed its operands puts the value that it waits for.
#[inline(always)]
pub(super) fn destination(instr: &Instr) -> Option<Dst> {
    match *instr {
        Instr::Call { dst, .. }
        | Instr::CallSpread { dst, .. }
        | Instr::ForIter { dst, .. }
        | Instr::GetAttr { dst, .. }
        | Instr::GetItem { dst, .. }
        | Instr::Yield { dst, .. } => Some(dst),
        Instr::LoadMethod { base, .. } => Some(Dst::temporary(base)),
        Instr::Send { iter, .. } | Instr::YieldDelegated { iter, .. } => Some(Dst::temporary(iter.plus(1))),
        _ => None,
    }
}

/// Whether this is a native function with no intrinsic, which the interpreter calls best from the frame.
#[inline(always)]
fn is_plainly_native(callable: &Value) -> bool {
    let native = callable.exact::<Builtin>().map(|builtin| builtin.native);
    native
        .or_else(|| callable.exact::<MethodDescriptor>().map(|method| method.0))
        .is_some_and(|native| native.def.traced.is_none())
}
