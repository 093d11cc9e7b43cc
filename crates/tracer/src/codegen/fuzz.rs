//! Random traces must do the same in machine code as in the reference evaluator: alone, and as chains of side traces.

use std::cell::{Cell, UnsafeCell};

use super::{Backend, ExitPoint, Host, MachineState, target};
use crate::backend::Outcome;
use crate::fuzz::{Choices, WIDTHS, mix, search};
use crate::ir::{self, Binary, Ending, Exit, Op, Ref, Trace, Type, Unary};
use crate::machine::call::{Callee, Pair};
use crate::{Class, Effects, Field, Layout, Width, heap};

const SIZES: [usize; 3] = [32, 512, 1024];
const WORDS: usize = 96;

thread_local! {
    static MEMORY: UnsafeCell<[i64; WORDS]> = const { UnsafeCell::new([0; WORDS]) };
    /// A hash of every call's arguments.
    static LOG: Cell<i64> = const { Cell::new(0) };
}
/// Memory near the code. Each case runs in a process with one thread.
static mut NEAR_MEMORY: [i64; WORDS] = [0; WORDS];

fn memories() -> [*mut [i64; WORDS]; 2] {
    [MEMORY.with(UnsafeCell::get), &raw mut NEAR_MEMORY]
}

/// Logs some values, checks the stack's alignment, and destroys every register that a callee may.
fn behave_like_a_call(values: &[i64]) -> Pair {
    let log = values.iter().fold(LOG.get(), |log, &value| mix(log, value));
    LOG.set(log);
    assert_eq!(target::clobber_registers() % 16, 0);
    Pair(log >> 40, log)
}

extern "C" fn one(a: i64) -> Pair {
    behave_like_a_call(&[a])
}

extern "C" fn six(a: i64, b: i64, c: i64, d: i64, e: i64, f: i64) -> Pair {
    // SAFETY: the memory is this thread's.
    unsafe { (*memories()[0])[a as usize % 8] ^= 1 };
    behave_like_a_call(&[a, b, c, d, e, f])
}

static ONE: Callee = Callee { name: "one", address: one as *const (), effects: Effects::ACTS };
static SIX: Callee = Callee { name: "six", address: six as *const (), effects: Effects::ANYTHING };

/// An object holds its size, and then a value.
unsafe extern "C" fn destroy(object: *mut u8) {
    // SAFETY: the generator fills in both words straight after allocating.
    unsafe {
        let [_, size, value] = *object.cast::<[i64; 3]>();
        heap::free(object, size as usize);
        behave_like_a_call(&[value]);
    }
}

fn field(offset: usize, width: Width) -> Field {
    Field::new("at", Class(4), 0, width).shifted(offset as i32).raw()
}

struct Generator<'a, 'b> {
    choices: &'a mut Choices<'b>,
    trace: Trace,
    words: Vec<Ref>,
    floats: Vec<Ref>,
    pointers: Vec<Ref>,
    /// The objects that are owned, with their sizes.
    objects: Vec<(Ref, usize)>,
    /// How far back operands come from, which sets the pressure on registers.
    reach: usize,
    /// The kinds of operation that this trace does without.
    omitted: usize,
}

impl Generator<'_, '_> {
    fn constant(&mut self, value: i64) -> Ref {
        self.trace.push(Op::Const(value))
    }

    fn with(&mut self, op: Binary, a: Ref, constant: i64) -> Ref {
        let constant = self.constant(constant);
        self.trace.push(Op::Binary(op, a, constant))
    }

    fn existing(&mut self, ty: Type) -> Option<Ref> {
        let pool = if ty == Type::Word { &self.words } else { &self.floats };
        let reach = if self.choices.one_in(12) { pool.len() } else { self.reach.min(pool.len()) };
        (reach > 0).then(|| pool[pool.len() - 1 - self.choices.below(reach)])
    }

    /// Often something made for this use alone, which the back end may then fuse into it.
    fn operand(&mut self, ty: Type) -> Ref {
        match (self.choices.below(12), ty) {
            (0..=7, _) if let Some(value) = self.existing(ty) => value,
            (8, Type::Word) => self.load(),
            (9, Type::Word) => self.computation(ty),
            (8 | 9, Type::Float) => {
                let bits = self.load();
                self.trace.push(Op::Unary(Unary::FromBits, bits))
            }
            (_, Type::Word) => self.trace.push(Op::Const(self.choices.word())),
            (_, Type::Float) => self.trace.push(Op::Real((self.choices.word() as f64 / 4.0).to_bits() as i64)),
        }
    }

