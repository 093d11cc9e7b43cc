//! How threads share a connection.
//!
//! A connection stays with the thread that last used it, so that thread takes no lock. Another may take it whenever its
//! holder is outside SQLite, which is where CPython's mutex would be free. Since the holder does not say when it comes
//! out, a thread that must wait looks again from time to time.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

use sqpyte_pyvm::thread;

/// How long the first in line sleeps between two looks, and how long the others do.
const PAUSES: [Duration; 2] = [Duration::from_micros(200), Duration::from_millis(2)];

pub(super) struct Turns {
    /// The serial number of the thread that has the connection.
    holder: Cell<u64>,
    line: RefCell<VecDeque<u64>>,
    /// The first in line has waited for a switch interval, and is the next to have the connection.
    is_overdue: Cell<bool>,
}

impl Turns {
    pub(super) fn new() -> Turns {
        Turns { holder: Cell::new(thread::serial()), line: RefCell::default(), is_overdue: Cell::new(false) }
    }

    pub(super) fn holder(&self) -> u64 {
        self.holder.get()
    }

    pub(super) fn is_mine(&self) -> bool {
        self.holder.get() == thread::serial()
    }

    pub(super) fn is_overdue(&self) -> bool {
        self.is_overdue.get()
    }

    /// Waits in line until the holder is not `is_inside` SQLite, and becomes the holder. It calls `on_overdue` when the
    /// holder should give way. Gives `false` if the holder will never come out, after a fork or at exit.
    pub(super) fn take(&self, is_inside: impl Fn() -> bool, on_overdue: impl Fn()) -> bool {
        let (me, mut first_since) = (thread::serial(), None);
        self.line.borrow_mut().push_back(me);
        let is_taken = loop {
            let is_first = {
                let mut line = self.line.borrow_mut();
                line.retain(|&other| other == me || thread::can_wait_for(other));
                line[0] == me
            };
            if is_inside() && !thread::can_wait_for(self.holder.get()) {
                break false;
            } else if !is_inside() && (is_first || !self.is_overdue.get()) {
                self.is_overdue.set(self.is_overdue.get() && !is_first);
                self.holder.set(me);
                break true;
            }
            if is_first && first_since.get_or_insert_with(Instant::now).elapsed() >= thread::switch_interval() {
                self.is_overdue.set(true);
                on_overdue();
            }
            thread::blocking(|| std::thread::sleep(PAUSES[usize::from(!is_first)]));
        };
        self.line.borrow_mut().retain(|&other| other != me);
        is_taken
    }
}
