//! A language in which every program is valid, and whose interpreter uses every part of the [`Machine`].
//!
//! It has tagged values, counted objects that may form cycles, frames, arrays that can be reached by several names,
//! and native calls with each kind of effect. An operand of the wrong type falls back on something harmless.

use std::mem::offset_of;

use super::world::*;
use crate::ir::{Binary, Op, Unary};
use crate::{
    Activation, Class, Classes, Effects, Field, Float, Kind, Layout, Machine, Site, Width, Word, driver, dual,
};

#[derive(Debug)]
pub(super) enum Expr {
    Const(i64),
    Counter(usize),
    Fuel,
    /// An int, a float truncated, or the nth field of an object.
    Read(Place, usize),
    Tag(Place),
    Same(Place, Place),
    Number(Box<Expr>),
    Bytes(Width, Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Select(Box<[Expr; 3]>),
    Promote(Box<Expr>),
    Scale,
    Scramble(Box<Expr>),
    SumNumbers,
    DeepWord(Place),
}

/// Somewhere that holds a tagged value.
#[derive(Debug)]
pub(super) enum Place {
    Register(usize),
    AnyRegister(Box<Expr>),
    CallerRegister(usize),
    Global(Box<Expr>),
    /// An item of the object at a place, or else that place itself.
    Item(Box<Place>, Box<Expr>),
}

#[derive(Debug)]
pub(super) enum Source {
    Int(Expr),
    Copy(Place),
    Nothing,
    Float(Binary, Place, Place),
    New { finalized: bool, word: Expr, items: [Place; 2] },
    Native(Expr),
}

#[derive(Debug)]
pub(super) enum Instr {
    Assign(Place, Source),
    Swap(Place, Place),
    /// Replaces an object by its first item, taking it apart if there is no other reference.
    Unwrap(Place),
    /// Fills the temporary. `Pop` follows.
    Push(Source),
    Pop(Place),
    SetField(Place, usize, Expr),
    SetNumber(Expr, Expr),
    SetBytes(Width, Expr, Expr),
    Log(Expr),
    LogIfEven(Expr),
    LogDeaths,
    Bump(Place),
    Rotate,
    ClearGlobal(usize),
    Rescale(Expr),
    Inspect,
    /// Goes on if the expression is not zero, and else to the given address.
    If(Expr, usize),
    ResetCounter(usize),
    /// Steps a counter, and goes back to an address while that is below a limit and fuel remains.
    Repeat(usize, i64, usize),
    Call(usize, Place),
    /// Leaves a value in the caller's first register, or else in the first global.
    Return(Place),
}

/// An instruction, with its function's address.
pub(super) struct Line(pub(super) Instr, pub(super) usize, pub(super) Site);

const MAX_DEPTH: i64 = 3;
const FRAME: Layout =
    Layout::new(size_of::<Frame>(), size_of::<Frame>()).in_classes(Classes::of(&[FRAMES, Class::ACTIVATION]));
const CODE: Field = Field::new("code", FRAMES, offset_of!(Activation, header), Width::Word).immutable();
const PC: Field = Field::new("pc", FRAMES, offset_of!(Frame, pc), Width::Word);
const DEPTH: Field = Field::new("depth", FRAMES, offset_of!(Frame, depth), Width::Word).immutable();
const COUNTER: Field = Field::new("counter", FRAMES, offset_of!(Frame, counters), Width::Word);
const NUMBER: Field = Field::new("number", NUMBERS, offset_of!(World, numbers), Width::I32);
const DEATH_LOG: Field = Field::new("deaths", DEATHS, offset_of!(World, deaths), Width::Word);
const FUEL_LEFT: Field = Field::new("fuel", FUEL, offset_of!(World, fuel), Width::Word);

static GUEST: Kind = Kind { language: "random", run: dual!(run) };

type Tagged<M> = (Word<M>, Word<M>);

/// A place whose address has been worked out.
#[derive(Clone, Copy)]
struct Slot<M: Machine> {
    base: Word<M>,
    fields: [Field; 2],
}

impl<M: Machine> Slot<M> {
    fn new(base: Word<M>, class: Class, offset: usize, index: usize, alias_set: usize) -> Slot<M> {
        let field = |name, offset| Field::new(name, class, offset, Width::Word).shifted(16 * index as i32);
        Slot {
            base,
            fields: [field("tag", offset), field("payload", offset + 8)].map(|f| f.in_alias_set(alias_set as u32)),
        }
    }

