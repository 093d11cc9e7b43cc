//! Where a recording ends. It runs through calls, returns and other loops' headers, and stops only
//!
//! - back at its own loop header, which closes a loop;
//! - at a loop that has its own trace, or that it has passed before, which it jumps to;
//! - at a function entry or return point through which the guest recurses, which it also jumps to.

use std::rc::Rc;

use crate::Activation;
use crate::driver::{Anchor, SiteKind};

pub(crate) enum End {
    Loop,
    Jump(Rc<Anchor>),
    /// Back to the driver: native code is waiting for the result, or the trace is too long.
    Leave,
    Abort(&'static str),
}

struct Visit {
    anchor: Rc<Anchor>,
    kind: SiteKind,
    /// The length of the trace at that moment.
    position: usize,
    depth: usize,
    /// Whether the activation that made the visit is still on the stack.
    active: bool,
}

/// The sites that a recording has passed.
pub(crate) struct Path {
    /// Where a root trace began.
    start: Option<Rc<Anchor>>,
    start_depth: usize,
    visits: Vec<Visit>,
    top: *mut Activation,
    /// Depths count from here, so that deep recursion does not make each step of a recording slow.
    floor: Option<*mut Activation>,
    depth: usize,
}

/// How many of the activations under its start a recording tells apart.
const HORIZON: usize = 64;

/// How many activations are above `floor`, or zero if it has gone.
fn depth_above(floor: Option<*mut Activation>) -> usize {
    let Some(floor) = floor else { return Activation::stack().count() };
    Activation::stack().take(16 * HORIZON).position(|activation| activation == floor).unwrap_or(0)
}

impl Path {
    fn new(start: Option<Rc<Anchor>>) -> Path {
        let floor = Activation::stack().nth(HORIZON);
        let depth = depth_above(floor);
        Path { start, start_depth: depth, visits: Vec::new(), top: Activation::top(), floor, depth }
    }

    pub(crate) fn root(anchor: &Rc<Anchor>, kind: SiteKind) -> Path {
        let mut path = Path::new(Some(anchor.clone()));
        path.visit(anchor, kind, 0);
        path
    }

    /// The path of a side trace, whose parents had passed these loop headers.
    pub(crate) fn side<'a>(loops: impl Iterator<Item = &'a Rc<Anchor>>) -> Path {
        let mut path = Path::new(None);
        loops.for_each(|anchor| path.visit(anchor, SiteKind::Loop, 0));
        path
    }

    fn visit(&mut self, anchor: &Rc<Anchor>, kind: SiteKind, position: usize) {
        self.visits.push(Visit { anchor: anchor.clone(), kind, position, depth: self.depth, active: true });
    }

    /// Takes note of any push or pop since the last checkpoint.
    pub(super) fn follow_stack(&mut self) {
        if std::mem::replace(&mut self.top, Activation::top()) != self.top {
            self.depth = depth_above(self.floor);
            self.visits.iter_mut().for_each(|visit| visit.active &= visit.depth <= self.depth);
        }
    }

    /// Decides whether the recording ends at this site.
    pub(super) fn arrive(&mut self, anchor: &Rc<Anchor>, kind: SiteKind, position: usize, long: bool) -> Option<End> {
        let mut earlier = self.visits.iter().filter(|visit| Rc::ptr_eq(&visit.anchor, anchor));
        let stop = match kind {
            SiteKind::Loop if self.start.as_ref().is_some_and(|start| Rc::ptr_eq(start, anchor)) => {
                return Some(End::Loop);
            }
            SiteKind::Loop => anchor.has_loop() || earlier.next().is_some(),
            SiteKind::Entry => {
                let descends = |visit: &Visit| visit.active && visit.depth < self.depth;
                let unwinds = |visit: &Visit| self.depth < visit.depth && visit.depth <= self.start_depth;
                anchor.recursive.set(anchor.recursive.get() || earlier.any(|visit| descends(visit) || unwinds(visit)));
                anchor.recursive.get()
            }
        };
        if stop || long {
            return Some(End::Jump(anchor.clone()));
        }
        self.visit(anchor, kind, position);
        None
    }

    /// The loop headers passed, each with its position in the trace.
    pub(crate) fn loops(&self) -> impl Iterator<Item = (usize, Rc<Anchor>)> {
        let loops = self.visits.iter().filter(|visit| visit.kind == SiteKind::Loop);
        loops.map(|visit| (visit.position, visit.anchor.clone()))
    }

    /// A loop header passed in a caller of the activation where the recording began.
    pub(crate) fn enclosing_loop(&self) -> Option<&Rc<Anchor>> {
        let outer = self.visits.iter().filter(|visit| visit.kind == SiteKind::Loop && visit.depth < self.start_depth);
        outer.min_by_key(|visit| visit.depth).map(|visit| &visit.anchor)
    }
}
