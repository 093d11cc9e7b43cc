//! The interpreter's loop.
//!
//! A statement's whole state between instructions is SQLite's own, program counter included. While the statement is
//! ours to run, that counter may also be negative, to fail with that error, or carry one of two marks, which name the
//! tracing site that must be passed before the instruction runs.

use sqpyte_tracer::{Kind, Location, Machine, Word, dual};

use crate::fallback;
use crate::ops::{
    aggregate, arithmetic, column, compare, control, function, record, registers, scan, seek, transaction,
};
use crate::program::{Op, P4, Program};
use crate::sys::*;
use crate::view::Vm;
use crate::view::fields::vdbe;

pub(crate) static KIND: Kind = Kind { language: "sql", run: dual!(run) };

/// A step begins here.
pub(crate) const ENTERING: i64 = 1 << 29;
/// A loop has jumped back to here.
const LOOPING: i64 = 1 << 30;

/// What comes after an instruction.
pub(crate) enum Flow<M: Machine> {
    Next,
    Jump(i32),
    /// The same instruction again, now that it has done part of its work.
    Again,
    /// Wherever this counter says. It lets an instruction branch on the result of an effect.
    Computed(Word<M>),
    /// The counter is stored, and another activation may be on top.
    Leave,
}

impl<M: Machine> Flow<M> {
    #[inline]
    pub(crate) fn jump_if(condition: bool, target: i32) -> Option<Self> {
        Some(if condition { Flow::Jump(target) } else { Flow::Next })
    }
}

/// The counter after a jump.
#[inline]
pub(crate) fn counter(program: &Program, from: usize, to: i32) -> i64 {
    i64::from(to) | if program.is_back_edge(from, to as usize) { LOOPING } else { 0 }
}

fn run<M: Machine>(m: M, activation: Word<M>) {
    let vm = Vm::new(m, activation).expect("a statement keeps its program while it runs");
    let program = vm.program;
    let mut next = m.promote(vm.get(vdbe::PC));
    loop {
        if next < 0 {
            return fallback::fail(vm);
        }
        let pc = (next & (ENTERING - 1)) as usize;
        if next >= ENTERING {
            vm.set(vdbe::PC, pc as i64);
            let notes = &program.notes[pc];
            if if next >= LOOPING { m.loop_header(&notes.loop_site) } else { m.entry_point(&notes.entry_site) } {
                return;
            }
        }
        m.locate(|| locate(program, pc));
        next = match execute(vm, pc, program.op(pc)).unwrap_or_else(|| fallback::execute(vm, pc)) {
            Flow::Next => pc as i64 + 1,
            Flow::Jump(target) => counter(program, pc, target),
            Flow::Again => pc as i64,
            Flow::Leave => return m.checkpoint(),
            Flow::Computed(next) => {
                vm.set(vdbe::PC, next);
                m.checkpoint();
                m.promote(next)
            }
        };
        vm.set(vdbe::PC, next);
        m.checkpoint();
    }
}

