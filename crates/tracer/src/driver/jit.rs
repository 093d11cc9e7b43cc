//! One interpreter's traces, and the loop that runs them.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::{Anchor, Options, TraceInfo, Tree, stress};
use crate::backend::{Backend, ExitPoint, MachineState, Outcome};
use crate::ir::Trace;
use crate::opt::{Restorer, Snapshots};

/// A trace in machine code.
pub(super) struct Compiled {
    pub(super) tree: Rc<Tree>,
    /// The position of its tree's root in the history.
    pub(super) root: usize,
    pub(super) trace: Trace,
    pub(super) snapshots: Snapshots,
    pub(super) exits: Vec<ExitState>,
    /// The loop headers that it and its parents passed, with their positions in its recording.
    pub(super) loops: Vec<(usize, Rc<Anchor>)>,
    /// The length of its recording's first step.
    pub(super) first_step: usize,
    /// How many side traces in a row, up to this one, begin with the same step.
    pub(super) retries: u32,
    /// How many side traces lie between its root and its end.
    pub(super) depth: u32,
    /// What its code refers to by address.
    pub(super) _kept: Vec<Box<dyn Any>>,
}

pub(super) struct ExitState {
    pub(super) point: ExitPoint,
    /// Failures since the last recording from here.
    pub(super) failures: Cell<u64>,
    pub(super) back_offs: Cell<u32>,
    pub(super) patched: Cell<bool>,
    /// Made when the exit is first taken.
    restorer: OnceCell<Box<Restorer>>,
}

impl ExitState {
    pub(super) fn new(point: ExitPoint) -> ExitState {
        let (failures, back_offs, patched, restorer) = Default::default();
        ExitState { point, failures, back_offs, patched, restorer }
    }
}

/// Guest code runs under nearly every method, and may come back in. So no borrow is held across any of it.
#[derive(Default)]
pub(super) struct Jit {
    pub(super) options: RefCell<Options>,
    pub(super) history: RefCell<Vec<TraceInfo>>,
    pub(super) aborts: RefCell<BTreeMap<&'static str, usize>>,
    backend: OnceCell<Option<Backend>>,
    /// Each with the number of its first exit, in that order.
    pub(super) traces: RefCell<Vec<(u32, Rc<Compiled>)>>,
    pub(super) next_exit: Cell<u32>,
    /// Scratch space for taking an exit.
    values: Cell<Vec<i64>>,
    /// How many traces are on the native stack.
    running: Cell<usize>,
    /// Whether all code is to be forgotten once none is running.
    discarding: Cell<bool>,
    /// The time already charged to some trace.
    charged: Cell<Duration>,
}

crate::interpreter_local! {
    static JIT: Jit = Jit::default();
}

impl Jit {
    #[inline]
    pub(super) fn with<T>(work: impl FnOnce(&Jit) -> T) -> T {
        JIT.with(work)
    }

    /// The back end, unless the JIT is off or this machine cannot run our code.
    pub(super) fn backend(&self) -> Option<&Backend> {
        self.backend.get_or_init(|| self.options.borrow().enabled.then(Backend::new).flatten()).as_ref()
    }

    pub(super) fn loop_threshold(&self) -> u32 {
        let options = self.options.borrow();
        if options.enabled { options.loop_threshold } else { u32::MAX }
    }

    /// Runs or records from a site that is due, and from any that this leads to.
    pub(super) fn serve(&self, mut anchor: Rc<Anchor>) {
        let Some(backend) = self.backend() else { return anchor.wait(u32::MAX) };
        loop {
            let next = match anchor.trace() {
                Some((index, entry)) => self.execute(backend, index, entry),
                None => self.grow_root(backend, anchor),
            };
            match next {
                Some(next) if next.tick() => anchor = next,
                _ => return,
            }
        }
    }

    /// Runs machine code. Gives the site that the guest has then reached, if it is at one.
    fn execute(&self, backend: &Backend, index: usize, entry: usize) -> Option<Rc<Anchor>> {
        let mut state = MachineState::new();
        let start = self.options.borrow().profile.then(|| (Instant::now(), self.charged.get()));
        self.running.set(self.running.get() + 1);
        // SAFETY: the anchor's tree is valid, and the guest is at its site.
        let outcome = unsafe { backend.run(entry, &mut state) };
        self.running.set(self.running.get() - 1);
        if let Some((start, charged)) = start {
            let elapsed = start.elapsed();
            let nested = self.charged.replace(charged + elapsed) - charged;
            if let Some(info) = self.history.borrow_mut().get_mut(index) {
                info.nanoseconds += elapsed.saturating_sub(nested).as_nanos() as u64;
            }
        }
        match outcome {
            Outcome::Left => None,
            // SAFETY: the trace that jumped keeps its target alive.
            Outcome::Unlinked(cell) => Some(unsafe { Anchor::from_cell(cell) }),
            Outcome::Exit(number) => self.take_exit(backend, number, &state),
        }
    }

    fn take_exit(&self, backend: &Backend, number: u32, state: &MachineState) -> Option<Rc<Anchor>> {
        let (first_exit, compiled) = {
            let traces = self.traces.borrow();
            traces[traces.partition_point(|(first_exit, _)| *first_exit <= number) - 1].clone()
        };
        let index = (number - first_exit) as usize;
        let exit = &compiled.exits[index];
        let restorer =
            exit.restorer.get_or_init(|| Box::new(Restorer::new(&compiled.snapshots, &compiled.trace, index)));
        let mut values = self.values.take();
        exit.point.read(state, &mut values);
        // SAFETY: the machine code has just left by this exit.
        unsafe { restorer.restore(&mut values) };
        self.values.set(values);
        if stress::after_exit() || !compiled.tree.is_valid() {
            return None;
        }
        exit.failures.set(exit.failures.get() + 1);
        let is_hot = exit.failures.get() >= self.exit_threshold(&compiled.tree, exit.back_offs.get());
        if is_hot { self.grow_side(backend, &compiled, index) } else { None }
    }

    /// A trace costs as much to make as some hundreds of runs cost to interpret. A tree's first side traces nearly
    /// always repay that, and later ones ever less often.
    fn exit_threshold(&self, tree: &Tree, back_offs: u32) -> u64 {
        let options = self.options.borrow();
        let threshold_factor = (tree.size.get() as u32).min(options.threshold_factor) * tree.anchor.threshold_factor;
        let back_off = if back_offs == 0 { 1 } else { 2 << back_offs.min(20) };
        (u64::from(options.exit_threshold) * u64::from(threshold_factor.min(options.threshold_factor)))
            .saturating_mul(back_off)
    }

    pub(super) fn discard_all(&self) {
        self.traces.borrow().iter().for_each(|(_, compiled)| compiled.tree.invalidate());
        self.discarding.set(true);
        self.tidy();
    }

    /// Lets go of invalid traces, if none can be running.
    pub(super) fn tidy(&self) {
        if self.running.get() > 0 {
            return;
        }
        let dead: Vec<_> = self.traces.borrow_mut().extract_if(.., |(_, compiled)| !compiled.tree.is_valid()).collect();
        if self.discarding.take() && self.traces.borrow().is_empty() {
            self.next_exit.set(0);
            self.backend.get().into_iter().flatten().for_each(Backend::clear);
        }
        drop(dead);
    }
}
