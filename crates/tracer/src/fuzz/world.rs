//! The memory of the random [`guest`](super::guest) language, and the native functions that work on it.

use std::cell::UnsafeCell;
use std::collections::HashMap;

use super::mix;
use crate::{Activation, Class, Classes, Effects, Field, Layout, Watch, Width, external, heap};

pub(super) const NONE: i64 = 0;
pub(super) const OBJECT: i64 = 1;
pub(super) const INT: i64 = 2;
/// An object whose death is counted.
pub(super) const FINALIZED: i64 = 3;
pub(super) const FLOAT: i64 = 4;

pub(super) const FRAMES: Class = Class(4);
pub(super) const OBJECTS: Class = Class(5);
pub(super) const GLOBALS: Class = Class(6);
pub(super) const NUMBERS: Class = Class(7);
pub(super) const BYTES: Class = Class(8);
pub(super) const DEATHS: Class = Class(9);
pub(super) const FUEL: Class = Class(10);

/// A tag and a payload.
type Slot = [i64; 2];

#[repr(C)]
pub(super) struct Object {
    count: i64,
    /// Odd for a finalized object.
    fixed: i64,
    word: i64,
    narrow: i16,
    flags: u16,
    items: [Slot; 2],
}

pub(super) const OBJECT_LAYOUT: Layout = Layout::new(size_of::<Object>(), 32).in_classes(Classes::of(&[OBJECTS]));
pub(super) const FIXED: Field = Field::new("fixed", OBJECTS, 8, Width::Word).immutable();
pub(super) const FIELDS: [Field; 3] = [
    Field::new("word", OBJECTS, 16, Width::Word),
    Field::new("narrow", OBJECTS, 24, Width::I16),
    Field::new("flags", OBJECTS, 26, Width::U16),
];

pub(super) const REGISTERS: usize = 4;

