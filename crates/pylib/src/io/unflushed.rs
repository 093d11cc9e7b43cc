//! The files that may hold unwritten data, so that none is lost at exit or in a collected cycle.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;

use sqpyte_pyvm::prelude::*;

use super::base::is_closed;

/// A file's two words, which hold no count, and the address of the layer below it.
#[derive(Clone, Copy)]
struct Entry {
    file: (i64, i64),
    below: i64,
}

sqpyte_tracer::interpreter_local! {
    /// In order of creation, so each layer comes after the one below it.
    static FILES: RefCell<BTreeMap<u64, Entry>> = const { RefCell::new(BTreeMap::new()) };
    static NEXT: Cell<u64> = const { Cell::new(1) };
}

/// A field of a file, which keeps it in the table until it is dropped.
#[derive(Default)]
pub(super) struct Membership(Cell<u64>);

impl Membership {
    /// Enters `file`, which must be the object that holds this field.
    pub(super) fn enter(&self, file: &Value, below: &Value) {
        self.leave();
        self.0.set(NEXT.replace(NEXT.get() + 1));
        let entry = Entry { file: (file.tag() as i64, file.bits()), below: below.bits() };
        FILES.with(|files| files.borrow_mut().insert(self.0.get(), entry));
    }

    pub(super) fn leave(&self) {
        FILES.with(|files| files.borrow_mut().remove(&self.0.get()));
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.leave();
    }
}

/// The files that `wanted` picks, latest first.
fn files(wanted: impl Fn(&Entry) -> bool) -> Vec<Value> {
    // SAFETY: a file leaves the table before it is freed.
    let revive =
        |entry: &Entry| Value::clone(&ManuallyDrop::new(unsafe { Value::from_words(entry.file.0, entry.file.1) }));
    FILES.with(|files| files.borrow().values().rev().filter(|entry| wanted(entry)).map(revive).collect())
}

fn flush(file: &Value) {
    if !is_closed(file).unwrap_or(true)
        && let Err(error) = file.call_method("flush", &[])
    {
        sqpyte_pyvm::runtime::write_unraisable(error, "while finalizing file", Some(file));
    }
}

/// Flushes every open file.
pub fn flush_all() {
    files(|_| true).iter().for_each(flush);
}

/// Flushes the layers over a file that is being finalized. They exist only if the collector took them all together.
pub(super) fn flush_layers_above(file: &Value) {
    for layer in files(|entry| entry.below == file.bits()) {
        if check_recursion("").is_ok() {
            flush_layers_above(&layer);
        }
        flush(&layer);
    }
}
