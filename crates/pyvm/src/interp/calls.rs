//! The fast paths of the instructions that pass control between activations, and of those that
//! prepare a call.

use sqpyte_pycompile::bytecode::{Dst, Instr, Intrinsic, Operand, Slot};
use sqpyte_tracer::{Activation, Bool, Layout, Machine, Site};

use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::sequence::layout::items;
use crate::builtins::tuple::layout::traced::build_tuple;
use crate::interp::entry::plain_program;
use crate::interp::frame::{FrameView, PC, SKIPS_SITE, WAITING};
use crate::interp::function::Function;
use crate::interp::generator;
use crate::interp::generator::asynchronous::traced::{StepView, next_step};
use crate::interp::generator::chain;
use crate::interp::run::{Flow, Vm, is_frame};
use crate::object::class::Flags;
use crate::object::def::Native;
use crate::object::reference::{Obj, Payload};
use crate::object::special::Special;
use crate::object::traced::direct::vals;
use crate::object::traced::fields::{HEADER, MAX_UNROLLED, allocate};
use crate::object::traced::outcome::{Outcome, clear_outcome, deliver, deliver_exhausted, outcome};
use crate::object::traced::reply::{Invocation, Reply, Vals};
use crate::object::traced::shape::initialize_block;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::call::traced::{invoke_spread, invoke_with};
use crate::protocol::container;
use crate::protocol::container::traced::to_sequence;
use crate::protocol::iterate::traced::{Iterable, try_advance};
use crate::value_field;