/// Runs one instruction, or gives `None`, having changed nothing, to leave it to C.
#[inline(always)]
fn execute<M: Machine>(vm: Vm<M>, pc: usize, op: &'static Op) -> Option<Flow<M>> {
    match op.code {
        OP_Noop | OP_Permutation => Some(Flow::Next),
        OP_Init => control::init(vm, op),
        OP_Goto => control::goto(vm, op),
        OP_Gosub => control::gosub(vm, pc, op),
        OP_Return => control::ret(vm, op),
        OP_InitCoroutine => control::init_coroutine(vm, op),
        OP_Yield => control::switch_coroutine(vm, pc, op),
        OP_EndCoroutine => control::end_coroutine(vm, pc, op),
        OP_Once => control::once(vm, pc, op),
        OP_IfPos => control::if_positive(vm, op),
        OP_IfNotZero => control::if_not_zero(vm, op),
        OP_DecrJumpZero => control::count_down(vm, op),
        OP_ResultRow => control::result_row(vm, pc, op),

        OP_Transaction => transaction::begin(vm, op),
        OP_Halt => transaction::halt(vm, op),
        OP_HaltIfNull => vm.require(!vm.register(op.p3).is_null()).map(|()| Flow::Next),
        OP_OpenRead | OP_OpenWrite => transaction::reopen(vm, op),

        OP_Integer | OP_Int64 | OP_Real => registers::number(vm, op),
        OP_String => registers::string(vm, pc, op),
        OP_Null | OP_BeginSubrtn => registers::null(vm, op),
        OP_SoftNull => registers::soft_null(vm, op),
        OP_Variable => registers::variable(vm, op),
        OP_Copy | OP_Move => registers::copy(vm, op),
        OP_SCopy => registers::shallow_copy(vm, op),
        OP_IntCopy => registers::integer_copy(vm, op),

        OP_Add | OP_Subtract | OP_Multiply | OP_Divide | OP_Remainder => arithmetic::binary(vm, op),
        OP_BitAnd | OP_BitOr | OP_ShiftLeft | OP_ShiftRight => arithmetic::bitwise(vm, op),
        OP_AddImm => arithmetic::add_immediate(vm, op),
        OP_MustBeInt => arithmetic::must_be_integer(vm, op),
        OP_RealAffinity => arithmetic::real_affinity(vm, op),
        OP_Cast => arithmetic::cast(vm, op),

        OP_Eq | OP_Ne | OP_Lt | OP_Le | OP_Gt | OP_Ge => compare::relation(vm, pc, op),
        OP_Compare => compare::vectors(vm, op),
        OP_Jump => compare::three_way(vm, op),
        OP_IsNull => Flow::jump_if(vm.m.branch(vm.register(op.p1).is_null()), op.p2),
        OP_NotNull => Flow::jump_if(!vm.m.branch(vm.register(op.p1).is_null()), op.p2),
        OP_If | OP_IfNot => compare::if_true(vm, op),
        OP_And | OP_Or => compare::connective(vm, op),
        OP_Not | OP_IsTrue => compare::truth_value(vm, op),
        OP_ZeroOrNull => compare::zero_or_null(vm, op),

        OP_Column => column::column(vm, pc, op),
        OP_Rowid => column::rowid(vm, op),
        OP_IdxRowid | OP_DeferredSeek => column::index_rowid(vm, pc, op),
        OP_IfNullRow => column::if_null_row(vm, op),
        OP_Sequence => column::sequence(vm, op),

        OP_Next | OP_Prev => scan::advance(vm, pc, op),
        OP_SorterOpen => scan::sorter_open(vm, op),
        OP_SorterInsert => scan::sorter_insert(vm, pc, op),
        OP_SorterNext => scan::sorter_next(vm, pc, op),
        OP_SorterData => scan::sorter_data(vm, op),

        OP_SeekRowid | OP_NotExists => seek::rowid(vm, pc, op),
        OP_FinishSeek => seek::finish(vm, pc, op),
        OP_SeekGE | OP_SeekGT | OP_SeekLE | OP_SeekLT => seek::range(vm, pc, op),
        OP_Found | OP_NotFound | OP_NoConflict => seek::find(vm, pc, op),
        OP_IdxInsert => seek::index_insert(vm, pc, op),
        OP_IdxGE | OP_IdxGT | OP_IdxLE | OP_IdxLT => seek::past_end(vm, op),
        OP_Filter | OP_FilterAdd => seek::bloom_filter(vm, op),

        OP_Affinity => record::affinity(vm, op),
        OP_MakeRecord => record::make_record(vm, op),
        OP_NewRowid => record::new_rowid(vm, op),
        OP_Insert => record::insert(vm, pc, op),

        OP_CollSeq => aggregate::collation(vm, op),
        OP_AggStep => aggregate::step(vm, pc, op),
        OP_AggInverse | OP_AggValue => aggregate::window(vm, pc, op),
        OP_AggFinal => aggregate::finish(vm, pc, op),
        OP_Concat => function::concatenate(vm, op),
        OP_Function | OP_PureFunc => function::call(vm, pc, op),
        _ => None,
    }
}

fn locate(program: &Program, pc: usize) -> Location {
    let Op { code, p1, p2, p3, p4, .. } = program.op(pc);
    let p4 = match p4 {
        P4::Int(value) => format!(" {value}"),
        P4::Text(text) => format!(" '{}'", text[..text.len() - 1].escape_ascii()),
        _ => String::new(),
    };
    let instruction = format!("{pc} {} {p1} {p2} {p3}{p4}", OPCODE_NAMES[*code as usize]);
    let unit = program.sql.split_whitespace().collect::<Vec<_>>().join(" ");
    Location { language: "sql", unit, line: 0, instruction }
}
