//! Where traces begin, and what ends them: sites, their anchors, trees of traces, and watches.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

use smallvec::SmallVec;

use super::jit::Jit;

/// How many iterations may be recorded in search of a typical one.
const MAX_SAMPLES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteKind {
    Loop,
    Entry,
}

/// A place in a guest program where a trace may begin. Keep one for each loop, function entry and return point.
#[derive(Default)]
pub struct Site {
    /// Arrivals until the driver is next consulted.
    countdown: Cell<i32>,
    started: Cell<bool>,
    is_low_yield: bool,
    anchor: OnceCell<Rc<Anchor>>,
}

impl fmt::Debug for Site {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Site")
    }
}

impl Site {
    pub const fn new() -> Site {
        Site { countdown: Cell::new(0), started: Cell::new(false), is_low_yield: false, anchor: OnceCell::new() }
    }

    /// A site in code that gains little from each compiled iteration. It and its exits wait
    /// [`threshold_factor`](super::Options::threshold_factor) times as long, unless another trace comes to need it.
    pub fn low_yield() -> Site {
        Site { is_low_yield: true, ..Site::new() }
    }

    fn threshold_factor(&self) -> u32 {
        if self.is_low_yield { Jit::with(|jit| jit.options.borrow().threshold_factor) } else { 1 }
    }

    /// Counts an arrival by the interpreter. Tells whether the driver has something to do here.
    #[inline]
    pub(crate) fn tick(&self, kind: SiteKind) -> bool {
        self.countdown.set(self.countdown.get() - 1);
        self.countdown.get() < 0 && self.consult(kind)
    }

    #[inline(never)]
    fn consult(&self, kind: SiteKind) -> bool {
        self.countdown.set(0);
        if !self.started.get() {
            self.start(kind);
            return false;
        }
        let anchor = self.anchor(kind);
        let due = anchor.tick();
        if due {
            super::request(anchor.clone());
        } else {
            // The site counts a few arrivals by itself. Any trace that comes meanwhile is noticed that much later.
            let batch = (anchor.countdown.get() / 16).min(64);
            anchor.countdown.update(|countdown| countdown - batch);
            self.countdown.set(batch as i32);
        }
        due
    }

    fn start(&self, kind: SiteKind) {
        let (threshold, factor) = Jit::with(|jit| (jit.loop_threshold(), jit.options.borrow().threshold_factor));
        // Calls and returns are counted more slowly than loops, so that a loop inlines a function before it is traced alone.
        let factor = self.threshold_factor() * if kind == SiteKind::Entry { factor.max(3) } else { 1 };
        let threshold = threshold.saturating_mul(factor);
        self.countdown.set(i32::try_from(threshold.saturating_sub(2)).unwrap_or(i32::MAX));
        self.started.set(true);
    }

    /// The anchor, which takes over the counting when it is made.
    pub(crate) fn anchor(&self, kind: SiteKind) -> &Rc<Anchor> {
        self.anchor.get_or_init(|| {
            if !self.started.get() {
                self.start(kind);
            }
            Rc::new(Anchor::new(kind, self.countdown.replace(0).unsigned_abs(), self.threshold_factor()))
        })
    }
}

/// The JIT's side of a warm site. Traces that jump to it share it, so it may outlive its site.
#[repr(C)]
pub(crate) struct Anchor {
    /// Machine code jumps through this cell: to the site's trace, or else back to the driver.
    entry: Cell<usize>,
    pub(super) kind: SiteKind,
    /// Raises the threshold of its tree's exits.
    pub(super) threshold_factor: u32,
    /// The position of its trace among all traces.
    trace: Cell<Option<usize>>,
    /// Whether its trace comes back to it, and so is worth jumping to.
    loops: Cell<bool>,
    /// Whether a recording has recursed through it. Later ones stop here at once.
    pub(crate) recursive: Cell<bool>,
    /// Whether it has already let an enclosing loop go first.
    pub(super) has_deferred: Cell<bool>,
    countdown: Cell<u32>,
    back_offs: Cell<u32>,
    /// The paths that recent recordings took.
    sampled_paths: RefCell<Vec<u64>>,
}

impl Anchor {
    fn new(kind: SiteKind, countdown: u32, threshold_factor: u32) -> Anchor {
        Anchor {
            entry: Cell::new(0),
            kind,
            threshold_factor,
            trace: Cell::new(None),
            loops: Cell::new(false),
            recursive: Cell::new(false),
            has_deferred: Cell::new(false),
            countdown: Cell::new(countdown),
            back_offs: Cell::new(0),
            sampled_paths: RefCell::default(),
        }
    }

    /// Counts an arrival. Tells whether there is a trace to run, or it is time to record one.
    #[inline]
    pub(super) fn tick(&self) -> bool {
        self.trace.get().is_some() || self.countdown.replace(self.countdown.get().saturating_sub(1)) == 0
    }

    /// The position and address of its trace.
    #[inline]
    pub(super) fn trace(&self) -> Option<(usize, usize)> {
        self.trace.get().map(|index| (index, self.entry.get()))
    }

