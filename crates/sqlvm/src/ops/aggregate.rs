//! `count`, `sum`, `total`, `avg`, `min` and `max`, on the same state as SQLite's own, so that either may take any row.

use sqpyte_tracer::{Classes, Effects, Field, Float, Machine, Word};

use super::compare::Order;
use crate::host;
use crate::program::{Aggregate, Collation, Function, Op, P4};
use crate::run::Flow;
use crate::sys::*;
use crate::view::fields::{AGGREGATE, COUNT, best, mem, sum};
use crate::view::{Register, Value, Vm, alias_set};

/// A smaller integer is added to a floating-point sum in one piece.
const ONE_PIECE: i64 = 1 << 52;

/// The memory in which an aggregate keeps its state.
#[derive(Clone, Copy)]
struct State<M: Machine> {
    m: M,
    address: Word<M>,
    alias_set: u32,
}

impl<M: Machine> State<M> {
    #[inline]
    fn new(vm: Vm<M>, accumulator: i32, address: Word<M>) -> Self {
        State { m: vm.m, address, alias_set: alias_set(Some(vm.program), accumulator as u32) }
    }

    /// The state of the accumulator in this register, unless the group has had no row.
    #[inline]
    fn of(vm: Vm<M>, accumulator: i32) -> Option<Self> {
        let register = vm.register(accumulator);
        vm.m.branch(register.flags().has(MEM_Agg)).then(|| State::new(vm, accumulator, register.get(mem::START)))
    }

    #[inline]
    fn get(self, field: Field) -> Word<M> {
        self.m.load(self.address, field.in_alias_set(self.alias_set))
    }

    #[inline]
    fn set(self, field: Field, value: impl Into<Word<M>>) {
        self.m.store(self.address, field.in_alias_set(self.alias_set), value);
    }

    #[inline]
    fn real(self, field: Field) -> Float<M> {
        Float::from_bits(self.get(field))
    }

    /// Adds to a compensated sum, by the method of Kahan, Babuška and Neumaier.
    #[inline]
    fn add_real(self, total: Float<M>, term: Float<M>) {
        let new_total = total + term;
        let lost = total.abs().gt(term.abs()).select_float((total - new_total) + term, (term - new_total) + total);
        self.set(sum::ERROR, (self.real(sum::ERROR) + lost).to_bits());
        self.set(sum::REAL, new_total.to_bits());
    }
}

/// `CollSeq`: clears register P1, which `min` and `max` set if the row is not their best so far.
#[inline]
pub(crate) fn collation<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    if op.p1 != 0 {
        vm.output(op.p1)?.set_integer(0);
    }
    Some(Flow::Next)
}

/// Gives the aggregate in register P3 a row, with its arguments in the registers from P2.
#[inline]
pub(crate) fn step<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let (which, definition, arguments) = match op.p4 {
        P4::Function(Function::Aggregate(which, definition), arguments) => (which, definition, arguments),
        P4::Function(Function::Host(host), _) => return host::call(vm, pc, host),
        _ => return None,
    };
    let Some(state) = State::of(vm, op.p3) else { return start(vm, op.p3, which, definition) };
    let argument = vm.register(op.p2);
    if cfg!(feature = "sqlite-debug") && which == Aggregate::Count {
        vm.register(op.p3).put(mem::LENGTH, state.get(COUNT) + 1);
    }
    match which {
        Aggregate::Count if arguments == 0 => state.set(COUNT, state.get(COUNT) + 1),
        Aggregate::Count => state.set(COUNT, state.get(COUNT) + (!argument.is_null()).word()),
        Aggregate::Sum | Aggregate::Total | Aggregate::Avg => add(vm, state, argument.value()?)?,
        Aggregate::Min | Aggregate::Max => keep_best(vm, state, argument, which, vm.program.op(pc - 1).p1)?,
    }
    Some(Flow::Next)
}

/// `AggInverse` takes a row out of a window, and `AggValue` asks for its result so far. Only the host's are ours.
#[inline]
pub(crate) fn window<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let P4::Function(Function::Host(host), _) = op.p4 else { return None };
    host::call(vm, pc, host)
}

/// Makes the state for a new group.
#[inline]
fn start<M: Machine>(vm: Vm<M>, accumulator: i32, which: Aggregate, definition: usize) -> Option<Flow<M>> {
    let fields: &[Field] = match which {
        // With assertions on, SQLite keeps more after the count.
        Aggregate::Count if !cfg!(feature = "sqlite-debug") => &[COUNT],
        Aggregate::Count | Aggregate::Min | Aggregate::Max => return None,
        _ => &[sum::REAL, sum::ERROR, sum::INTEGER, sum::COUNT, sum::APPROXIMATE, sum::OVERFLOWED],
    };
    let address = vm.output(accumulator)?.start_aggregate(size_of::<SumCtx>(), vm.m.word(definition as i64))?;
    fields.iter().for_each(|&field| State::new(vm, accumulator, address).set(field, 0));
    Some(Flow::Again)
}

