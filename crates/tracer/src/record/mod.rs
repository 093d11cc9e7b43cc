//! The machine that records: it executes as [`Direct`](crate::Direct) does, and writes down each operation.
//!
//! A word that was computed from constants alone has no name and leaves no operation, so decoding instructions costs a
//! trace nothing. Everything else is left to the optimiser. [`path`] decides where a recording ends.

mod path;

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;

use hashbrown::HashMap;

pub(crate) use path::{End, Path};

use crate::driver::{Site, SiteKind, Tree, Watch, stress};
use crate::ir::{Op, Ref, Trace, Type};
use crate::machine::Mutability;
use crate::machine::call::{Callee, Pair};
use crate::{Class, Effects, Field, Location, Machine, Width, Word};

/// Room for this many operations is made at once.
const USUAL: usize = 2_048;
/// A recording this long ends at the next site.
const LONG: usize = 8_000;
/// A recording this long ends at the next checkpoint.
const TOO_LONG: usize = 24_000;

const VALID: Field = Field::new("valid", Class::WATCHES, 0, Width::Word);

/// How the driver wants a trace recorded.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mode {
    pub(crate) keeps_failing: bool,
    pub(crate) is_megamorphic: bool,
    pub(crate) locations: bool,
    pub(crate) stress: bool,
}

/// A trace in the making.
pub(crate) struct Recording {
    pub(crate) tree: Rc<Tree>,
    pub(crate) trace: Trace,
    /// What each operation gave.
    pub(crate) observed: Vec<i64>,
    pub(crate) path: Path,
    pub(crate) end: Option<End>,
    pub(crate) languages: Vec<&'static str>,
    pub(crate) locations: Vec<Location>,
    pub(crate) kept: Vec<Box<dyn Any>>,
    /// The number of operations in the first step that did anything.
    pub(crate) first_step: Option<usize>,
    mode: Mode,
    constants: HashMap<i64, Ref>,
    /// The addresses of the blocks that it has allocated.
    allocated: Vec<i64>,
    /// Whether the present step has had an effect.
    acted: bool,
}

thread_local! {
    static RECORDING: RefCell<Option<Box<Recording>>> = const { RefCell::new(None) };
}

/// Works on the recording, unless it has ended. After that the recorder only executes, until the driver notices.
fn with<T: Default>(work: impl FnOnce(&mut Recording) -> T) -> T {
    RECORDING.with_borrow_mut(|slot| slot.as_deref_mut().filter(|it| it.end.is_none()).map(work).unwrap_or_default())
}

/// Runs activations from the top of the stack, recording, until the trace ends.
pub(crate) fn record(tree: Rc<Tree>, path: Path, mode: Mode) -> Box<Recording> {
    let m = Recorder;
    let outer = RECORDING.replace(Some(Box::new(Recording {
        tree,
        trace: Trace { ops: Vec::with_capacity(USUAL), ..Trace::default() },
        observed: Vec::with_capacity(USUAL),
        path,
        end: None,
        languages: Vec::new(),
        locations: Vec::new(),
        kept: Vec::new(),
        first_step: None,
        mode,
        constants: HashMap::new(),
        allocated: Vec::new(),
        acted: false,
    })));
    while with(|_| true) {
        let top = m.top();
        let kind = crate::driver::kind_of(m, top);
        with(|recording| match kind {
            None => recording.end = Some(End::Leave),
            Some(kind) if kind.language.is_empty() || recording.languages.contains(&kind.language) => {}
            Some(kind) => recording.languages.push(kind.language),
        });
        if let Some(kind) = kind {
            (kind.run.record)(m, top);
            m.checkpoint();
        }
    }
    RECORDING.replace(outer).expect("calls put the recording back")
}

/// What holds whenever a tree's root is entered: the way in is closed when the tree is invalidated.
pub(crate) fn on_entry(tree: &Tree) -> Trace {
    let mut trace = Trace::default();
    let [flag, valid] = [tree.valid.as_ptr() as i64, 1].map(|constant| trace.push(Op::Const(constant)));
    trace.push(Op::Assume(VALID, flag, valid));
    trace
}

impl Recording {
    fn push(&mut self, op: Op<Ref>, result: i64) -> Ref {
        self.observed.push(result);
        self.trace.push(op)
    }

    fn name(&mut self, word: Word<Recorder>) -> Ref {
        word.name.or_else(|| self.constants.get(&word.value).copied()).unwrap_or_else(|| {
            let name = self.push(Op::Const(word.value), word.value);
            self.constants.insert(word.value, name);
            name
        })
    }

    fn note(&mut self, op: Op<Word<Recorder>>, result: i64) -> Option<Ref> {
        let mut constant = true;
        op.for_each_operand(|operand| constant &= operand.name.is_none());
        match op {
            Op::Unary(..) | Op::Binary(..) if constant && op.result() == Some(Type::Word) => return None,
            Op::Guard { .. } if constant => return None,
            Op::Load(field, _) if constant && field.mutability == Mutability::Immutable => return None,
            Op::Call(callee, _) if constant && callee.effects == Effects::PURE => return None,
            Op::Select(condition, yes, no) if condition.name.is_none() => {
                return if condition.value != 0 { yes.name } else { no.name };
            }
            Op::Retain(tag, _) | Op::Release(tag, _) if tag.name.is_none() && tag.value & 1 == 0 => return None,
            Op::Guard { .. } => self.before_guard(),
            Op::Alloc(_) => self.allocated.push(result),
            _ => {}
        }
        self.acted |= op.acts();
        let op = op.map(|operand| self.name(operand));
        Some(self.push(op, result))
    }