    fn pointer(&mut self) -> Ref {
        let mut pointer = match self.choices.below(3) {
            0 if !self.pointers.is_empty() => return self.choices.pick(&self.pointers),
            _ => self.trace.push(Op::Const(self.choices.pick(&memories()) as i64)),
        };
        for _ in 0..self.choices.below(3) {
            let index = self.operand(Type::Word);
            let (index, scale) = (self.with(Binary::And, index, 7), self.choices.below(5));
            let mut offset = if scale > 0 { self.with(Binary::Shl, index, scale as i64) } else { index };
            if self.choices.one_in(3) {
                offset = self.with(Binary::Add, offset, 8);
            }
            let (a, b) = if self.choices.one_in(2) { (pointer, offset) } else { (offset, pointer) };
            pointer = self.trace.push(Op::Binary(Binary::Add, a, b));
        }
        if self.choices.one_in(4) {
            pointer = self.with(Binary::Add, pointer, 16);
        }
        if self.choices.one_in(3) {
            self.pointers.push(pointer);
        }
        pointer
    }

    fn field(&mut self) -> Field {
        let width = if self.choices.one_in(2) { self.choices.pick(&WIDTHS) } else { Width::Word };
        field(self.choices.pick(&[0, 8, 16, 3, 136, 256]), width)
    }

    fn load(&mut self) -> Ref {
        let op = Op::Load(self.field(), self.pointer());
        self.trace.push(op)
    }

    fn computation(&mut self, ty: Type) -> Ref {
        if self.choices.one_in(5) {
            let ops: Vec<Unary> = Unary::ALL.iter().copied().filter(|op| op.signature().1 == ty).collect();
            let op = self.choices.pick(&ops);
            let a = self.operand(op.signature().0);
            return self.trace.push(Op::Unary(op, a));
        }
        let ops: Vec<Binary> = Binary::ALL.iter().copied().filter(|op| op.signature().1 == ty).collect();
        let op = if ty == Type::Word && self.choices.one_in(3) {
            self.choices.pick(&[Binary::Add, Binary::And, Binary::Shl])
        } else {
            self.choices.pick(&ops)
        };
        self.binary(op)
    }

    fn binary(&mut self, op: Binary) -> Ref {
        let mut a = self.operand(op.signature().0);
        let mut b = if self.choices.one_in(10) { a } else { self.operand(op.signature().0) };
        if op == Binary::And && self.choices.one_in(4) {
            let (trick, source) = self.choices.pick(&[(Binary::Xor, a), (Binary::Add, a), (Binary::Add, b)]);
            a = self.with(trick, source, -1);
        }
        if matches!(op, Binary::Div | Binary::Rem) && self.trace.constant(b).is_none_or(|divisor| divisor == -1) {
            // Neither 0 nor -1.
            let even = self.with(Binary::And, b, -2);
            b = self.with(Binary::Or, even, 2);
        }
        // Rust does not say which of two NaNs a sum or a product is.
        match op {
            Binary::FloatAdd | Binary::FloatMul if self.choices.one_in(2) => a = self.without_nan(a),
            Binary::FloatAdd | Binary::FloatMul if a != b => b = self.without_nan(b),
            _ => {}
        }
        self.trace.push(Op::Binary(op, a, b))
    }

    fn without_nan(&mut self, float: Ref) -> Ref {
        if matches!(self.trace[float], Op::Real(_) | Op::Unary(Unary::ToFloat, _)) {
            return float;
        }
        let is_nan = self.trace.push(Op::Binary(Binary::FloatNe, float, float));
        let (zero, bits) = (self.constant(0), self.trace.push(Op::Unary(Unary::ToBits, float)));
        let bits = self.trace.push(Op::Select(is_nan, zero, bits));
        self.trace.push(Op::Unary(Unary::FromBits, bits))
    }

    fn condition(&mut self) -> Ref {
        let tests: Vec<Binary> = Binary::ALL.iter().copied().filter(|op| op.is_test()).collect();
        match self.choices.below(6) {
            0 => self.operand(Type::Word),
            1 => {
                let (bits, op) = (self.binary(Binary::And), self.choices.pick(&[Binary::Eq, Binary::Ne]));
                self.with(op, bits, 0)
            }
            _ => {
                let op = self.choices.pick(&tests);
                self.binary(op)
            }
        }
    }