    fn register(frame: Word<M>, index: usize, alias_set: usize) -> Slot<M> {
        Slot::new(frame, FRAMES, offset_of!(Frame, registers), index, alias_set)
    }

    fn item(object: Word<M>, index: usize) -> Slot<M> {
        Slot::new(object, OBJECTS, 32, index, 0)
    }

    fn get(self, m: M) -> Tagged<M> {
        (m.load(self.base, self.fields[0]), m.load(self.base, self.fields[1]))
    }

    fn share(self, m: M) -> Tagged<M> {
        let (tag, payload) = self.get(m);
        m.retain(tag, payload);
        (tag, payload)
    }

    fn put(self, m: M, (tag, payload): Tagged<M>) {
        m.store(self.base, self.fields[0], tag);
        m.store(self.base, self.fields[1], payload);
    }

    fn replace(self, m: M, value: Tagged<M>) {
        let (tag, payload) = self.get(m);
        self.put(m, value);
        m.release(tag, payload);
    }
}

#[derive(Clone, Copy)]
struct Step<M: Machine> {
    m: M,
    frame: Word<M>,
    function: usize,
}

impl<M: Machine> Step<M> {
    fn world(self) -> Word<M> {
        self.m.address(world())
    }

    fn register(self, index: usize) -> Slot<M> {
        Slot::register(self.frame, index, 1 + self.function * 8 + index)
    }

    fn has_caller(self) -> bool {
        self.m.branch(self.m.load(self.frame, DEPTH).gt(0))
    }

    fn slot(self, place: &Place) -> Slot<M> {
        match place {
            Place::Register(index) => self.register(*index),
            Place::AnyRegister(index) => Slot::register(self.frame + ((self.eval(index) & 3) << 4), 0, 0),
            Place::CallerRegister(index) if self.has_caller() => {
                Slot::register(self.m.load(self.frame, Activation::PARENT), *index, 0)
            }
            Place::CallerRegister(index) => self.register(*index),
            Place::Global(index) => Slot::new(self.world() + (self.eval(index) & 3) * 16, GLOBALS, 0, 0, 0),
            Place::Item(owner, index) => {
                let owner = self.slot(owner);
                self.object(owner).map_or(owner, |object| Slot::item(object + (self.eval(index) & 1) * 16, 0))
            }
        }
    }

    fn object(self, slot: Slot<M>) -> Option<Word<M>> {
        let (tag, payload) = slot.get(self.m);
        self.m.branch(tag.has(1)).then_some(payload)
    }

    fn float(self, place: &Place) -> Float<M> {
        let (tag, payload) = self.slot(place).get(self.m);
        match self.m.promote(tag) {
            FLOAT => Float::from_bits(payload),
            INT => payload.to_float(),
            _ => self.m.float(0.5),
        }
    }

    fn number(self, index: &Expr) -> Word<M> {
        self.world() + (self.eval(index) & 3) * 4
    }

    fn bytes(self, width: Width, index: &Expr) -> (Word<M>, Field) {
        (self.world() + (self.eval(index) & 7), Field::new("bytes", BYTES, offset_of!(World, bytes), width).raw())
    }

