//! The recoveries of the exits that were taken lately.
//!
//! A recovery is many times the size of the snapshot that it is made from, and most exits either fail seldom or soon
//! get a side trace. So only a bounded number are kept, and the others are made again when they are needed.

use std::cell::RefCell;
use std::rc::Rc;

use crate::ir::Trace;

const KEPT: usize = 512;

type Entry = Option<(u32, Rc<Trace>)>;

/// A direct-mapped cache, by the number of the exit.
#[derive(Default)]
pub(super) struct Recoveries(RefCell<Vec<Entry>>);

impl Recoveries {
    pub(super) fn get(&self, exit: u32, make: impl FnOnce() -> Trace) -> Rc<Trace> {
        let mut entries = self.0.borrow_mut();
        entries.resize(KEPT, None);
        match &mut entries[exit as usize % KEPT] {
            Some((number, recovery)) if *number == exit => recovery.clone(),
            entry => entry.insert((exit, Rc::new(make()))).1.clone(),
        }
    }

    /// Call this before numbers are used again.
    pub(super) fn clear(&self) {
        self.0.take();
    }
}