    fn guard(&mut self, condition: Ref, holds: bool) {
        if self.trace.exits.is_empty() || !self.choices.one_in(3) {
            let mut live = Vec::new();
            if self.choices.one_in(2) {
                self.trace[condition].for_each_operand(|operand| live.push(operand));
                live.retain(|value| self.words.contains(value));
                live.dedup();
            }
            while self.choices.more(self.reach) {
                let ty = self.choices.pick(&[Type::Word, Type::Word, Type::Float]);
                live.extend(self.existing(ty).filter(|value| !live.contains(value)));
            }
            self.trace.exits.push(Exit { live });
        }
        self.trace.push(Op::Guard { condition, holds, exit: self.trace.exits.len() as u32 - 1 });
    }

    fn keep(&mut self, value: Ref) {
        if self.trace[value].result() == Some(Type::Word) { &mut self.words } else { &mut self.floats }.push(value);
    }

    fn object(&mut self, size: usize) -> Ref {
        let (value, bytes) = (self.operand(Type::Word), self.constant(size as i64));
        let object = self.trace.push(Op::Alloc(Layout::new(size, size)));
        self.trace.push(Op::Store(field(8, Width::Word), object, bytes));
        self.trace.push(Op::Store(field(16, Width::Word), object, value));
        object
    }

    /// Makes a mistake in a value visible in memory, and its computation worth doing.
    fn reveal(&mut self) {
        let value = match self.choices.one_in(3) {
            true => self.existing(Type::Float).map(|float| self.trace.push(Op::Unary(Unary::ToBits, float))),
            false => self.existing(Type::Word),
        };
        let (Some(value), base) = (value, self.constant(memories()[0] as i64)) else { return };
        let total = field(8 * (WORDS - 1), Width::Word);
        let old = self.trace.push(Op::Load(total, base));
        let sum = self.trace.push(Op::Binary(Binary::Add, old, value));
        self.trace.push(Op::Store(total, base, sum));
    }

    fn operation(&mut self) {
        let kind = self.choices.below(24);
        let op = match if self.omitted >> kind & 1 == 0 { kind } else { 0 } {
            3 => {
                let (field, pointer) = (self.field(), self.pointer());
                let (old, new) = (self.trace.push(Op::Load(field, pointer)), self.operand(Type::Word));
                self.trace.push(Op::Store(field, pointer, new));
                Op::Binary(self.choices.pick(&[Binary::Xor, Binary::Lt]), new, old)
            }
            4 => {
                let (object, size, odd) = (self.object(SIZES[0]), SIZES[0], self.constant(1));
                if self.choices.one_in(3) {
                    Op::Free(Layout::new(size, size), object)
                } else {
                    Op::Release(odd, object)
                }
            }
            5..=7 => {
                let value = self.computation(Type::Float);
                return self.keep(value);
            }
            8 | 9 => Op::Load(self.field(), self.pointer()),
            10 | 11 => Op::Store(self.field(), self.pointer(), self.operand(Type::Word)),
            12 => {
                let (field, pointer, by) = (self.field(), self.pointer(), self.operand(Type::Word));
                let old = self.trace.push(Op::Load(field, pointer));
                let op = self.choices.pick(&[Binary::Add, Binary::Sub, Binary::And, Binary::Or, Binary::Xor]);
                let (a, b) = if self.choices.one_in(3) { (by, old) } else { (old, by) };
                Op::Store(field, pointer, self.trace.push(Op::Binary(op, a, b)))
            }
            13 => Op::Select(self.condition(), self.operand(Type::Word), self.operand(Type::Word)),
            14..=16 => {
                let condition = self.condition();
                return self.guard(condition, true);
            }
            17 | 18 => {
                let (test, op) = self.choices.pick(&[
                    (Binary::AddOverflows, Binary::Add),
                    (Binary::SubOverflows, Binary::Sub),
                    (Binary::MulOverflows, Binary::Mul),
                ]);
                if self.choices.one_in(3) {
                    let (value, edge) = (self.operand(Type::Word), self.choices.pick(&[i64::MIN, i64::MAX]));
                    let extreme = self.with(Binary::Xor, value, edge);
                    self.keep(extreme);
                }
                let overflows = self.binary(test);
                self.guard(overflows, false);
                let Op::Binary(_, a, b) = self.trace[overflows] else { unreachable!() };
                Op::Binary(op, a, b)
            }
            19 => {
                let (callee, count) = self.choices.pick(&[(&ONE, 1), (&SIX, 6)]);
                let call = Op::Call(callee, (0..count).map(|_| self.operand(Type::Word)).collect());
                let call = self.trace.push(call);
                self.keep(call);
                Op::Second(call)
            }
            20 => Op::Prefetch(self.operand(Type::Word)),
            21 => {
                let size = self.choices.pick(&SIZES);
                let object = self.object(size);
                return self.objects.push((object, size));
            }
            22 if let Some(&(object, _)) = self.objects.last() => {
                let tag = self.operand(Type::Word);
                self.trace.push(Op::Retain(tag, object));
                let count = self.trace.push(Op::Count(object));
                self.keep(count);
                Op::Release(tag, object)
            }
            23 if let Some((object, size)) = self.objects.pop() => match self.choices.one_in(3) {
                true => Op::Free(Layout::new(size, size), object),
                false => Op::Release(self.operand(Type::Word), object),
            },
            _ => {
                let value = self.computation(Type::Word);
                return self.keep(value);
            }
        };
        let name = self.trace.push(op);
        if op.result().is_some() {
            self.keep(name);
        }
    }

