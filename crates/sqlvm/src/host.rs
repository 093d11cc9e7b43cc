//! Lets the host language run its SQL functions as activations, so that they join the query's trace.
//!
//! The host registers its functions with SQLite as usual, and C calls those callbacks whenever C runs the instruction.
//! When we run it and recognise the callback, we ask its [`Host`] instead.

use std::cell::RefCell;
use std::ffi::{CStr, c_int};

use sqpyte_tracer::{Direct, Dual, Machine, Recorder, Word};

use crate::ffi;
use crate::program::{Op, P4};
use crate::run::Flow;
use crate::statement::State;
use crate::sys::*;
use crate::view::fields::{context, db, function, mem, op, vdbe};
use crate::view::{Value, Vm};

type Start<M> = fn(M, Call<M>) -> bool;

/// The intrinsic for one C callback: an `xFunc`, or an aggregate's `xStep`.
pub struct Host {
    /// It must have copied its arguments before it runs any guest code.
    pub callback: unsafe extern "C" fn(*mut ffi::sqlite3_context, c_int, *mut *mut ffi::sqlite3_value),
    /// Makes its guards, and then either returns `false`, to have C run the callback, or calls [`Call::accept`], copies
    /// the arguments and returns `true`. In that case it has pushed an activation, or used [`Return`] already.
    pub call: Dual<Start<Direct>, Start<Recorder>>,
    /// The same for an aggregate's `xFinal`, with [`Call::end_group`] in place of `accept`.
    pub finish: Option<Dual<Start<Direct>, Start<Recorder>>>,
    /// The same as `call` for a window function's `xInverse`, and for its `xValue`.
    pub window: Option<[Dual<Start<Direct>, Start<Recorder>>; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct HostId(*const Host);

sqpyte_tracer::interpreter_local! {
    static HOSTS: RefCell<Vec<&'static Host>> = const { RefCell::new(Vec::new()) };
}

/// Makes a host known to the statements that this thread runs from now on. Registering it again does nothing.
pub fn register_host(host: &'static Host) {
    if find(host.callback as usize).is_none() {
        HOSTS.with_borrow_mut(|hosts| hosts.push(host));
    }
}

pub(crate) fn find(callback: usize) -> Option<HostId> {
    HOSTS.with_borrow(|hosts| hosts.iter().find(|host| host.callback as usize == callback).map(|&host| HostId(host)))
}

/// Offers the host the call at `pc`.
#[inline]
pub(crate) fn call<M: Machine>(vm: Vm<M>, pc: usize, host: HostId) -> Option<Flow<M>> {
    let op = vm.program.op(pc);
    if crate::options().no_inline {
        return None;
    }
    // SAFETY: hosts are static.
    let host = unsafe { &*host.0 };
    let start = match op.code {
        OP_AggStep => &host.call,
        OP_AggFinal => host.finish.as_ref()?,
        OP_AggInverse => &host.window.as_ref()?[0],
        OP_AggValue => &host.window.as_ref().filter(|_| op.p3 != 0 && vm.output(op.p3).is_some())?[1],
        _ => vm.output(op.p3).map(|_| &host.call)?,
    };
    vm.require(vm.db().get(db::MAP_FAULT).eq(0))?;
    // SAFETY: it is a pair of `Start`s.
    let start: Start<M> = unsafe { vm.m.pick(start) };
    start(vm.m, Call { vm, pc }).then_some(Flow::Leave)
}

/// The register for a call's result.
#[inline]
fn target(op: &Op) -> i32 {
    if op.code == OP_AggFinal { op.p1 } else { op.p3 }
}

/// A call that a statement is about to make. Its methods make guards only, unless they say otherwise.
#[derive(Clone, Copy)]
pub struct Call<M: Machine> {
    vm: Vm<M>,
    pc: usize,
}

impl<M: Machine> Call<M> {
    #[inline]
    fn op(self) -> &'static Op {
        self.vm.program.op(self.pc)
    }

    /// The function's definition, in a scalar function or an `xStep`.
    #[inline]
    fn definition(self) -> Word<M> {
        let Vm { m, .. } = self.vm;
        let operand = self.vm.load_operand(self.pc, op::P4);
        // An aggregate's instruction gets a context when C first runs it.
        let has_context = self.op().code != OP_AggStep
            || m.branch(self.vm.load_operand(self.pc, op::P4_TYPE).eq(i64::from(P4_FUNCCTX)));
        if has_context { m.load(operand, context::FUNCTION) } else { operand }
    }

    /// `sqlite3_user_data`, in a scalar function or an `xStep`.
    #[inline]
    pub fn user_data(self) -> Word<M> {
        self.vm.m.load(self.definition(), function::USER_DATA)
    }

    #[inline]
    pub fn argument_count(self) -> usize {
        if let P4::Function(_, count) = self.op().p4 { count.into() } else { 0 }
    }

    /// An argument, or `None` if it is something odd.
    #[inline]
    pub fn argument(self, index: usize) -> Option<Value<M>> {
        self.vm.register(self.op().p2 + index as i32).value()
    }

    /// The memory that `sqlite3_aggregate_context` has made for this group, if it has.
    #[inline]
    pub fn aggregate_state(self) -> Option<Word<M>> {
        let op = self.op();
        let accumulator = self.vm.register(if matches!(op.code, OP_AggFinal | OP_AggValue) { op.p1 } else { op.p3 });
        self.vm.m.branch(accumulator.flags().has(MEM_Agg)).then(|| accumulator.get(mem::START))
    }

    /// Makes that memory for a group's first row. The host must fill it. Guards, then effects.
    #[inline]
    pub fn start_group(self, size: usize) -> Option<Word<M>> {
        let definition = self.definition();
        self.vm.output(self.op().p3)?.start_aggregate(size, definition)
    }

    /// Takes on an `xFinal`. The group's memory may then be used for anything. An effect.
    #[inline]
    pub fn end_group(self) {
        self.vm.register(self.op().p1).set_null();
        self.accept();
    }

    /// The statement's activation, which is on top of the stack.
    #[inline]
    pub fn statement(self) -> Word<M> {
        self.vm.activation
    }

    /// Takes the call on. An effect.
    #[inline]
    pub fn accept(self) {
        self.vm.set(vdbe::PC, self.pc as i64 + 1);
    }

    /// Where the result goes, for a host that has it at once. It makes no guard.
    #[inline]
    pub fn result(self) -> Return<M> {
        Return { vm: self.vm, pc: self.pc }
    }
}

/// The end of an accepted call. Any but an `xStep` or `xInverse` must [`set`](Return::set) a result or [fail](fail_call).
#[derive(Clone, Copy)]
pub struct Return<M: Machine> {
    vm: Vm<M>,
    pc: usize,
}

impl<M: Machine> Return<M> {
    /// Guards on which call the statement is waiting for. `statement` is the parent of the host's activation.
    #[inline]
    pub fn new(m: M, statement: Word<M>) -> Self {
        let vm = Vm::new(m, statement).expect("a statement keeps its program while it runs");
        Return { vm, pc: m.promote(vm.get(vdbe::PC)) as usize - 1 }
    }

    /// `sqlite3_result_*`. Texts and blobs are copied. Effects only.
    #[inline]
    pub fn set(self, value: Value<M>) {
        let error = self.vm.register(target(self.vm.program.op(self.pc))).assign(value);
        if matches!(value, Value::Text(_) | Value::Blob(_)) {
            self.vm.set(vdbe::PC, error.eq(0).select(self.pc as i64 + 1, -error));
        }
    }
}

/// Makes an accepted call fail with an error code, once the statement is back on top of the stack.
///
/// # Safety
/// `statement` must be waiting for the call. The caller must declare that it writes [`CLASSES`](crate::CLASSES).
pub unsafe fn fail_call(statement: *const (), code: c_int, message: &CStr) {
    // SAFETY: the caller's promise.
    unsafe {
        let vdbe = (*statement.cast::<State>()).vdbe;
        sqpyteSetError(vdbe, message.as_ptr());
        (*vdbe).pc = -code;
    }
}