#[repr(C)]
pub(super) struct Frame {
    activation: Activation,
    pub(super) pc: i64,
    pub(super) depth: i64,
    pub(super) counters: [i64; 2],
    /// The last is a temporary, which is empty between statements.
    pub(super) registers: [Slot; REGISTERS + 1],
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub(super) struct World {
    pub(super) globals: [Slot; 4],
    pub(super) numbers: [i32; 4],
    pub(super) bytes: [u8; 16],
    pub(super) deaths: i64,
    pub(super) fuel: i64,
    pub(super) scale: i64,
    /// A hash of all that the program has observed.
    log: i64,
}

impl World {
    const START: World =
        World { globals: [[NONE, 0]; 4], numbers: [1, 2, 3, 4], bytes: [1; 16], deaths: 0, fuel: 0, scale: 1, log: 0 };
}

thread_local! {
    static WORLD: UnsafeCell<World> = const { UnsafeCell::new(World::START) };
    pub(super) static SCALE_WATCH: Watch = const { Watch::new() };
}

pub(super) fn world() -> *mut World {
    WORLD.with(UnsafeCell::get)
}

/// Runs a program in a new world. Gives what is left of that, with a hash of its objects and their number.
pub(super) fn observe(fuel: i64, program: impl FnOnce()) -> (World, i64, usize) {
    let effects = Effects::ACTS.reading(Classes::of(&[OBJECTS])).writing(Classes::of(&[DEATHS]));
    heap::set_destructor(destroy, effects);
    // SAFETY: the world is this thread's, and once the program has ended the heap holds only objects.
    unsafe {
        *world() = World { fuel, ..World::START };
        program();
        let (graph, mut left) = (digest(&(*world()).globals), Vec::new());
        heap::for_each(|object| left.push(object));
        left.iter().for_each(|&object| heap::free(object, size_of::<Object>()));
        (World { globals: World::START.globals, ..*world() }, graph, left.len())
    }
}

unsafe fn release([tag, payload]: Slot) {
    if tag & 1 != 0 {
        // SAFETY: the caller owns the reference.
        unsafe { heap::release(payload as *mut u8) };
    }
}

unsafe extern "C" fn destroy(block: *mut u8) {
    // SAFETY: frames are freed by their return, so only objects get here.
    unsafe {
        let object = block.cast::<Object>().read();
        if object.fixed & 1 != 0 {
            (*world()).deaths = (*world()).deaths.wrapping_add(mix(object.fixed, object.word));
        }
        heap::free(block, size_of::<Object>());
        object.items.into_iter().for_each(|item| release(item));
    }
}

/// A hash of what some slots lead to, with counts and sharing but without addresses.
unsafe fn digest(roots: &[Slot]) -> i64 {
    let (mut work, mut numbers, mut hash) = (roots.to_vec(), HashMap::new(), 0);
    while let Some([tag, payload]) = work.pop() {
        let next = numbers.len() as i64;
        let identity = if tag & 1 == 0 { payload } else { *numbers.entry(payload).or_insert(next) };
        hash = mix(mix(hash, tag), identity);
        if tag & 1 != 0 && identity == next {
            // SAFETY: the caller's slots hold live objects.
            let object = unsafe { &*(payload as *const Object) };
            let fields = [object.count, object.fixed, object.word, object.narrow.into(), object.flags.into()];
            hash = fields.into_iter().fold(hash, mix);
            work.extend(object.items);
        }
    }
    hash
}

// SAFETY, for all of these: the world is this thread's, and the guest passes only live objects.
external! {
    pub(super) fn scramble(a: i64) -> (i64, i64) where Effects::PURE => {
        (mix(a, 1) & 7, mix(a, 2))
    }

    pub(super) fn log(value: i64) where Effects::ACTS => {
        unsafe { (*world()).log = mix((*world()).log, value) };
    }

    pub(super) fn log_if_even(value: i64) -> Option<()> where Effects::ACTS => {
        (value & 1 == 0).then(|| unsafe { (*world()).log = mix((*world()).log, value) })
    }

    pub(super) fn sum_numbers() -> i64 where Effects::PURE.reading(Classes::of(&[NUMBERS])) => {
        unsafe { (*world()).numbers.iter().map(|&number| i64::from(number)).sum() }
    }

    /// The word of an object's first item if that is an object, and else its own.
    pub(super) fn deep_word(object: *const Object) -> i64 where Effects::PURE.reading(Classes::of(&[OBJECTS])) => {
        unsafe {
            let [tag, payload] = (*object).items[0];
            if tag & 1 != 0 { (*(payload as *const Object)).word } else { (*object).word }
        }
    }

    pub(super) fn bump(object: *mut Object) where Effects::ACTS.writing(Classes::of(&[OBJECTS])) => {
        unsafe { (*object).word = (*object).word.wrapping_add(1) };
    }

    pub(super) fn rotate() where Effects::ACTS.writing(Classes::of(&[NUMBERS, BYTES])) => {
        unsafe {
            (*world()).numbers.rotate_left(1);
            (*world()).bytes.rotate_left(3);
        }
    }

    pub(super) fn new_object(word: i64) -> *mut Object where Effects::ACTS => {
        let object = heap::alloc(size_of::<Object>()).cast::<Object>();
        unsafe { object.write(Object { count: 1, fixed: 0, word, narrow: 0, flags: 0, items: [[NONE, 0]; 2] }) };
        object
    }

    pub(super) fn clear_global(index: usize) where Effects::ACTS.writing(Classes::of(&[GLOBALS])).releasing() => {
        unsafe { release(std::mem::take(&mut (*world()).globals[index])) };
    }

    pub(super) fn rescale(scale: i64) where Effects::ACTS.writing(Classes::of(&[Class::WATCHES])) => {
        if unsafe { std::mem::replace(&mut (*world()).scale, scale) } != scale {
            SCALE_WATCH.with(Watch::invalidate);
        }
    }

    /// Logs everything that the running frame can reach, and swaps one of its registers with a global.
    pub(super) fn inspect() where Effects::ANYTHING => {
        unsafe {
            let (frame, world) = (&mut *Activation::top().cast::<Frame>(), &mut *world());
            let graph = digest(&[&frame.registers[..], &world.globals].concat());
            world.log = [graph, world.deaths, frame.depth].into_iter().fold(world.log, mix);
            std::mem::swap(&mut frame.registers[1], &mut world.globals[1]);
        }
    }
}
