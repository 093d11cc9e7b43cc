//! What an interpreter tells the tracer's heap before its first object exists.

use std::cell::Cell;

use sqpyte_tracer::{Classes, Effects, heap};

use crate::object::destroy;
use crate::object::gc::on_heap_growth;
use crate::object::limits::note_shortage;
use crate::object::thread::{THREAD, Thread};
use crate::object::traced::{HEAP_CLASSES, class};

/// Runs once in each interpreter, before its first object exists.
pub(crate) fn initialize() {
    destructor_reads(Classes::NONE);
    heap::set_growth_hook(on_heap_growth);
    heap::set_shortage_hook(note_shortage);
    THREAD.with(Thread::measure_stack);
}

/// Declares that the destructor also frees, or reads, objects with mutable fields in these classes.
pub fn destructor_reads(classes: Classes) {
    sqpyte_tracer::interpreter_local! {
        static READS: Cell<Classes> = const { Cell::new(HEAP_CLASSES) };
    }
    READS.set(READS.get().and(classes));
    let effects = Effects::ACTS.reading(READS.get()).writing(Classes::of(&[class::FINALIZERS]));
    heap::set_destructor(destroy::destroy, effects);
}
