//! From a hot site or exit to installed machine code, within the JIT's limits.

use std::rc::Rc;
use std::time::Instant;

use super::jit::{Compiled, ExitState, Jit};
use super::{Anchor, SiteKind, TraceInfo, TraceKind, Tree, stats};
use crate::backend::{ARENA_FULL, Backend};
use crate::ir::{Ending, Op};
use crate::opt::{self, Input, Optimized};
use crate::record::{End, Mode, Path, Recording, on_entry, record};

/// The most traces that a tree may have. Its other exits stay with the interpreter.
const MAX_TREE: usize = 400;
/// The most traces alive at once. Past this, all are discarded.
const MAX_TRACES: usize = 5_000;
/// The same under stress, where a side trace may grow from any step. Short programs then test discarding too.
const MAX_STRESSED_TRACES: usize = 400;
/// The most traces that logs and reports describe.
const MAX_HISTORY: usize = 20_000;
/// A tree of this size, or a side trace this far from its root, is recorded with fewer guards.
const MEGAMORPHIC_TREE: usize = 32;
const MEGAMORPHIC_DEPTH: u32 = 6;
/// A step is recorded in its general form once it has been specialised in this many ways.
const MAX_RETRIES: u32 = 4;

/// The exit that a side trace grows from.
#[derive(Clone, Copy)]
struct Parent<'a> {
    compiled: &'a Compiled,
    exit: usize,
    retries: u32,
}

impl Jit {
    fn mode(&self) -> Mode {
        let options = self.options.borrow();
        Mode { locations: options.locations || options.listings, stress: options.stress.is_some(), ..Mode::default() }
    }

    fn note_abort(&self, reason: &'static str) {
        *self.aborts.borrow_mut().entry(reason).or_default() += 1;
        if reason == ARENA_FULL {
            self.discard_all();
        }
    }

    /// Records from a hot site. Gives the site at which the recording ended, if any.
    pub(super) fn grow_root(&self, backend: &Backend, anchor: Rc<Anchor>) -> Option<Rc<Anchor>> {
        self.tidy();
        // Recursion through native code may come here again before this recording ends.
        anchor.wait(self.loop_threshold());
        let tree = Tree::new(anchor.clone());
        let recording = record(tree.clone(), Path::root(&anchor, anchor.kind), self.mode());
        let next = destination(&recording);
        let enclosing = recording.path.enclosing_loop().filter(|outer| outer.trace().is_none());
        if let Some(outer) = enclosing.filter(|_| !anchor.has_deferred.replace(true)) {
            // A producer and its consumer make one cycle with two headers. The consumer's is the better start:
            // nothing is in flight there, and the producer may have other consumers.
            outer.hurry(0);
            anchor.wait(self.loop_threshold().max(16));
        } else if !anchor.is_typical(fingerprint(&recording)) {
            anchor.wait(0);
        } else if anchor.trace().is_none() {
            match self.install(backend, recording, None) {
                Ok(()) => return next,
                Err(reason) => self.note_abort(reason),
            }
            anchor.back_off(self.loop_threshold());
        }
        tree.invalidate();
        next
    }

    /// Records from a hot exit, whose delayed work is done. Gives the site at which the recording ended, if any.
    pub(super) fn grow_side(&self, backend: &Backend, compiled: &Compiled, exit: usize) -> Option<Rc<Anchor>> {
        let (state, tree) = (&compiled.exits[exit], &compiled.tree);
        state.failures.set(0);
        state.back_offs.update(|back_offs| back_offs.saturating_add(1));
        if tree.size.get() >= MAX_TREE {
            state.back_offs.set(u32::MAX);
            self.note_abort("too many side traces");
            return None;
        }
        let position = compiled.snapshots.recorded_at(exit).index();
        let retries = if position < compiled.first_step { compiled.retries + 1 } else { 1 };
        let mode = Mode {
            keeps_failing: retries >= MAX_RETRIES,
            is_megamorphic: retries >= MAX_RETRIES
                || tree.size.get() >= MEGAMORPHIC_TREE
                || compiled.depth >= MEGAMORPHIC_DEPTH,
            ..self.mode()
        };
        let passed = compiled.loops.iter().filter(|(at, _)| *at <= position).map(|(_, anchor)| anchor);
        let recording = record(tree.clone(), Path::side(passed), mode);
        let next = destination(&recording);
        if !state.patched.get()
            && let Err(reason) = self.install(backend, recording, Some(Parent { compiled, exit, retries }))
        {
            self.note_abort(reason);
        }
        next
    }