    fn operations(&mut self) {
        let length = self.choices.pick(&[3, 15, 50, 150]);
        while self.choices.more(length) {
            self.operation();
            if self.choices.one_in(3) {
                self.reveal();
            }
        }
    }

    /// Gives the position of the guard that ends the loop.
    fn repeat(&mut self) -> usize {
        let mut firsts = vec![self.trace.push(Op::Const(self.choices.below(6) as i64))];
        while self.choices.more(self.reach) {
            let ty = self.choices.pick(&[Type::Word, Type::Word, Type::Float]);
            firsts.push(self.operand(ty));
        }
        self.trace.push(Op::Loop);
        let types: Vec<Type> = firsts.iter().filter_map(|&first| self.trace[first].result()).collect();
        let phis: Vec<Ref> =
            firsts.iter().zip(&types).map(|(&first, &ty)| self.trace.push(Op::Phi(ty, first))).collect();
        phis.iter().for_each(|&phi| self.keep(phi));
        self.objects.clear();
        self.operations();
        self.guard(phis[0], true);
        let last_guard = self.trace.ops.len() - 1;
        let mut next = vec![(phis[0], self.with(Binary::Sub, phis[0], 1))];
        for (&phi, &ty) in phis.iter().zip(&types).skip(1) {
            let other = self.choices.below(phis.len());
            next.push((phi, if types[other] == ty && self.choices.one_in(2) { phis[other] } else { self.operand(ty) }));
        }
        self.trace.ending = Ending::Loop(next);
        last_guard
    }
}

/// Gives a trace, and the position of any guard that it must keep in order to end.
fn generate(choices: &mut Choices, params: &[Type]) -> (Trace, Option<usize>) {
    let (reach, omitted) = (choices.pick(&[2, 6, 14, 40]), choices.below(1 << 24));
    let (trace, [words, floats, pointers]) = Default::default();
    let mut generator = Generator { choices, trace, words, floats, pointers, objects: Vec::new(), reach, omitted };
    for (index, &ty) in params.iter().enumerate() {
        let param = generator.trace.push(Op::Param(index as u32, ty));
        generator.keep(param);
    }
    generator.operations();
    let last_guard = generator.choices.one_in(2).then(|| generator.repeat());
    if last_guard.is_none() && !generator.choices.one_in(3) {
        let never = generator.constant(0);
        generator.guard(never, true);
    }
    (generator.trace, last_guard)
}

/// All that a run can be seen to have done.
#[derive(Debug, PartialEq)]
struct Observation {
    /// The exit's number, and its values.
    exit: Option<(u32, Vec<i64>)>,
    memory: [[i64; WORDS]; 2],
    calls: i64,
    objects: Vec<[i64; 3]>,
}

fn observe(seed: i64, run: impl FnOnce() -> Option<(u32, Vec<i64>)>) -> Observation {
    let content = std::array::from_fn(|index| mix(seed, index as i64) >> (index % 4 * 20));
    // SAFETY: the memories are this thread's, and every object has its size.
    unsafe {
        memories().into_iter().for_each(|memory| *memory = content);
        LOG.set(0);
        let exit = run();
        let mut blocks = Vec::new();
        heap::for_each(|block| blocks.push(block));
        let mut objects: Vec<[i64; 3]> = blocks.iter().map(|block| *block.cast()).collect();
        blocks.iter().zip(&objects).for_each(|(&block, object)| heap::free(block, object[1] as usize));
        objects.sort_unstable();
        Observation { exit, memory: memories().map(|memory| *memory), calls: LOG.get(), objects }
    }
}

/// Exits are numbered from this times their trace's position in the chain.
const EXITS: u32 = 10_000;