/// A sum is exact until it meets a float or overflows. What follows an overflow is left to C.
#[inline]
fn add<M: Machine>(vm: Vm<M>, state: State<M>, value: Value<M>) -> Option<()> {
    let m = vm.m;
    let in_one_piece = |x: Word<M>| vm.require((x + (ONE_PIECE - 1)).below(2 * ONE_PIECE - 1)).map(|()| x.to_float());
    if matches!(value, Value::Null) {
        return Some(());
    }
    vm.require(state.get(sum::OVERFLOWED).eq(0))?;
    match (value, m.branch(state.get(sum::APPROXIMATE).ne(0))) {
        (Value::Integer(term), false) => state.set(sum::INTEGER, m.checked_add(state.get(sum::INTEGER), term)?),
        (Value::Integer(term), true) => state.add_real(state.real(sum::REAL), in_one_piece(term)?),
        (Value::Real(term), true) => state.add_real(state.real(sum::REAL), term),
        (Value::Real(term), false) => {
            let total = in_one_piece(state.get(sum::INTEGER))?;
            // A window's sum may have been inexact before.
            state.set(sum::ERROR, 0);
            state.add_real(total, term);
            state.set(sum::APPROXIMATE, 1);
        }
        _ => return None,
    }
    state.set(sum::COUNT, state.get(sum::COUNT) + 1);
    Some(())
}

/// `min` and `max`, of numbers of one kind. Register `skipped`, if there is one, is set unless this row wins.
#[inline]
fn keep_best<M: Machine>(
    vm: Vm<M>,
    state: State<M>,
    argument: Register<M>,
    which: Aggregate,
    skipped: i32,
) -> Option<()> {
    let (flags, held) = (argument.type_flags(), state.get(best::NUMBER));
    let held_value = match flags {
        MEM_Int => Value::Integer(held),
        MEM_Real => Value::Real(Float::from_bits(held)),
        MEM_Null if skipped == 0 => return Some(()),
        _ => return None,
    };
    vm.require((state.get(best::FLAGS) & MEM_TypeMask).eq(flags))?;
    vm.require(!argument.flags().has(MEM_Subtype))?;
    let order = Order::of(vm.m, argument.value()?, held_value, Collation::Binary)?;
    let wins = order.is(if which == Aggregate::Max { OP_Gt } else { OP_Lt });
    state.set(best::NUMBER, wins.select(argument.number(), held));
    if skipped != 0 {
        let skipped = vm.register(skipped);
        skipped.set_integer(wins.select(skipped.number(), 1));
    }
    Some(())
}

/// `AggFinal`: replaces the aggregate in register P1 with its result. The register keeps the memory for the next group.
#[inline]
pub(crate) fn finish<M: Machine>(vm: Vm<M>, pc: usize, op: &Op) -> Option<Flow<M>> {
    let which = match op.p4 {
        P4::Function(Function::Aggregate(which, _), _) => which,
        P4::Function(Function::Host(host), _) => return host::call(vm, pc, host),
        _ => return None,
    };
    let (m, state) = (vm.m, State::of(vm, op.p1)?);
    let result = match which {
        Aggregate::Count => Value::Integer(state.get(COUNT)),
        Aggregate::Min | Aggregate::Max => return None,
        _ => {
            vm.require(state.get(sum::OVERFLOWED).eq(0))?;
            let total = if m.branch(state.get(sum::APPROXIMATE).ne(0)) {
                vm.require(state.real(sum::ERROR).abs().lt(f64::INFINITY))?;
                Value::Real(state.real(sum::REAL) + state.real(sum::ERROR))
            } else {
                Value::Integer(state.get(sum::INTEGER))
            };
            let (count, real) = (state.get(sum::COUNT), super::arithmetic::as_real(total)?);
            vm.require(!real.is_nan())?;
            match which {
                Aggregate::Total => Value::Real(real),
                _ if m.branch(count.eq(0)) => Value::Null,
                Aggregate::Avg => Value::Real(real / count.to_float()),
                _ => total,
            }
        }
    };
    // The memory may next hold something of another class.
    m.barrier(Effects::PURE.writing(Classes::of(&[AGGREGATE])));
    match (result, vm.register(op.p1)) {
        (Value::Real(real), out) => out.set_real(real),
        (_, out) => _ = out.assign(result),
    }
    Some(Flow::Next)
}