impl<M: Machine> Vm<M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn call(self, has_keywords: bool, base: Slot, count: usize, dst: Dst, site: u32) -> Option<Flow> {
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
                return Some(if wants_driver { Flow::Driver } else { Flow::Enter });
            }
        } else if !M::RECORDING && native_of(callable).is_some_and(|native| native.def.traced.is_none() || has_keywords)
        {
            return None;
        }
        self.call_borrowing(base, first, count, dst, site)
    }

    /// Whether a trace should run on into a frame that it has just pushed. It unrolls recursion by one level, so
    /// that the leaves, which are most of the calls, get no frame.
    #[inline(always)]
    fn unrolls(self, callee: FrameView<M>) -> bool {
        if !M::RECORDING || !std::ptr::eq(callee.program(), self.program()) {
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
    fn call_borrowing(self, base: Slot, first: Slot, count: usize, dst: Dst, site: u32) -> Option<Flow> {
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
        let reply = match native_of(self.load(base)) {
            _ if count > MAX_UNROLLED => return None,
            Some(native) if !M::RECORDING => native.trace(self.m, call),
            _ => invoke_with(self.load(base), call, site.names.as_slice()),
        };
        if !matches!(reply, Reply::Declined) {
            for slot in slots {
                self.take_slot(slot).release();
            }
        }
        self.finish_reply(dst, reply, [Operand::consume(base)])
    }

    #[inline(never)]
    pub(super) fn call_spread(self, has_keywords: bool, dst: Dst, base: Slot) -> Option<Flow> {
        let keywords = if has_keywords { Some(self.load(base.plus(2)).expect(Tag::Dict)?) } else { None };
        let reply = invoke_spread(self.load(base), &mut items(self.load(base.plus(1)), MAX_UNROLLED)?, keywords)?;
        self.finish_reply(dst, reply, [0, 1, 2].map(|index| Operand::consume(base.plus(index))))
    }

    /// The `Intrinsic` instructions that turn one value into another.
    #[inline(never)]
    pub(super) fn convert(self, which: Intrinsic, first: Slot, dst: Dst) -> Option<Flow> {
        let (m, value) = (self.m, self.load(first));
        let result = match which {
            Intrinsic::YieldFromIter => Iterable::of(value)?.start(m),
            Intrinsic::Awaitable if generator::traced::is_new_coroutine(m, value) => value.retain(),
            Intrinsic::AsyncNext => next_step(m, value)?,
            Intrinsic::ListToTuple => to_sequence(m, value, Tag::Tuple)?,
            Intrinsic::Length => Val::int(container::traced::len(m, value)?),
            // Registering a class with `Sequence` or `Mapping` changes the answer with no notice to traces.
            Intrinsic::IsSequence | Intrinsic::IsMapping if !value.class().has(Flags::MUTABLE) => {
                Val::bool(value.class().has(if which == Intrinsic::IsSequence {
                    Flags::SEQUENCE
                } else {
                    Flags::MAPPING
                }))
            }
            _ => return None,
        };
        self.finish(dst, result, [Operand::consume(first)])
    }

    #[inline(never)]
    pub(super) fn make_function(self, given: [bool; 3], mut next: Slot, dst: Dst, child: u32) -> Option<Flow> {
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
    pub(super) fn leave(self, src: Operand) -> Option<Flow> {
        let (m, frame) = (self.m, self.frame);
        m.branch(m.is_unique(frame.address)).then_some(())?;
        if let Some(index) = frame.program().generator_slot {
            return self.leave_generator(src, index);
        }
        let is_unrolled = M::RECORDING && frame.get(SKIPS_SITE).peek() != 0;
        deliver(self.take(src));
        frame.pop(m);
        frame.free(m);
        Some(if is_unrolled { Flow::LeaveUnrolled } else { Flow::Leave })
    }

    /// A generator's result travels in a `StopIteration`, unless it can be put where a `Send` would put it.
    #[inline(never)]
    fn leave_generator(self, src: Operand, owner: usize) -> Option<Flow> {
        let (m, frame) = (self.m, self.frame);
        if self.get(src).is(Tag::None) {
            self.consume([src]);
        } else {
            let parent = Some(frame.get(Activation::PARENT)).filter(|&parent| is_frame(m, parent))?;
            let (parent, _) = FrameView::promote(m, parent);
            let Instr::Send { iter, .. } = *parent.peek().instr() else { return None };
            parent.slot_at(iter.plus(1).offset()).fill(parent.address, self.take(src));
        }
        frame.pop(m);
        let generator = frame.slot(owner).take(frame.address);
        generator::traced::FRAME.store(generator.payload, Val::none());
        deliver_exhausted(m);
        frame.free(m);
        generator.release();
        Some(Flow::Leave)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn suspend(self, src: Operand) -> Option<Flow> {
        let owner = self.program().generator_slot?;
        deliver(self.take(src));
        self.frame.suspend(self.m, owner, self.m.word((self.ip as usize | WAITING) as i64));
        Some(Flow::Leave)
    }

    #[inline(never)]
    pub(super) fn send(self, iterator: Slot) -> Option<Flow> {
        let (receiver, sent) = (self.load(iterator), self.load(iterator.plus(1)));
        let reply = if generator::traced::is_resumable(receiver) {
            let is_long = chain::is_long_below(receiver) && sent.is(Tag::None);
            let reply = generator::traced::resume(self.m, receiver, sent)?;
            if is_long {
                self.frame.set(PC, (self.ip as usize | WAITING) as i64);
                chain::descend(self.m);
            }
            reply
        } else if let Some(step) = self.async_step(iterator) {
            step.send(self.m, sent)?
        } else {
            sent.is(Tag::None).then(|| try_advance(self.m, receiver))?
        };
        self.await_reply(reply, [Operand::consume(iterator.plus(1))])
    }

    /// **G.** What a `Send` delegates to, if it belongs to an `async for` over an asynchronous generator.
    #[inline(always)]
    fn async_step(self, iterator: Slot) -> Option<StepView<M>> {
        let before = self.program().instrs.get(self.program().index_of(self.ip).checked_sub(2)?)?;
        matches!(before, Instr::Intrinsic { which: Intrinsic::AsyncNext, .. })
            .then(|| StepView::of(self.load(iterator)))?
    }

    /// Finishes the instruction that has been waiting, with the outcome. An unrolled call `skips_site` on its way back.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn resume(self, skips_site: bool) -> Option<Flow> {
        let m = self.m;
        let (Outcome::Value(result), Instr::Call { dst, site, .. }) = (outcome(m), *self.instr()) else {
            return self.resume_other();
        };
        clear_outcome(m);
        self.write(dst, result);
        if skips_site {
            Some(Flow::Next)
        } else {
            self.return_to(self.following(), &self.program().calls[site as usize].after, Flow::Next)
        }
    }

    /// Ends a step at `ip`, which is a return point.
    #[inline(always)]
    fn return_to(self, ip: *const Instr, site: &Site, flow: Flow) -> Option<Flow> {
        Some(if self.reaches(ip, site, M::entry_point) { Flow::Driver } else { flow })
    }

    #[inline(never)]
    fn resume_other(self) -> Option<Flow> {
        let m = self.m;
        let result = match (outcome(m), *self.instr()) {
            (Outcome::Value(result), _) => result,
            (Outcome::Exhausted, Instr::ForIter { exit, .. }) => return Some(Flow::Jump(exit)),
            (Outcome::Exhausted, Instr::Send { iter, exit }) if self.async_step(iter).is_none() => {
                if self.load(iter.plus(1)).is(Tag::Empty) {
                    self.fill(iter.plus(1), Val::none());
                }
                return self.return_to(self.at(exit), &self.program().relayed, Flow::Jump(exit));
            }
            _ => return None,
        };
        let dst = match *self.instr() {
            Instr::Send { .. } if chain::is_long_above(self.frame) => {
                chain::ascend(m);
                return Some(Flow::Leave);
            }
            Instr::Send { iter, exit } => {
                let (mut next, mut flow) = (self.following(), Flow::Next);
                if let Some(step) = self.async_step(iter)
                    && step.has_yielded(m)?
                {
                    step.finish(m);
                    (next, flow) = (self.at(exit), Flow::Jump(exit));
                }
                clear_outcome(m);
                self.fill(iter.plus(1), result);
                return self.return_to(next, &self.program().relayed, flow);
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

    fn resume_test(self, dst: Dst, holds: Bool<M>) -> Option<Flow> {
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
        Instr::LoadMethod { base, .. } | Instr::LoadSuper { base, .. } => Some(Dst::temporary(base)),
        Instr::Send { iter, .. } | Instr::YieldDelegated { iter, .. } => Some(Dst::temporary(iter.plus(1))),
        _ => None,
    }
}

/// The function of a native callable that needs no receiver put before the arguments. It makes no guard.
#[inline(always)]
fn native_of<M: Machine>(callable: Val<M>) -> Option<&'static Native> {
    match callable.peek_tag() {
        Tag::MethodDescriptor => Some(callable.peek_as::<MethodDescriptor>().0),
        Tag::Builtin => Some(callable.peek_as::<Builtin>()).filter(|it| it.receiver.is_empty()).map(|it| it.native),
        _ => None,
    }
}
