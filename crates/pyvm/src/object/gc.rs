//! The cycle collector.
//!
//! It needs no header and no list of objects: it walks the heap. Subtracting the references that
//! objects hold to each other leaves a positive count on those that something else refers to, and
//! whatever those do not reach is garbage. It runs at a safe point, when the heap has doubled; or, if the last
//! collection found hardly anything, when it has trebled.
//!
//! An object's reference to its class is in no count, so there is nothing to subtract, but it is followed like any other.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use sqpyte_tracer::heap;

use crate::builtins::dict::layout::Dict;
use crate::builtins::tuple::layout::Tuple;
use crate::object::class::{Flags, Type};
use crate::object::reference::Header;
use crate::object::safe_point::request_safe_point;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::{Tag, Value};
use crate::object::{destroy, held, hooks};

/// Added to the count of each candidate during a collection. No real count is so high, nor immortal so low.
const CANDIDATE: i64 = 1 << 60;
/// How many objects have their referents fetched at a time.
const BATCH: usize = 16;

sqpyte_tracer::interpreter_local! {
    pub(crate) static IS_ENABLED: Cell<bool> = const { Cell::new(true) };
    pub(crate) static COLLECTIONS: Cell<usize> = const { Cell::new(0) };
    /// An allocation may set it without the global lock.
    static IS_DUE: AtomicBool = const { AtomicBool::new(false) };
    /// It is false while the first threshold is zero.
    pub(crate) static IS_AUTOMATIC: Cell<bool> = const { Cell::new(true) };
    /// Hears of the start of each collection, and then of the number of objects that it found.
    pub(crate) static OBSERVER: Cell<fn(Option<usize>)> = const { Cell::new(|_| ()) };
    /// If there is a list here, garbage goes in it and is not freed.
    pub(crate) static SAVED: RefCell<Option<Vec<Value>>> = const { RefCell::new(None) };

    static IS_RUNNING: Cell<bool> = const { Cell::new(false) };
    /// How many more classes may be made before a collection is due.
    static CLASS_ALLOWANCE: Cell<usize> = const { Cell::new(2 * MIN_CLASS_ALLOWANCE) };
}

const MIN_CLASS_ALLOWANCE: usize = 500;
/// Each time this many bytes survive a collection, one more class may be made before the next.
const BYTES_PER_CLASS: usize = 4096;

/// Only a collection frees a class, and most of what one owns is outside the heap. So classes are counted too.
pub(crate) fn note_new_class() {
    match CLASS_ALLOWANCE.get() {
        0 => on_heap_growth(),
        allowance => CLASS_ALLOWANCE.set(allowance - 1),
    }
}

/// Why a collection runs.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    /// A class or a namespace that only traces use stays, so that no machine code is discarded.
    Growth,
    /// Such a thing goes, and its traces with it.
    Request,
    /// The same, and the heap is not made ready for more work.
    Exit,
}

pub(crate) fn on_heap_growth() {
    IS_DUE.with(|is_due| is_due.store(true, Relaxed));
    request_safe_point();
}

pub(crate) fn collect_if_due() {
    if IS_DUE.with(|is_due| is_due.swap(false, Relaxed)) && IS_ENABLED.get() && IS_AUTOMATIC.get() {
        run(Cause::Growth);
    }
}

impl Header {
    /// Adds the objects that this one owns a reference to, but for strings and the like, which own none.
    #[inline(always)]
    fn gather_referents(&self, found: &mut Vec<*const Header>) {
        const OWNERS: u64 = !(1 << Tag::Str as u64 | 1 << Tag::Bytes as u64 | 1 << Tag::BigInt as u64);
        let visitor = &mut Visitor { found, tags: OWNERS };
        self.visit_payload(visitor);
        if let Some(block) = self.attributes() {
            block.owned().for_each(|slot| slot.traverse(visitor));
        }
    }

    #[inline(always)]
    fn visit_payload(&self, visitor: &mut Visitor) {
        // SAFETY: the layout is this object's.
        unsafe { (self.class().layout.traverse)(std::ptr::from_ref(self).cast(), visitor) };
    }

    /// What the payload owns.
    pub(crate) fn payload_referents(&self) -> Vec<Value> {
        let mut found = Vec::new();
        self.visit_payload(&mut Visitor { found: &mut found, tags: !0 });
        // SAFETY: this object keeps them alive.
        found.into_iter().map(|referent| unsafe { &*referent }.value()).collect()
    }

    fn as_type(&self) -> Option<&Type> {
        // SAFETY: the tag says that this header starts a class.
        (self.class().tag == Tag::Type).then(|| unsafe { &*std::ptr::from_ref(self).cast() })
    }

