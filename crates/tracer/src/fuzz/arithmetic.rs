//! Folding, known bits and ranges: a recorded trace of arithmetic and guards must mean the same once optimised, on
//! many inputs beside the one that it was recorded on. Few values are in play, so that guards bear on what follows.

use super::{Choices, WIDTHS, mix, search};
use crate::ir::{self, Binary, Ending, Op, Ref, Trace, Unary};
use crate::opt::{self, Input, Optimized};
use crate::{Class, Field, Width};

const VARIABLES: usize = 3;
const INPUTS: i64 = 40;

/// The variables, a countdown, and a hash of results.
type Memory = [i64; VARIABLES + 2];

fn cell(index: usize, width: Width) -> Field {
    Field::new("cell", Class(4), 8 * index, width)
}

struct Recorder<'a, 'b> {
    choices: &'a mut Choices<'b>,
    trace: Trace,
    /// What each operation gave on the recorded input.
    observed: Vec<i64>,
    values: Vec<Ref>,
}

impl Recorder<'_, '_> {
    fn push(&mut self, op: Op<Ref>) -> Ref {
        // SAFETY: the only base is the case's memory.
        self.observed.push(match op.map(|operand| self.observed[operand.index()]) {
            Op::Const(value) => value,
            Op::Unary(op, a) => op.apply(a),
            Op::Binary(op, a, b) => op.apply(a, b),
            Op::Select(condition, yes, no) => [yes, no][usize::from(condition == 0)],
            Op::Load(field, base) => unsafe { field.read(base) },
            _ => 0,
        });
        self.trace.push(op)
    }

    fn with(&mut self, op: Binary, a: Ref, constant: i64) -> Ref {
        let constant = self.push(Op::Const(constant));
        self.push(Op::Binary(op, a, constant))
    }

    fn value(&mut self) -> Ref {
        let recent = if self.choices.one_in(2) { self.values.len().saturating_sub(3) } else { 0 };
        self.choices.pick(&self.values[recent..])
    }

    /// Another value, any constant, or one on the edge of a comparison with `other`.
    fn operand(&mut self, other: Ref) -> Ref {
        let constant = match self.choices.below(3) {
            0 => return self.value(),
            1 => self.choices.word(),
            _ => self.observed[other.index()].wrapping_add(self.choices.pick(&[0, 1, -1])),
        };
        self.push(Op::Const(constant))
    }

    fn binary(&mut self, tests_only: bool) -> Ref {
        let suits = |op: &Binary| op.signature().0 == ir::Type::Word && (op.is_test() || !tests_only);
        let op = self.choices.pick(&Binary::ALL.iter().copied().filter(suits).collect::<Vec<_>>());
        let a = self.value();
        let b = self.operand(a);
        let (a, b) = if self.choices.one_in(4) { (b, a) } else { (a, b) };
        if matches!(op, Binary::Div | Binary::Rem) {
            let [zero, minus_one] = [0, -1].map(|trap| self.with(Binary::Eq, b, trap));
            if self.guard(zero) || self.guard(minus_one) {
                return a;
            }
        }
        self.push(Op::Binary(op, a, b))
    }

    fn guard(&mut self, condition: Ref) -> bool {
        let holds = self.observed[condition.index()] != 0;
        self.push(Op::Guard { condition, holds, exit: 0 });
        holds
    }

    fn operation(&mut self) {
        let value = match self.choices.below(12) {
            0..=3 => self.binary(false),
            4 | 5 => self.binary(true),
            6 => {
                let op = self.choices.pick(&[Unary::SwapBytes, Unary::LeadingZeros, Unary::TrailingZeros]);
                let a = self.value();
                self.push(Op::Unary(op, a))
            }
            7 => {
                let condition = self.value();
                let op = Op::Select(condition, self.operand(condition), self.operand(condition));
                self.push(op)
            }
            kind => {
                let condition = if kind == 8 { self.value() } else { self.binary(true) };
                self.guard(condition);
                return;
            }
        };
        self.values.push(value);
    }

    /// A loop that computes on the variables, hashes every result, and then assigns the variables.
    fn record(mut self, memory: *mut Memory) -> Trace {
        let base = self.push(Op::Const(memory as i64));
        let fields: [Field; VARIABLES] = std::array::from_fn(|index| {
            cell(index, if self.choices.one_in(3) { self.choices.pick(&WIDTHS) } else { Width::Word })
        });
        let [countdown, hash] = [VARIABLES, VARIABLES + 1].map(|index| cell(index, Width::Word));
        self.values = fields.map(|field| self.push(Op::Load(field, base))).into();
        let left = self.push(Op::Load(countdown, base));
        self.guard(left);
        let left = self.with(Binary::Sub, left, 1);
        self.push(Op::Store(countdown, base, left));
        while self.choices.more(10) {
            self.operation();
        }
        let mut sum = self.push(Op::Load(hash, base));
        for value in self.values.clone() {
            let scaled = self.with(Binary::Mul, sum, 31);
            sum = self.push(Op::Binary(Binary::Add, scaled, value));
        }
        self.push(Op::Store(hash, base, sum));
        for field in fields {
            if self.choices.one_in(2) {
                let value = self.value();
                self.push(Op::Store(field, base, value));
            }
        }
        Trace { ending: Ending::Loop(Vec::new()), ..self.trace }
    }
}

/// # Safety
/// The trace's memory must be alive.
unsafe fn run(Optimized { trace, snapshots }: &Optimized) {
    // SAFETY: the caller's promise.
    unsafe {
        loop {
            // A loop that was not peeled jumps to its own start.
            let evaluation = ir::eval(trace, |_| 0);
            if let Some(exit) = evaluation.exit {
                let live = &trace.exits[exit as usize].live;
                ir::eval(&snapshots.recovery(trace, exit as usize), |index| evaluation.values[live[index].index()]);
                return;
            }
        }
    }
}

fn check(choices: &mut Choices) {
    let recorded_input: Memory = [choices.word(), choices.word(), choices.word(), 5, 0];
    let mut memory = recorded_input;
    let memory = &raw mut memory;
    let recorder = Recorder { choices, trace: Trace::default(), observed: Vec::new(), values: Vec::new() };
    let recorded = recorder.record(memory);
    choices.show(|| format!("{recorded}\n"));
    let input = Input { inherited: None, recorded: &recorded, observed: &[] };
    let optimized = opt::optimize(input, Ending::Jump(0)).expect("it has run once");
    choices.show(|| optimized.trace.to_string());

    for round in 0..INPUTS {
        let mut input = recorded_input;
        for (index, variable) in (0..).zip(&mut input[..VARIABLES]) {
            let random = mix(mix(round, 1), index);
            let nearby = [*variable, variable.wrapping_add(random >> 62), variable.wrapping_neg(), random >> 61];
            let others = [*variable, *variable ^ 1 << (random >> 8 & 63), i64::MIN.wrapping_add(random >> 62), random];
            *variable = [nearby, others].as_flattened()[random as usize % 8];
        }
        // SAFETY: both traces keep to this memory.
        unsafe {
            *memory = input;
            ir::eval(&recorded, |_| 0);
            let expected = memory.replace(input);
            run(&optimized);
            assert_eq!(*memory, expected, "from {input:?}");
        }
    }
}

#[test]
fn optimized_arithmetic_gives_the_same_results() {
    search(500, check);
}