    fn eval(self, expr: &Expr) -> Word<M> {
        let m = self.m;
        match expr {
            Expr::Const(value) => m.word(*value),
            Expr::Counter(index) => m.load(self.frame, COUNTER.shifted(8 * *index as i32)),
            Expr::Fuel => m.load(self.world(), FUEL_LEFT),
            Expr::Read(place, field) => {
                let (tag, payload) = self.slot(place).get(m);
                match m.promote(tag) {
                    OBJECT | FINALIZED => m.load(payload, *FIELDS.get(*field).unwrap_or(&FIXED)),
                    FLOAT => (Float::from_bits(payload) * 16.0).truncate(),
                    _ => payload,
                }
            }
            Expr::Tag(place) => self.slot(place).get(m).0,
            Expr::Same(a, b) => match (self.object(self.slot(a)), self.object(self.slot(b))) {
                (Some(a), Some(b)) => a.eq(b).word(),
                _ => m.word(0),
            },
            Expr::Number(index) => m.load(self.number(index), NUMBER),
            Expr::Bytes(width, index) => {
                let (base, field) = self.bytes(*width, index);
                m.load(base, field)
            }
            Expr::Unary(op, a) => match (op, self.eval(a)) {
                (Unary::SwapBytes, a) => a.swap_bytes(),
                (Unary::LeadingZeros, a) => a.leading_zeros(),
                (Unary::TrailingZeros, a) => a.trailing_zeros(),
                (Unary::Sqrt, a) => a.to_float().sqrt().is_nan().word(),
                (Unary::Abs, a) => Float::from_bits(a).abs().to_bits(),
                (Unary::Negate, a) => (-a.to_float()).to_bits(),
                (Unary::FromBits, a) => Float::from_bits(a).is_nan().word(),
                (Unary::ToBits, a) => -a,
                (Unary::ToFloat | Unary::Truncate, a) => a.to_float().truncate(),
            },
            Expr::Binary(op, a, b) => self.binary(*op, self.eval(a), self.eval(b)),
            Expr::Select(parts) => self.eval(&parts[0]).ne(0).select(self.eval(&parts[1]), self.eval(&parts[2])),
            Expr::Promote(a) => m.word(m.promote(self.eval(a) & 3)),
            Expr::Scale => {
                SCALE_WATCH.with(|watch| m.watch(watch));
                // SAFETY: the world is this thread's.
                m.word(unsafe { (*world()).scale })
            }
            Expr::Scramble(a) => {
                let (first, second) = scramble(m, self.eval(a));
                second >> first
            }
            Expr::SumNumbers => sum_numbers(m),
            Expr::DeepWord(place) => self.object(self.slot(place)).map_or(m.word(0), |object| deep_word(m, object)),
        }
    }

    fn binary(self, op: Binary, a: Word<M>, b: Word<M>) -> Word<M> {
        let m = self.m;
        let apply = |a: Word<M>, b: Word<M>| Word::noted(Op::Binary(op, a, b), op.apply(a.peek(), b.peek()));
        match op {
            Binary::AddOverflows => m.checked_add(a, b).unwrap_or(a),
            Binary::SubOverflows => m.checked_sub(a, b).unwrap_or(a),
            Binary::MulOverflows => m.checked_mul(a, b).unwrap_or(b),
            Binary::Div | Binary::Rem if m.branch(b.eq(0) | b.eq(-1) & a.eq(i64::MIN)) => a,
            Binary::FloatAdd | Binary::FloatSub | Binary::FloatMul | Binary::FloatDiv => {
                arithmetic(op, a.to_float(), b.to_float()).truncate()
            }
            Binary::FloatEq => Float::from_bits(a).eq(b.to_float()).word(),
            Binary::FloatNe => Float::from_bits(a).ne(Float::from_bits(b)).word(),
            Binary::FloatLt => (!Float::from_bits(a).lt(b.to_float())).word(),
            Binary::FloatLe => a.to_float().le(Float::from_bits(b)).word(),
            _ => apply(a, b),
        }
    }