    /// Rows are most of many heaps. Leaving them out spares a visit to each of their strings.
    fn may_be_in_cycle(&self) -> bool {
        let is_leaf = |tag: Tag| !tag.is_counted() || matches!(tag, Tag::Str | Tag::Bytes | Tag::BigInt);
        // SAFETY: the value is never dropped.
        let this = std::mem::ManuallyDrop::new(unsafe { Value::from_header(self.into()) });
        match (this.exact::<Tuple>(), this.exact::<Dict>()) {
            (Some(tuple), _) => !tuple.as_slice().iter().all(|item| is_leaf(item.tag())),
            (_, Some(dict)) => !dict.all_tags(is_leaf),
            _ => !is_leaf(this.tag()),
        }
    }

    fn add(&self, amount: i64) {
        self.count.set(self.count.get() + amount);
    }

    fn is_candidate(&self) -> bool {
        (CANDIDATE / 2..heap::IMMORTAL / 2).contains(&self.count.get())
    }
}

/// Shows `visit`, which must not allocate objects, every mortal object.
pub(crate) fn for_each_object(mut visit: impl FnMut(&'static Header)) {
    heap::for_each(|block| {
        // SAFETY: a live block has two words, and is an object unless the second is zero.
        unsafe {
            if *block.cast::<usize>().add(1) != 0 && !(*block.cast::<Header>()).is_immortal() {
                visit(&*block.cast());
            }
        }
    });
}

/// The number of live blocks, objects or not.
pub fn block_count() -> usize {
    let mut count = 0;
    heap::for_each(|_| count += 1);
    count
}

/// Adds to the count of each referent of each object.
fn adjust_referents(objects: &[&Header], amount: i64) {
    let mut referents = Vec::new();
    for batch in objects.chunks(BATCH) {
        batch.iter().for_each(|object| object.gather_referents(&mut referents));
        // SAFETY: nothing is freed meanwhile.
        referents.drain(..).for_each(|referent| unsafe { &*referent }.add(amount));
    }
}

/// Takes the roots, and all that they reach, out of the candidates. Each puts back the counts that it
/// holds. Whatever that makes look wanted is reachable anyway.
fn mark(roots: Vec<*const Header>) {
    let (pending, referents) = (&mut Vec::new(), &mut Vec::new());
    // SAFETY: nothing is freed meanwhile.
    let live = |object: *const Header| unsafe { &*object };
    let reach = |object: &Header, pending: &mut Vec<*const Header>| {
        if object.is_candidate() {
            object.add(-CANDIDATE);
            pending.push(object);
        }
    };
    roots.into_iter().for_each(|root| reach(live(root), pending));
    while !pending.is_empty() {
        for _ in 0..BATCH.min(pending.len()) {
            let Some(object) = pending.pop().map(live) else { break };
            object.gather_referents(referents);
            reach(&object.class().header, pending);
        }
        for referent in referents.drain(..).map(live) {
            referent.add(1);
            reach(referent, pending);
        }
    }
}

/// Marks what traces hold, after everything else. If they alone keep a namespace, it gives all that they alone keep.
fn mark_held() -> Vec<*const Header> {
    let (mut roots, mut referents) = (Vec::new(), Vec::new());
    held::for_each(|object| {
        if let Some(header) = object.header().filter(|header| header.is_candidate()) {
            header.gather_referents(&mut referents);
            roots.push(std::ptr::from_ref(header));
        }
    });
    // SAFETY: nothing is freed meanwhile.
    let mut referents = referents.into_iter().map(|referent| unsafe { &*referent });
    let keeps_namespace = referents.any(|referent| referent.is_candidate() && referent.class().tag == Tag::Dict);
    mark(roots.clone());
    if keeps_namespace { roots } else { Vec::new() }
}

/// Finds the objects that only garbage refers to, and leaves just those marked as candidates. Also gives what
/// [`mark_held`] does.
fn find_garbage(mut objects: Vec<&'static Header>, cause: Cause) -> (Vec<&'static Header>, Vec<*const Header>) {
    let adjust_held = |amount| held::for_each(|object| object.header().into_iter().for_each(|it| it.add(amount)));
    adjust_referents(&objects, -1);
    adjust_held(-1);
    // A running generator and its frame hold each other, and the stack counts neither.
    let mut roots = hooks::running_frames();
    let is_kept = |object: &Header| cause == Cause::Growth && object.as_type().is_some_and(Type::is_traced);
    let is_root = |object: &&&Header| object.is_candidate() && (object.count.get() > CANDIDATE || is_kept(object));
    roots.extend(objects.iter().filter(is_root).map(|&object| std::ptr::from_ref(object)));
    adjust_held(1);
    mark(roots);
    let only_held = mark_held();
    objects.retain(|object| object.is_candidate());
    adjust_referents(&objects, 1);
    (objects, only_held)
}

/// Frees every unreachable cycle, and gives the number of objects in them.
pub fn collect() -> usize {
    run(Cause::Request)
}

/// As [`collect`], at the end of the program.
pub fn collect_at_exit() {
    run(Cause::Exit);
}

fn run(cause: Cause) -> usize {
    if IS_RUNNING.replace(true) {
        return 0;
    }
    OBSERVER.get()(None);
    COLLECTIONS.set(COLLECTIONS.get() + 1);
    destroy::run_finalizers();
    let (mut found, mut bytes, mut is_mostly_alive) = (0, 0, false);
    // Finalizers may revive anything, so after they have run, look again. Each runs once, but may make more.
    for round in 0..4 {
        let mut objects = Vec::new();
        bytes = 0;
        for_each_object(|object| {
            bytes += object.base_size();
            if object.may_be_in_cycle() {
                object.add(CANDIDATE);
                objects.push(object);
            }
        });
        let candidates = objects.len();
        let (garbage, only_held) = find_garbage(objects, cause);
        if cause != Cause::Growth && round == 0 && !only_held.is_empty() {
            garbage.iter().for_each(|object| object.add(-CANDIDATE));
            only_held.into_iter().for_each(|object| drop(held::release(object as i64)));
            continue;
        }
        found = found.max(garbage.len());
        for object in garbage.iter().filter(|object| object.class().has(Flags::WEAKLY_REFERENCED)) {
            hooks::clear_weak_references(object, |weak| !weak.is_candidate());
        }
        if garbage.iter().filter(|object| destroy::queue_finalizer(object)).count() == 0 {
            destroy::IS_FREEING.set(true);
            bytes -= garbage.iter().map(|object| object.base_size()).sum::<usize>();
            is_mostly_alive = garbage.len() < candidates / 16;
            free(&garbage);
            destroy::IS_FREEING.set(false);
            break;
        }
        garbage.iter().for_each(|object| object.add(-CANDIDATE));
        destroy::run_finalizers();
    }
    destroy::run_finalizers();
    if cause != Cause::Exit {
        plan_next(bytes, is_mostly_alive);
    }
    OBSERVER.get()(Some(found));
    IS_RUNNING.set(false);
    found
}

/// Sets the growth at which the next collection is due, given the bytes of the objects that were not garbage.
fn plan_next(mut bytes: usize, is_mostly_alive: bool) {
    if !is_mostly_alive {
        // Garbage has taken its strings and rows along.
        bytes = 0;
        for_each_object(|object| bytes += object.base_size());
    }
    heap::rebase(bytes, !is_mostly_alive);
    // A program that keeps what it makes is importing, most likely.
    CLASS_ALLOWANCE.set((MIN_CLASS_ALLOWANCE + bytes / BYTES_PER_CLASS) * if is_mostly_alive { 2 } else { 1 });
}

/// Frees garbage. Its counts are still too high to reach zero, so every object can drop its references first.
fn free(garbage: &[&Header]) {
    if SAVED
        .with(|saved| {
            saved.borrow_mut().as_mut().map(|saved| saved.extend(garbage.iter().map(|object| object.value())))
        })
        .is_some()
    {
        return garbage.iter().for_each(|object| object.add(-CANDIDATE));
    }
    garbage.iter().for_each(|object| destroy::forget_finalized(object));
    let classes: Vec<&Type> = garbage.iter().filter_map(|object| object.as_type()).collect();
    Type::unlink(&classes, Header::is_candidate);
    let classes: Vec<*mut Type> = classes.into_iter().map(|class| std::ptr::from_ref(class).cast_mut()).collect();
    let others = garbage.iter().filter(|object| object.as_type().is_none());
    let others: Vec<*mut Header> = others.map(|&object| std::ptr::from_ref(object).cast_mut()).collect();
    // SAFETY: only garbage refers to garbage, and dropping a payload looks inside no other object. Classes go last,
    // since they tell how their instances are laid out.
    unsafe {
        let sizes: Vec<usize> = others.iter().map(|&object| destroy::drop_contents(object)).collect();
        classes.iter().for_each(|class| class.drop_in_place());
        others.into_iter().zip(sizes).for_each(|(object, size)| heap::free(object.cast(), size));
        classes.into_iter().for_each(|class| heap::free(class.cast(), size_of::<Type>()));
    }
}
