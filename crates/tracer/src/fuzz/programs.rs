//! The whole framework against the plain interpreter: random [`guest`] programs must observe the same things, and
//! leave the same memory, objects and counts, however they are traced.

use super::guest::{self, Expr, Instr, Line, Place, Source};
use super::world::{self, REGISTERS, World};
use super::{Choices, WIDTHS, search};
use crate::ir::{Binary, Unary};
use crate::{Options, Site, driver};

struct Generator<'a, 'b> {
    choices: &'a mut Choices<'b>,
    /// Each instruction with its function's number. A call's target is a number too.
    code: Vec<(Instr, usize)>,
    function: usize,
    functions: usize,
    /// The kinds of statement that this program does without. Leaving some out lets the others go further.
    omitted: usize,
}

impl Generator<'_, '_> {
    fn boxed(&mut self, depth: usize) -> Box<Expr> {
        Box::new(self.expr(depth.saturating_sub(1)))
    }

    fn index(&mut self, depth: usize) -> Box<Expr> {
        if depth > 0 && self.choices.one_in(4) {
            self.boxed(depth)
        } else {
            Box::new(Expr::Const(self.choices.below(4) as i64))
        }
    }

    fn expr(&mut self, depth: usize) -> Expr {
        match self.choices.below(if depth == 0 { 8 } else { 26 }) {
            0..=2 => Expr::Const(self.choices.word()),
            3 | 4 => Expr::Counter(self.choices.below(2)),
            5 => Expr::Fuel,
            6..=9 => Expr::Read(self.place(depth), self.choices.below(4)),
            10..=17 => Expr::Binary(self.choices.pick(Binary::ALL), self.boxed(depth), self.boxed(depth)),
            18 => Expr::Binary(Binary::And, self.boxed(depth), Box::new(Expr::Const(self.choices.word()))),
            19 => Expr::Unary(self.choices.pick(Unary::ALL), self.boxed(depth)),
            20 => Expr::Select(Box::new([(); 3].map(|()| self.expr(depth - 1)))),
            21 => Expr::Number(self.index(depth)),
            22 => Expr::Bytes(self.choices.pick(&WIDTHS), self.index(depth)),
            23 => Expr::Tag(self.place(depth)),
            24 => Expr::Same(self.place(depth), self.place(depth)),
            _ => match self.choices.below(5) {
                0 => Expr::Promote(self.boxed(depth)),
                1 => Expr::Scale,
                2 => Expr::Scramble(self.boxed(depth)),
                3 => Expr::SumNumbers,
                _ => Expr::DeepWord(self.place(depth)),
            },
        }
    }

    fn place(&mut self, depth: usize) -> Place {
        match self.choices.below(if depth == 0 { 11 } else { 16 }) {
            0..=7 => Place::Register(self.choices.below(REGISTERS)),
            8 | 9 => Place::Global(self.index(depth)),
            10 => Place::CallerRegister(self.choices.below(REGISTERS)),
            11 => Place::AnyRegister(self.index(depth)),
            _ => Place::Item(Box::new(self.place(depth - 1)), self.index(depth)),
        }
    }

    fn source(&mut self) -> Source {
        match self.choices.below(13) {
            0..=2 => Source::Int(self.expr(2)),
            3..=5 => Source::Copy(self.place(2)),
            6..=9 => Source::New {
                finalized: self.choices.one_in(5),
                word: self.expr(1),
                items: [self.place(1), self.place(0)],
            },
            10 => Source::Nothing,
            11 => {
                let op = self.choices.pick(&[Binary::FloatAdd, Binary::FloatSub, Binary::FloatMul, Binary::FloatDiv]);
                Source::Float(op, self.place(1), self.place(1))
            }
            _ => Source::Native(self.expr(1)),
        }
    }

    /// Often one that holds for many iterations on end, or for all but a few.
    fn condition(&mut self) -> Expr {
        let with = |op, a, constant| Expr::Binary(op, Box::new(a), Box::new(Expr::Const(constant)));
        match self.choices.below(5) {
            0 => with(Binary::Lt, Expr::Fuel, self.choices.below(100) as i64),
            1 => with(Binary::Rem, Expr::Fuel, 2 + self.choices.below(12) as i64),
            2 => with(Binary::Eq, with(Binary::And, Expr::Fuel, 7), 0),
            _ => self.expr(3),
        }
    }

    fn push(&mut self, instr: Instr) {
        self.code.push((instr, self.function));
    }

    fn block(&mut self, length: usize, depth: usize, loops: usize) {
        while self.choices.more(length) {
            self.statement(depth, loops);
        }
    }

    fn repeat(&mut self, length: usize, depth: usize, loops: usize, limit: i64) {
        self.push(Instr::ResetCounter(loops));
        let start = self.code.len();
        (0..2).for_each(|_| self.block(length / 2, depth + 1, loops + 1));
        self.push(Instr::Repeat(loops, limit, start));
    }