    fn before_guard(&mut self) {
        debug_assert!(!self.acted, "a guard follows an effect in its step, at {:?}", self.locations.last());
        if self.acted {
            self.end = Some(End::Abort("guard after an effect"));
        }
    }

    fn call(&mut self, callee: &'static Callee, arguments: &[Word<Recorder>], result: &Pair) -> [Option<Ref>; 2] {
        let first = self.note(Op::Call(callee, arguments.iter().copied().collect()), result.0);
        [first, first.map(|call| self.push(Op::Second(call), result.1))]
    }

    /// Ends a step, and tells whether it did anything.
    fn end_step(&mut self) -> bool {
        self.path.follow_stack();
        if self.trace.ops.len() > TOO_LONG {
            self.end = Some(End::Leave);
        }
        if self.acted {
            self.first_step.get_or_insert(self.trace.ops.len());
        }
        std::mem::take(&mut self.acted)
    }
}

/// The machine that executes and records.
#[derive(Clone, Copy, Default)]
pub struct Recorder;

impl Recorder {
    /// Runs native code with the recording set aside, since that code may enter the driver again.
    fn unrecorded(body: impl FnOnce() -> Pair) -> Pair {
        let recording = RECORDING.take();
        let result = body();
        RECORDING.set(recording);
        result
    }

    fn results(Pair(first, second): Pair, [a, b]: [Option<Ref>; 2]) -> [Word<Recorder>; 2] {
        [Word { value: first, name: a }, Word { value: second, name: b }]
    }
}

impl Machine for Recorder {
    type Name = Option<Ref>;
    const LITERAL: Option<Ref> = None;
    const RECORDING: bool = true;

    #[inline(never)]
    fn note(op: Op<Word<Self>>, result: i64) -> Option<Ref> {
        with(|recording| recording.note(op, result))
    }

    fn call(callee: &'static Callee, arguments: &[Word<Self>], body: impl FnOnce() -> Pair) -> [Word<Self>; 2] {
        note_call(callee, arguments, Recorder::unrecorded(body), false)
    }

    fn attempt(
        callee: &'static Callee,
        arguments: &[Word<Self>],
        body: impl FnOnce() -> Pair,
    ) -> Option<[Word<Self>; 2]> {
        let result = Recorder::unrecorded(body);
        (result.0 != 0).then(|| note_call(callee, arguments, result, true))
    }

    fn arrive(site: &Site, kind: SiteKind) -> bool {
        Recorder.checkpoint();
        let anchor = site.anchor(kind);
        !with(|recording| {
            let length = recording.trace.ops.len();
            recording.end = recording.path.arrive(anchor, kind, length, length > LONG);
            recording.end.is_none()
        })
    }

    fn checkpoint(self) {
        if with(|recording| recording.end_step() && recording.mode.stress) {
            stress::maybe_fail(self);
            with(|recording| recording.acted = false);
        }
    }

    fn locate(self, location: impl FnOnce() -> Location) {
        if with(|recording| recording.mode.locations) {
            let location = location();
            with(|recording| {
                recording.push(Op::Mark(recording.locations.len() as u32), 0);
                recording.locations.push(location);
            });
        }
    }

    fn watch(self, watch: &Watch) {
        if let Some(tree) = with(|recording| Some(recording.tree.clone())) {
            watch.add(&tree);
            self.branch(self.load(self.address(tree.valid.as_ptr()), VALID).ne(0));
        }
    }

    fn keep<T: Any>(self, owner: impl FnOnce() -> T) {
        let mut owner: Option<Box<dyn Any>> = Some(Box::new(owner()));
        with(|recording| recording.kept.extend(owner.take()));
    }

    fn keeps_failing(self) -> bool {
        with(|recording| recording.mode.keeps_failing && recording.first_step.is_none())
    }

    fn is_megamorphic(self) -> bool {
        with(|recording| recording.mode.is_megamorphic)
    }

    fn is_known(self, word: Word<Self>) -> bool {
        word.name.is_none() || with(|it| it.constants.contains_key(&word.value) || it.allocated.contains(&word.value))
    }
}

/// Records a call that has been made. An attempt is followed by the guard on its success.
fn note_call(
    callee: &'static Callee,
    arguments: &[Word<Recorder>],
    result: Pair,
    attempt: bool,
) -> [Word<Recorder>; 2] {
    let names = with(|recording| {
        let acted = recording.acted;
        let names = recording.call(callee, arguments, &result);
        if let (true, Some(condition)) = (attempt, names[0]) {
            let acted = std::mem::replace(&mut recording.acted, acted);
            recording.before_guard();
            recording.push(Op::Guard { condition, holds: true, exit: 0 }, 0);
            recording.acted = acted;
        }
        names
    });
    Recorder::results(result, names)
}
