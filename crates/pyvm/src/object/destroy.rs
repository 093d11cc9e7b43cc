//! What happens when a count reaches zero.
//!
//! The destructor runs anywhere, machine code included, so it never runs guest code: an object with
//! a finalizer is revived and queued for the next safe point. It does not recurse without bound
//! either: past a fixed depth, objects wait on a list until the outermost call takes them up.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, VecDeque};

use sqpyte_tracer::heap;

use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::attributes::Attributes;
use crate::object::class::Flags;
use crate::object::hooks;
use crate::object::reference::Header;
use crate::object::reference::Obj;
use crate::object::safe_point::request_safe_point;
use crate::object::value::{Tag, Value};

const MAX_DEPTH: usize = 48;

struct State {
    depth: Cell<usize>,
    postponed: RefCell<Vec<*mut Header>>,
    /// Objects whose finalizer is due.
    queue: RefCell<VecDeque<Value>>,
    /// Dead objects that may be freed only at a safe point.
    late: RefCell<Vec<*mut Header>>,
    /// The addresses of live objects whose finalizer has been queued. It runs only once.
    finalized: RefCell<BTreeSet<usize>>,
}

sqpyte_tracer::interpreter_local! {
    /// The cycle collector is freeing garbage.
    pub(super) static IS_FREEING: Cell<bool> = const { Cell::new(false) };

    static STATE: State = const {
        State {
            depth: Cell::new(0),
            postponed: RefCell::new(Vec::new()),
            queue: RefCell::new(VecDeque::new()),
            late: RefCell::new(Vec::new()),
            finalized: RefCell::new(BTreeSet::new()),
        }
    };
}

/// Destroys an object whose count has reached zero.
#[inline(never)]
pub(crate) unsafe extern "C" fn destroy(object: *mut u8) {
    // SAFETY: the object is whole, and nothing else refers to it.
    unsafe {
        let header = &*object.cast::<Header>();
        let class = header.class();
        if class.tag == Tag::Str {
            return heap::free(object, Str::block_size(object));
        }
        if class.has(Flags::FINALIZER.with(Flags::WEAKLY_REFERENCED).with(Flags::DIES_LATE)) && !prepare(header) {
            return;
        }
        STATE.with(|state| {
            let depth = state.depth.get();
            if depth == MAX_DEPTH {
                return state.postponed.borrow_mut().push(object.cast());
            }
            state.depth.set(depth + 1);
            dispose(object.cast());
            while depth == 0
                && let Some(next) = { state.postponed.borrow_mut().pop() }
            {
                dispose(next);
            }
            state.depth.set(depth);
        });
    }
}

/// Queues the finalizer of a dying object, or else clears its weak references. Gives whether it may go now.
#[cold]
fn prepare(header: &Header) -> bool {
    header.count.set(1);
    if header.class().has(Flags::DIES_LATE) {
        STATE.with(|state| state.late.borrow_mut().push(std::ptr::from_ref(header).cast_mut()));
        request_safe_point();
        return false;
    }
    let queued = queue_finalizer(header);
    if !queued {
        forget_finalized(header);
        if header.class().has(Flags::WEAKLY_REFERENCED) {
            hooks::clear_weak_references(header, |_| true);
        }
    }
    header.count.set(header.count.get() - 1);
    !queued
}

/// Queues a new reference to the object, if it has a finalizer that is yet to run.
pub(crate) fn queue_finalizer(header: &Header) -> bool {
    let class = header.class();
    if !class.has(Flags::FINALIZER) {
        return false;
    }
    let object = header.value();
    let needed = class.def.needs_finalizer.is_none_or(|needed| class.is_heap() || needed(&object));
    STATE.with(|state| {
        let due = needed && state.finalized.borrow_mut().insert(object.bits() as usize);
        if due {
            state.queue.borrow_mut().push_back(object);
            request_safe_point();
        }
        due
    })
}

/// Whether a live object's finalizer has been queued.
pub(crate) fn is_finalized(object: &Value) -> bool {
    object.tag().is_counted() && STATE.with(|state| state.finalized.borrow().contains(&(object.bits() as usize)))
}

/// Forgets that the object at this address has been finalized.
pub(crate) fn forget_finalized(header: &Header) {
    if header.class().has(Flags::FINALIZER) {
        STATE.with(|state| {
            let mut finalized = state.finalized.borrow_mut();
            !finalized.is_empty() && finalized.remove(&(header as *const Header as usize))
        });
    }
}

#[inline]
unsafe fn dispose(object: *mut Header) {
    // SAFETY: the caller hands over a dead object.
    unsafe { heap::free(object.cast(), drop_contents(object)) }
}

/// Releases everything that a dead object owns, and gives the size of its block.
#[inline]
pub(crate) unsafe fn drop_contents(object: *mut Header) -> usize {
    // SAFETY: the object is whole until its payload is dropped, last.
    unsafe {
        let header = &*object;
        // The commonest objects need nothing from their class.
        match header.class().tag {
            Tag::Tuple => {
                let size = size_of::<Obj<Tuple>>() + size_of_val((*object.cast::<Obj<Tuple>>()).as_slice());
                object.cast::<Obj<Tuple>>().drop_in_place();
                return size;
            }
            Tag::Instance => {
                let attributes = &*object.add(1).cast::<Attributes>();
                attributes.release();
                return size_of::<Header>() + attributes.shape.get().block_size();
            }
            _ => {}
        }
        let mut size = header.base_size();
        if let Some(attributes) = header.attributes() {
            size = size.next_multiple_of(16) + attributes.shape.get().block_size();
            attributes.release();
        }
        (header.class().layout.drop)(object.cast());
        size
    }
}

/// Does all that the destructor has left for a safe point.
pub(crate) fn run_finalizers() {
    loop {
        if let Some(object) = STATE.with(|state| state.late.borrow_mut().pop()) {
            // SAFETY: the object is dead, and at a safe point no trace has a store for it.
            unsafe { dispose(object) };
        } else if let Some(object) = STATE.with(|state| state.queue.borrow_mut().pop_front()) {
            // Those that died beside it wait for it. What it leaves behind comes before them.
            let mut waiting = STATE.with(|state| state.queue.take());
            hooks::finalize(object);
            STATE.with(|state| {
                state.queue.take().into_iter().rev().for_each(|object| waiting.push_front(object));
                state.queue.replace(waiting);
            });
        } else if !hooks::run_weak_callback() {
            return;
        }
    }
}

/// Whether some object is half destroyed, so that no guest code may run.
pub(crate) fn is_running() -> bool {
    STATE.with(|state| state.depth.get() > 0) || IS_FREEING.get()
}

/// Whether a dead object waits for a safe point.
pub(crate) fn has_finalizers_due() -> bool {
    STATE.with(|state| !(state.queue.borrow().is_empty() && state.late.borrow().is_empty()))
}