    /// Makes all its guards before its first effect. Gives an owned value.
    fn source(self, source: &Source) -> Tagged<M> {
        let m = self.m;
        match source {
            Source::Int(expr) => (m.word(INT), self.eval(expr)),
            Source::Copy(place) => self.slot(place).share(m),
            Source::Nothing => (m.word(NONE), m.word(0)),
            Source::Float(op, a, b) => (m.word(FLOAT), arithmetic(*op, self.float(a), self.float(b)).to_bits()),
            Source::Native(word) => (m.word(OBJECT), new_object(m, self.eval(word))),
            Source::New { finalized, word, items } => {
                let (word, items) = (self.eval(word), items.each_ref().map(|item| self.slot(item)));
                let object = m.alloc(if *finalized { OBJECT_LAYOUT.with_destructor() } else { OBJECT_LAYOUT });
                m.store(object, FIXED, word << 1 | i64::from(*finalized));
                FIELDS.into_iter().for_each(|field| m.store(object, field, word));
                (0..2).for_each(|index| Slot::item(object, index).put(m, items[index].share(m)));
                (m.word(if *finalized { FINALIZED } else { OBJECT }), object)
            }
        }
    }

    fn unwrap(self, slot: Slot<M>) {
        let (m, (tag, object)) = (self.m, slot.get(self.m));
        if !m.branch(tag.eq(OBJECT)) {
        } else if m.branch(m.is_unique(object)) {
            let [first, (tag, payload)] = [0, 1].map(|index| Slot::item(object, index).get(m));
            slot.put(m, first);
            m.free(object, OBJECT_LAYOUT);
            m.release(tag, payload);
        } else {
            slot.replace(m, Slot::item(object, 0).share(m));
        }
    }

    /// Runs an instruction that goes on to the next.
    fn simple(self, instr: &Instr) {
        let (m, temporary) = (self.m, self.register(REGISTERS));
        match instr {
            Instr::Assign(place, source) => self.slot(place).replace(m, self.source(source)),
            Instr::Swap(a, b) => {
                // Both are shared first, since either may be all that keeps the other's owner alive.
                let (a, b) = (self.slot(a), self.slot(b));
                let (x, y) = (a.share(m), b.share(m));
                a.put(m, y);
                b.put(m, x);
                [x, y].into_iter().for_each(|(tag, payload)| m.release(tag, payload));
            }
            Instr::Unwrap(place) => self.unwrap(self.slot(place)),
            Instr::Push(source) => {
                temporary.fields.into_iter().for_each(|field| m.assume(self.frame, field, 0));
                temporary.put(m, self.source(source));
            }
            Instr::Pop(place) => {
                self.slot(place).replace(m, temporary.get(m));
                temporary.put(m, (m.word(NONE), m.word(0)));
            }
            Instr::SetField(place, field, value) => {
                if let Some(object) = self.object(self.slot(place)) {
                    m.store(object, FIELDS[*field], self.eval(value));
                }
            }
            Instr::SetNumber(index, value) => m.store(self.number(index), NUMBER, self.eval(value)),
            Instr::SetBytes(width, index, value) => {
                let (base, field) = self.bytes(*width, index);
                m.store(base, field, self.eval(value));
            }
            Instr::Log(value) => log(m, self.eval(value)),
            Instr::LogIfEven(value) => {
                let value = self.eval(value);
                log_if_even(m, value).unwrap_or_else(|| log(m, value));
            }
            Instr::LogDeaths => {
                m.barrier(Effects::SETTLE);
                log(m, m.load(self.world(), DEATH_LOG));
            }
            Instr::Bump(place) => self.object(self.slot(place)).into_iter().for_each(|object| bump(m, object)),
            Instr::Rotate => rotate(m),
            Instr::ClearGlobal(index) => clear_global(m, m.word(*index as i64)),
            Instr::Rescale(scale) => rescale(m, self.eval(scale) & 1),
            Instr::Inspect => inspect(m),
            Instr::ResetCounter(index) => m.store(self.frame, COUNTER.shifted(8 * *index as i32), 0),
            _ => unreachable!("{instr:?} may jump"),
        }
    }