    pub(crate) fn has_loop(&self) -> bool {
        self.loops.get()
    }

    /// The address of the cell to jump through, which holds `leave` while there is no trace.
    pub(super) fn cell(self: &Rc<Anchor>, leave: usize) -> usize {
        if self.trace.get().is_none() {
            self.entry.set(leave);
        }
        Rc::as_ptr(self) as usize
    }

    /// # Safety
    /// `cell` must have come from [`Anchor::cell`], on an anchor that is still alive.
    pub(super) unsafe fn from_cell(cell: usize) -> Rc<Anchor> {
        // SAFETY: the cell is the first field of a live `Rc<Anchor>`.
        unsafe {
            Rc::increment_strong_count(cell as *const Anchor);
            Rc::from_raw(cell as *const Anchor)
        }
    }

    /// Records after at most this many more arrivals, unless it is backing off.
    pub(super) fn hurry(&self, arrivals: u32) {
        if self.back_offs.get() == 0 {
            self.countdown.set(self.countdown.get().min(arrivals));
        }
    }

    pub(super) fn wait(&self, arrivals: u32) {
        self.countdown.set(arrivals);
    }

    /// Waits twice as long after each recording that is wasted.
    pub(super) fn back_off(&self, threshold: u32) {
        let back_offs = self.back_offs.replace(self.back_offs.get() + 1);
        self.wait(threshold.saturating_mul(1 << back_offs.min(20)));
    }

    /// Whether to compile a recording that took this path. One iteration may be a rare one, such as the last on a
    /// page, and would make a poor root for all the others. So wait for a path to come up twice.
    pub(super) fn is_typical(&self, path: u64) -> bool {
        let mut paths = self.sampled_paths.borrow_mut();
        let chosen = paths.contains(&path) || paths.len() >= MAX_SAMPLES;
        if chosen {
            paths.clear()
        } else {
            paths.push(path)
        }
        chosen
    }
}

/// A root trace and the side traces that have grown from it. They are discarded together.
pub(crate) struct Tree {
    /// Machine code reads this: 1 until the tree is invalidated.
    pub(crate) valid: Cell<i64>,
    pub(crate) anchor: Rc<Anchor>,
    pub(super) size: Cell<usize>,
    /// What to put back in the anchor's cell, and how long to wait then. Set once the root is compiled.
    planted: Cell<Option<(usize, u32)>>,
}

impl Tree {
    pub(super) fn new(anchor: Rc<Anchor>) -> Rc<Tree> {
        Rc::new(Tree { valid: Cell::new(1), anchor, size: Cell::new(0), planted: Cell::new(None) })
    }

    pub(crate) fn is_valid(&self) -> bool {
        self.valid.get() != 0
    }

    /// Sends arrivals at the anchor to the root's code.
    pub(super) fn plant(&self, (index, entry): (usize, usize), loops: bool, leave: usize, threshold: u32) {
        self.anchor.entry.set(entry);
        self.anchor.trace.set(Some(index));
        self.anchor.loops.set(loops);
        self.planted.set(Some((leave, threshold)));
    }

    /// Nothing enters the tree again, and code that is running leaves at its next check.
    pub(super) fn invalidate(&self) {
        self.valid.set(0);
        if let Some((leave, threshold)) = self.planted.take() {
            self.anchor.entry.set(leave);
            self.anchor.trace.set(None);
            self.anchor.loops.set(false);
            self.anchor.back_off(threshold);
        }
    }
}

/// Stands for something that rarely changes. Traces that [`watch`](crate::Machine::watch) it are discarded when it is
/// invalidated or dropped.
#[derive(Default)]
pub struct Watch(Cell<Option<Box<Dependants>>>);

/// It is boxed so that a watch is one word.
#[derive(Default)]
struct Dependants(SmallVec<[Rc<Tree>; 2]>);

impl fmt::Debug for Watch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Watch")
    }
}

impl Watch {
    pub const fn new() -> Watch {
        Watch(Cell::new(None))
    }

    /// Whether a trace may rely on it.
    #[inline]
    pub fn is_watched(&self) -> bool {
        let list = self.0.take();
        let watched = list.is_some();
        self.0.set(list);
        watched
    }

    /// Whether invalidating it would discard a trace.
    pub fn has_valid_trace(&self) -> bool {
        let list = self.0.take();
        let found = list.as_ref().is_some_and(|list| list.0.iter().any(|tree| tree.is_valid()));
        self.0.set(list);
        found
    }

    /// Call this from native code that declares a write to [`Class::WATCHES`](crate::Class::WATCHES).
    #[inline]
    pub fn invalidate(&self) {
        if let Some(list) = self.0.take() {
            list.0.iter().for_each(|tree| tree.invalidate());
        }
    }

    pub(crate) fn add(&self, tree: &Rc<Tree>) {
        let mut list = self.0.take().unwrap_or_default();
        if !list.0.last().is_some_and(|last| Rc::ptr_eq(last, tree)) {
            list.0.retain(|other| other.is_valid() && !Rc::ptr_eq(other, tree));
            list.0.push(tree.clone());
        }
        self.0.set(Some(list));
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.invalidate();
    }
}
