//! Making and resuming generators, in traceable code.
//!
//! A generator owns its frame. To resume it is to push the frame, with what is sent as the outcome
//! that its `Yield` has been waiting for. While it runs, the frame holds the generator too.

use sqpyte_pycompile::bytecode::{CodeFlags, Instr};
use sqpyte_tracer::{Layout, Machine, Word, driver};

use crate::interp::binding::check_depth;
use crate::interp::entry::has_depth;
use crate::interp::frame::{Frame, FrameView, PC, SKIPS_SITE, WAITING};
use crate::interp::generator::Generator;
use crate::interp::generator::coroutine::{AsyncGenerator, Coroutine};
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::observers::is_observed;
use crate::object::reference::{Obj, Payload};
use crate::object::traced::fields::{HEADER, allocate, payload_of};
use crate::object::traced::outcome::{deliver, deliver_result, take_result};
use crate::object::traced::reply::{Reply, intrinsics};
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};
use crate::value_field;

pub(crate) const FRAME: ValueField = value_field!(Generator.frame in ITERATOR).in_alias_set(Tag::Generator as u32);
pub(super) const EXTRAS: ValueField = value_field!(Generator.extras in ITERATOR).in_alias_set(Tag::Generator as u32);

/// **E.** A generator, coroutine or asynchronous generator that takes over a new frame of the borrowed `function`.
#[inline]
pub(crate) fn wrap<M: Machine>(m: M, frame: FrameView<M>, function: Val<M>) -> Val<M> {
    let class = match frame.program().flags {
        flags if flags.has(CodeFlags::COROUTINE) => Coroutine::class(),
        flags if flags.has(CodeFlags::ASYNC_GENERATOR) => AsyncGenerator::class(),
        _ => Generator::class(),
    };
    let has_finalizer = frame.program().has_cleanup || class.tag != Tag::Generator;
    let layout = Layout::new(size_of::<Obj<Generator>>(), HEADER);
    let generator = allocate(m, class, if has_finalizer { layout.with_destructor() } else { layout });
    FRAME.store(generator, Val::of(Tag::Object, frame.address));
    value_field!(Generator.function).store(generator, function.retain());
    EXTRAS.store(generator, Val::none());
    Val::of(class.tag, generator)
}

/// **G.** Whether this is a coroutine that has not begun, which `await` takes as it is.
#[inline]
pub(crate) fn is_new_coroutine<M: Machine>(m: M, value: Val<M>) -> bool {
    let frame = payload_of::<M, Coroutine>(value).and_then(|coroutine| FRAME.load(coroutine).expect(Tag::Object));
    frame.is_some_and(|frame| FrameView::promote(m, frame).1 & WAITING == 0)
}

/// **G.** Whether this is a generator or a coroutine.
#[inline(always)]
pub(crate) fn is_resumable<M: Machine>(value: Val<M>) -> bool {
    value.is(Tag::Generator) || payload_of::<M, Coroutine>(value).is_some()
}

/// **GE.** Sends a borrowed value into a generator that can take it.
#[inline]
pub(crate) fn resume<M: Machine>(m: M, generator: Val<M>, sent: Val<M>) -> Option<Reply<M>> {
    let (frame, pc) = FrameView::promote(m, FRAME.load(generator.payload).expect(Tag::Object)?);
    let owner = frame.slot(frame.program().generator_slot?);
    let has_started = pc & WAITING != 0;
    if !owner.load(frame.address).is(Tag::Empty) || !(has_started || sent.is(Tag::None)) || !has_depth(m) {
        return None;
    }
    owner.fill(frame.address, generator.retain());
    if has_started {
        deliver(sent.retain());
    }
    frame.push(m);
    Some(Reply::Pending)
}

impl<M: Machine> FrameView<M> {
    /// **E.** Takes a generator's frame off the stack, to wait at `pc`. The slot `owner` holds the generator.
    #[inline(always)]
    pub(crate) fn suspend(self, m: M, owner: usize, pc: Word<M>) {
        self.set(PC, pc);
        self.set(SKIPS_SITE, 1);
        self.pop(m);
        self.slot(owner).take(self.address).release();
    }
}

intrinsics! {
    fn send(m, call) {
        let &[generator, sent] = call.args else { return None };
        generator.expect(Tag::Generator).and_then(|_| resume(m, generator, sent))
    }
}

/// Runs a suspended generator's frame from native code, to its next stop. `input` is for the instruction that it
/// waits at, if it does.
pub(crate) fn run_frame(generator: &Obj<Generator>, input: Option<PyResult>) -> PyResult<Option<Value>> {
    check_recursion("")?;
    check_depth()?;
    driver::run(|m| {
        let (frame, _) = FrameView::promote(m, m.word(generator.frame.get().bits()));
        if let Some(index) = frame.program().generator_slot {
            frame.peek().slots()[index].set(generator.value());
        }
        frame.push(m);
        let is_reported = is_observed() && (input.is_some() || frame.peek().index() > 0);
        if let Some(input) = if is_reported { frame.peek().report_resumption(input) } else { input } {
            deliver_result(input.map(Some));
        }
        if !is_observed() {
            let _ = m.entry_point(&frame.program().delegated);
        }
    });
    take_result()
}

impl Frame {
    /// Goes on after a `yield from` whose delegate has finished under `throw`.
    pub(crate) fn finish_delegating(&self, result: Value) {
        if let Instr::YieldDelegated { iter, exit } = *self.instr() {
            self.slot(iter.plus(1)).set(result);
            self.jump(exit.index());
        }
    }
}