    fn burn_fuel(self) -> bool {
        let fuel = self.m.load(self.world(), FUEL_LEFT);
        let remains = self.m.branch(fuel.gt(0));
        self.m.store(self.world(), FUEL_LEFT, fuel - 1);
        remains
    }

    fn finish(self, result: &Place) {
        let (m, result) = (self.m, self.slot(result));
        let home = if self.has_caller() { Place::CallerRegister(0) } else { Place::Global(Box::new(Expr::Const(0))) };
        self.slot(&home).replace(m, result.share(m));
        (0..REGISTERS).map(|index| self.register(index).get(m)).for_each(|(tag, payload)| m.release(tag, payload));
        m.pop(self.frame);
        m.free(self.frame, FRAME);
    }
}

/// Never NaN, whose sign and payload depend on how Rust compiles the arithmetic.
fn arithmetic<M: Machine>(op: Binary, a: Float<M>, b: Float<M>) -> Float<M> {
    let result = match op {
        Binary::FloatAdd => a + b,
        Binary::FloatSub => a - b,
        Binary::FloatMul => a * b,
        _ => a / b,
    };
    if M::default().branch(result.is_nan()) { (-0.0).into() } else { result }
}

fn enter<M: Machine>(m: M, code: &Vec<Line>, function: usize, depth: Word<M>, argument: Tagged<M>) {
    let frame = m.alloc(FRAME);
    m.store(frame, Activation::KIND, m.address(&GUEST));
    m.store(frame, CODE, m.address(code));
    m.store(frame, PC, function as i64);
    m.store(frame, DEPTH, depth);
    (0..2).for_each(|index| m.store(frame, COUNTER.shifted(8 * index), 0));
    let step = Step { m, frame, function };
    step.register(0).put(m, argument);
    (1..=REGISTERS).for_each(|index| step.register(index).put(m, (m.word(NONE), m.word(0))));
    m.push(frame);
}

fn run<M: Machine>(m: M, frame: Word<M>) {
    // SAFETY: the code outlives its frames.
    let code = unsafe { &*(m.promote(m.load(frame, CODE)) as *const Vec<Line>) };
    let mut pc = m.promote(m.load(frame, PC)) as usize;
    loop {
        let Line(instr, function, site) = &code[pc];
        let (step, mut next) = (Step { m, frame, function: *function }, pc + 1);
        match instr {
            Instr::If(condition, _) if m.branch(step.eval(condition).ne(0)) => {}
            Instr::If(_, target) => next = *target,
            Instr::Repeat(index, limit, target) => {
                let field = COUNTER.shifted(8 * *index as i32);
                let count = m.load(frame, field) + 1;
                if m.branch(count.lt(*limit)) && step.burn_fuel() {
                    next = *target;
                }
                m.store(frame, field, count);
            }
            Instr::Call(function, argument) => {
                let (argument, depth) = (step.slot(argument), m.load(frame, DEPTH));
                if m.branch(depth.lt(MAX_DEPTH)) && step.burn_fuel() {
                    m.store(frame, PC, next as i64);
                    enter(m, code, *function, depth + 1, argument.share(m));
                    let _ = m.entry_point(&code[*function].2);
                    return;
                }
            }
            Instr::Return(result) => return step.finish(result),
            _ => step.simple(instr),
        }
        m.store(frame, PC, next as i64);
        m.checkpoint();
        if next <= pc && m.loop_header(site) {
            return;
        }
        pc = next;
    }
}

/// Runs the function at address zero.
pub(super) fn execute(code: &Vec<Line>) {
    driver::run(|m| enter(m, code, 0, m.word(0), (m.word(INT), m.word(1))));
}