    /// Optimises, compiles and links a recording.
    fn install(
        &self,
        backend: &Backend,
        mut recording: Box<Recording>,
        parent: Option<Parent>,
    ) -> Result<(), &'static str> {
        let start = Instant::now();
        let (options, tree) = (self.options.borrow().clone(), recording.tree.clone());
        let max_traces = if options.stress.is_some() { MAX_STRESSED_TRACES } else { MAX_TRACES };
        if !tree.is_valid() {
            return Err("invalidated while recording");
        } else if self.traces.borrow().len() >= max_traces {
            return Err(ARENA_FULL);
        }
        let leave = backend.leave_address();
        recording.trace.ending = match recording.end.take() {
            Some(End::Abort(reason)) => return Err(reason),
            Some(End::Loop) => Ending::Loop(Vec::new()),
            Some(End::Leave) | None => Ending::Leave,
            Some(End::Jump(target)) => {
                target.hurry(options.exit_threshold / options.threshold_factor.max(1));
                let cell = target.cell(leave);
                recording.kept.push(Box::new(target));
                Ending::Jump(cell)
            }
        };
        let inherited = parent.map_or_else(
            || on_entry(&tree),
            |Parent { compiled, exit, .. }| compiled.snapshots.recovery(&compiled.trace, exit),
        );
        let input = Input { inherited: Some(&inherited), recorded: &recording.trace, observed: &recording.observed };
        let Optimized { trace, snapshots } = opt::optimize(input, Ending::Jump(tree.anchor.cell(leave)))?;

        let first_exit = self.next_exit.get();
        let from = parent.map(|parent| &parent.compiled.exits[parent.exit]);
        let code = backend.compile(&trace, first_exit, from.map(|exit| &exit.point))?;
        let index = self.history.borrow().len();
        if let Some(exit) = from {
            backend.patch(&exit.point, code.entry)?;
            exit.patched.set(true);
        } else {
            let loops = matches!(recording.trace.ending, Ending::Loop(_));
            tree.plant((index, code.entry), loops, leave, options.loop_threshold);
        }
        tree.size.set(tree.size.get() + 1);
        self.next_exit.set(first_exit + code.exits.len() as u32 + 1);

        let kind = match tree.anchor.kind {
            _ if parent.is_some() => TraceKind::Side,
            SiteKind::Loop => TraceKind::Loop,
            SiteKind::Entry => TraceKind::Function,
        };
        let root = parent.map_or(index, |parent| parent.compiled.root);
        let compile_us = start.elapsed().as_micros() as u64;
        let info = TraceInfo {
            compile_us,
            code_bytes: code.bytes,
            ..TraceInfo::new(kind, root, &recording, &trace, &options)
        };
        if options.perf_map {
            stats::name_for_perf(index, &info, code.entry);
        }
        if index < MAX_HISTORY {
            self.history.borrow_mut().push(info);
        }

        let compiled = Rc::new(Compiled {
            tree,
            root,
            trace,
            snapshots,
            exits: code.exits.into_iter().map(ExitState::new).collect(),
            loops: recording.path.loops().collect(),
            first_step: recording.first_step.unwrap_or(usize::MAX),
            retries: parent.map_or(0, |parent| parent.retries),
            depth: parent.map_or(0, |parent| parent.compiled.depth + 1),
            _kept: recording.kept,
        });
        self.traces.borrow_mut().push((first_exit, compiled));
        Ok(())
    }
}

fn destination(recording: &Recording) -> Option<Rc<Anchor>> {
    match recording.end.as_ref()? {
        End::Loop => Some(recording.tree.anchor.clone()),
        End::Jump(anchor) => Some(anchor.clone()),
        End::Leave | End::Abort(_) => None,
    }
}

/// A number that is the same for recordings that took the same branches.
fn fingerprint(recording: &Recording) -> u64 {
    let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23);
    recording.trace.ops.iter().fold(0, |hash, op| match *op {
        Op::Guard { holds, .. } => mix(hash, 1 + u64::from(holds)),
        Op::Call(callee, _) => mix(hash, callee.address as u64),
        _ => hash,
    })
}