    fn statement(&mut self, depth: usize, loops: usize) {
        let kind = self.choices.below(32);
        let instr = match if self.omitted >> kind & 1 == 0 { kind } else { 0 } {
            10 => Instr::Swap(self.place(1), self.place(1)),
            11 | 12 => Instr::Unwrap(self.place(1)),
            13 | 14 => {
                let source = self.source();
                self.push(Instr::Push(source));
                Instr::Pop(self.place(1))
            }
            15 | 16 => Instr::SetField(self.place(1), self.choices.below(3), self.expr(2)),
            17 => Instr::SetNumber(*self.index(2), self.expr(3)),
            18 => Instr::SetBytes(self.choices.pick(&WIDTHS), *self.index(2), self.expr(2)),
            19 => Instr::Log(self.expr(4)),
            20 => Instr::LogIfEven(self.expr(1)),
            21 => Instr::LogDeaths,
            22 if self.choices.one_in(2) => Instr::Rotate,
            22 => Instr::Bump(self.place(1)),
            23 => Instr::ClearGlobal(self.choices.below(4)),
            24 if self.choices.one_in(3) => Instr::Rescale(self.condition()),
            24 => Instr::Inspect,
            25..=28 if depth < 3 => {
                let (start, condition) = (self.code.len(), self.condition());
                self.push(Instr::Inspect);
                self.block(2, depth + 1, loops);
                self.code[start].0 = Instr::If(condition, self.code.len());
                return;
            }
            29 if depth < 3 && loops < 2 => {
                let limit = 2 + self.choices.below(10) as i64;
                return self.repeat(4, depth, loops, limit);
            }
            30 | 31 => Instr::Call(self.choices.below(self.functions), self.place(1)),
            _ => Instr::Assign(self.place(2), self.source()),
        };
        self.push(instr);
    }

    fn program(mut self) -> Vec<Line> {
        let mut addresses = Vec::new();
        for function in 0..self.functions {
            self.function = function;
            addresses.push(self.code.len());
            if function == 0 {
                for register in 0..REGISTERS {
                    let source = self.source();
                    self.push(Instr::Assign(Place::Register(register), source));
                }
            }
            self.block(3, 0, 0);
            if function == 0 {
                let length = self.choices.pick(&[5, 10, 20]);
                self.repeat(length, 0, 0, i64::MAX);
                self.push(Instr::Inspect);
            }
            let result = self.place(1);
            self.push(Instr::Return(result));
        }
        let link = |(instr, function): (Instr, usize)| {
            let instr =
                if let Instr::Call(target, place) = instr { Instr::Call(addresses[target], place) } else { instr };
            Line(instr, addresses[function], Site::new())
        };
        self.code.into_iter().map(link).collect()
    }
}

fn run(code: &mut Vec<Line>, fuel: i64, options: Options) -> (World, i64, usize) {
    driver::configure(options);
    let outcome = world::observe(fuel, || guest::execute(code));
    driver::discard_traces();
    code.iter_mut().for_each(|line| line.2 = Site::new());
    outcome
}

fn check(choices: &mut Choices) {
    let stress = choices.one_in(4).then(|| choices.below(100) as u64);
    let (loop_threshold, exit_threshold) = (1 + choices.below(5) as u32, choices.pick(&[1, 1, 2, 2, 3, 1000]));
    let options = Options { loop_threshold, exit_threshold, stress, ..Options::default() };
    let (fuel, functions, omitted) = (20 + choices.below(150) as i64, 1 + choices.below(3), choices.below(1 << 32));
    let mut code = Generator { choices, code: Vec::new(), function: 0, functions, omitted }.program();
    choices.show(|| format!("fuel {fuel}, {options:?}"));
    code.iter().enumerate().for_each(|(pc, line)| choices.show(|| format!("{pc}: {:?}", line.0)));

    let interpreted = run(&mut code, fuel, Options::default().with_threshold(u32::MAX));
    let traced = run(&mut code, fuel, Options { listings: choices.verbose, ..options });
    if choices.verbose {
        driver::traces().iter().for_each(|trace| choices.show(|| format!("{:?}\n{}", trace.kind, trace.listing)));
    }
    assert_eq!(traced, interpreted);
}

#[test]
fn tracing_never_changes_what_a_program_does() {
    search(300, check);
}

#[test]
fn a_watch_is_checked_again_after_a_call_at_the_end_of_a_loop() {
    let is_late = Expr::Binary(Binary::Lt, Box::new(Expr::Fuel), Box::new(Expr::Const(20)));
    let code = [
        Instr::Log(Expr::Scale),
        Instr::Rescale(is_late),
        Instr::Repeat(0, i64::MAX, 0),
        Instr::Return(Place::Register(0)),
    ];
    let mut code = code.map(|instr| Line(instr, 0, Site::new())).into();
    let interpreted = run(&mut code, 60, Options::default().with_threshold(u32::MAX));
    assert_eq!(run(&mut code, 60, Options::default().with_threshold(2)), interpreted);
}