/// Evaluates each trace in turn, as the side trace of the exit at which the one before stops.
fn evaluate(chain: &[Trace]) -> Option<(u32, Vec<i64>)> {
    let mut outcome = (0, Vec::new());
    for (position, trace) in (0..).zip(chain) {
        // SAFETY: generated traces keep within their memory.
        let evaluation = unsafe { ir::eval(trace, |index| outcome.1[index]) };
        let exit = evaluation.exit?;
        let live = trace.exits[exit as usize].live.iter().map(|value| evaluation.values[value.index()]);
        outcome = (position * EXITS + exit, live.collect());
    }
    Some(outcome)
}

/// Random guards soon fail. This turns round or removes the first few that do, so that the last trace gets further.
fn loosen(chain: &mut [Trace], last_guard: Option<usize>, seed: i64, rounds: usize) {
    let last = chain.len() - 1;
    let mut turned = Vec::new();
    for _ in 0..rounds {
        // For this run, each guard has an exit of its own, numbered by its position.
        let mut probe = chain.to_vec();
        probe[last].exits = vec![Exit::default(); probe[last].ops.len()];
        for (position, op) in (0..).zip(&mut probe[last].ops) {
            if let Op::Guard { exit, .. } = op {
                *exit = position;
            }
        }
        let Some((number, _)) = observe(seed, || evaluate(&probe)).exit else { return };
        let position = (number % EXITS) as usize;
        if Some(position) == last_guard || position + 1 == chain[last].ops.len() {
            return;
        }
        match &mut chain[last].ops[position] {
            Op::Guard { holds, .. } if !turned.contains(&position) => *holds = !*holds,
            op => *op = Op::Nop,
        }
        turned.push(position);
    }
}

/// Takes every free block of the small sizes, so that inline allocation must refill its list.
fn without_free_blocks<T>(work: impl FnOnce() -> T) -> T {
    let lists = [SIZES[0], SIZES[1]].map(heap::free_list);
    // SAFETY: the blocks stay free, and are put back at the end of their lists.
    unsafe {
        let hidden = lists.map(|list| list.replace(std::ptr::null_mut()));
        let result = work();
        for (mut link, blocks) in lists.into_iter().zip(hidden) {
            while !(*link).is_null() {
                link = (*link).cast::<*mut u8>().add(1);
            }
            *link = blocks;
        }
        result
    }
}

fn check(choices: &mut Choices) {
    heap::set_destructor(destroy, Effects::ACTS);
    let backend = Backend::new().expect("executable memory");
    backend.host.update(|host| Host { features: host.features.fewer(|| choices.one_in(3)), ..host });
    let seed = choices.word();
    let (mut chain, mut points, mut params) = (Vec::new(), Vec::<Vec<ExitPoint>>::new(), Vec::new());
    let (mut root, mut parent) = (None, None);
    loop {
        let (trace, last_guard) = generate(choices, &params);
        chain.push(trace);
        loosen(&mut chain, last_guard, seed, choices.pick(&[0, 1, 2, 4, 8, 200, 200]));
        let (trace, first_exit) = (&chain[points.len()], points.len() as u32 * EXITS);
        choices.show(|| format!("{trace}\n{:?}\n", trace.exits));
        assert_eq!(trace.verify(), Ok(()));

        let code = backend.compile(trace, first_exit, parent.as_ref()).expect("it compiles");
        parent.iter().for_each(|parent| backend.patch(parent, code.entry).expect("it links"));
        let entry = *root.get_or_insert(code.entry);
        points.push(code.exits);
        let run = || {
            let mut state = MachineState::new();
            // SAFETY: generated traces keep within their memory.
            let Outcome::Exit(number) = (unsafe { backend.run(entry, &mut state) }) else { return None };
            let point = &points[(number / EXITS) as usize][(number % EXITS) as usize];
            Some((number, point.places.iter().map(|&place| state.read(place)).collect()))
        };
        let native = if choices.one_in(4) { observe(seed, || without_free_blocks(run)) } else { observe(seed, run) };
        assert_eq!(native, observe(seed, || evaluate(&chain)));

        let Some((number, _)) = native.exit.filter(|_| chain.len() < 4 && choices.more(2)) else { return };
        let exit = (number - first_exit) as usize;
        params = trace.exits[exit].live.iter().filter_map(|&value| trace[value].result()).collect();
        parent = Some(points[points.len() - 1][exit].clone());
    }
}

#[test]
fn machine_code_agrees_with_the_evaluator() {
    search(500, check);
}
