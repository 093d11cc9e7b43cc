//! The machine that interpreters are written on.
//!
//! An interpreter has two kinds of value. Plain Rust values (the program, its counter, anything promoted) are
//! constants of a trace. [`Word`]s are computed by the trace. Every operation here does its work for real and then
//! tells the machine what it did; [`Direct`] ignores that, and the recorder writes it down.
//!
//! # The contract
//!
//! 1. **State lives in memory.** At a [checkpoint](Machine::checkpoint), running the top activation afresh must carry
//!    on correctly. Words may be kept across a checkpoint, but only as a cache of what memory holds.
//! 2. **Guards come first.** A failed guard resumes at the last checkpoint, so between checkpoints every
//!    [`branch`](Machine::branch), [`promote`](Machine::promote) and [`watch`](Machine::watch) precedes every store,
//!    allocation, count and effectful call. The recorder enforces this.
//! 3. **Nothing behind the machine's back.** Generic code reads changing memory only by [`load`](Machine::load), and
//!    changes it only by [`store`](Machine::store) or an [`external!`](crate::external) function. It may read directly
//!    what never changes, what a watch covers, and caches whose content it then checks with a guard.
//! 4. **A promoted address must not be reused** while the trace lives: make the thing immortal,
//!    [`keep`](Machine::keep) it, or watch a [`Watch`] that dies with it.
//! 5. **Addresses are valid.** This is a language for writing interpreters, as raw as the code that it becomes.
//!    Loads and stores are not marked `unsafe`, so an interpreter hides them behind typed views that uphold this.

pub(crate) mod call;
mod field;
mod word;

use std::any::Any;

pub use call::Effects;
pub(crate) use field::Mutability;
pub use field::{Class, Classes, Field, Layout, Width};
pub use word::{Bool, Float, Word};

use crate::driver::{Site, SiteKind, Watch, stack};
use crate::heap;
use crate::ir::{Binary, Op};
use call::{Callee, Pair};

/// Where in a guest program a step comes from, for logs and reports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    pub language: &'static str,
    /// The file or query.
    pub unit: String,
    /// The line in it, or 0.
    pub line: u32,
    /// The instruction.
    pub instruction: String,
}

/// One generic function, instantiated for both machines. Make one with [`dual!`](crate::dual).
#[derive(Clone, Copy)]
pub struct Dual<D, R> {
    pub direct: D,
    pub record: R,
}

/// Makes a [`Dual`] of a function that is generic over the machine.
#[macro_export]
macro_rules! dual {
    ($($function:ident)::+) => {
        $crate::Dual { direct: $($function)::+::<$crate::Direct>, record: $($function)::+::<$crate::Recorder> }
    };
}

/// Wraps the body of a small, much-used function that is generic over a machine `M`. The interpreter has it in line.
/// The recorder's form is far larger and seldom runs, so it has one copy of that, which keeps builds quick.
#[macro_export]
macro_rules! recorded_apart {
    ($($body:tt)*) => {
        if M::RECORDING { $crate::apart(move || { $($body)* }) } else { $($body)* }
    };
}

#[doc(hidden)]
#[inline(never)]
pub fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Executes an interpreter's primitive operations, and perhaps records them.
pub trait Machine: Copy + Default + 'static {
    /// What a word carries beside its value.
    #[doc(hidden)]
    type Name: Copy;
    #[doc(hidden)]
    const LITERAL: Self::Name;
    /// Whether this is the recorder. An interpreter may use it to choose between forms with the same meaning.
    const RECORDING: bool;

    /// Takes note of an operation that has been executed, and names its result.
    #[doc(hidden)]
    fn note(op: Op<Word<Self>>, result: i64) -> Self::Name;

    /// Runs `body`, which is `callee` applied to `arguments`.
    #[doc(hidden)]
    fn call(callee: &'static Callee, arguments: &[Word<Self>], body: impl FnOnce() -> Pair) -> [Word<Self>; 2];

    /// As `call`, for a callee that declines by returning a first word of zero.
    #[doc(hidden)]
    fn attempt(
        callee: &'static Callee,
        arguments: &[Word<Self>],
        body: impl FnOnce() -> Pair,
    ) -> Option<[Word<Self>; 2]>;

    #[doc(hidden)]
    fn arrive(site: &Site, kind: SiteKind) -> bool;

    /// Ends a step: memory now describes the guest's whole state, and later guards resume here.
    fn checkpoint(self);

    /// Says where the coming operations are from. `location` runs only when someone will read it.
    fn locate(self, location: impl FnOnce() -> Location);

    /// Lets the trace treat whatever `watch` covers as constant, until [`Watch::invalidate`]. Counts as a guard.
    fn watch(self, watch: &Watch);

    /// Keeps something alive for as long as the trace, such as the owner of a promoted address.
    fn keep<T: Any>(self, owner: impl FnOnce() -> T);

    /// Whether this step's guards have already failed in several different ways. Take the general path if so.
    fn keeps_failing(self) -> bool;

    /// Whether this loop already has many traces. Prefer a call or a branch-free form to a guard that may vary.
    fn is_megamorphic(self) -> bool;

    /// Whether the recording has made or named this value itself, so that guards on it and on its fields are likely to
    /// fold away. It is only a hint. The interpreter's guards cost nothing, so it always says yes.
    fn is_known(self, word: Word<Self>) -> bool;

    /// This machine's half of a [`Dual`].
    ///
    /// # Safety
    /// For some function pointer type `F<M>`, `D` must be `F<Direct>`, `R` `F<Recorder>` and `F` `F<Self>`.
    #[inline]
    unsafe fn pick<D: Copy, R: Copy, F: Copy>(self, dual: &Dual<D, R>) -> F {
        // SAFETY: by the caller's promise the chosen half has type `F`.
        unsafe {
            if Self::RECORDING {
                std::mem::transmute_copy(&dual.record)
            } else {
                std::mem::transmute_copy(&dual.direct)
            }
        }
    }

    // Constants

    #[inline]
    fn word(self, value: i64) -> Word<Self> {
        value.into()
    }

    #[inline]
    fn address<T>(self, pointer: *const T) -> Word<Self> {
        (pointer as i64).into()
    }

    #[inline]
    fn float(self, value: f64) -> Float<Self> {
        value.into()
    }

    // Guards

    /// Decides on a computed condition. The trace continues only while the answer stays the same.
    #[inline]
    fn branch(self, condition: Bool<Self>) -> bool {
        let holds = condition.word().peek() != 0;
        Self::note(Op::Guard { condition: condition.word(), holds, exit: 0 }, 0);
        holds
    }

    /// Turns a word into a constant of the trace.
    #[inline]
    fn promote(self, word: Word<Self>) -> i64 {
        self.branch(word.eq(word.peek()));
        word.peek()
    }

    /// `a + b`, or `None` on signed overflow. Counts as a guard.
    #[inline]
    fn checked_add(self, a: Word<Self>, b: Word<Self>) -> Option<Word<Self>> {
        (!self.branch(a.test(Binary::AddOverflows, b))).then(|| a + b)
    }

    /// `a - b`, or `None` on signed overflow. Counts as a guard.
    #[inline]
    fn checked_sub(self, a: Word<Self>, b: Word<Self>) -> Option<Word<Self>> {
        (!self.branch(a.test(Binary::SubOverflows, b))).then(|| a - b)
    }

    /// `a * b`, or `None` on signed overflow. Counts as a guard.
    #[inline]
    fn checked_mul(self, a: Word<Self>, b: Word<Self>) -> Option<Word<Self>> {
        (!self.branch(a.test(Binary::MulOverflows, b))).then(|| a * b)
    }

    // Memory

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn load(self, base: Word<Self>, field: Field) -> Word<Self> {
        // SAFETY: rule 5 of the contract.
        let value = unsafe { field.read(base.peek()) };
        Word::noted(Op::Load(field, base), value)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store(self, base: Word<Self>, field: Field, value: impl Into<Word<Self>>) {
        let value = value.into();
        // SAFETY: rule 5 of the contract.
        unsafe { field.write(base.peek(), value.peek()) };
        Self::note(Op::Store(field, base, value), 0);
    }

    /// States an invariant: the field holds `value`. Loads of it vanish, and so does a later store that puts it back.
    /// Assume that a scratch slot is empty before filling it, and emptying it again costs nothing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn assume(self, base: Word<Self>, field: Field, value: impl Into<Word<Self>>) {
        let value = value.into();
        // SAFETY: rule 5 of the contract.
        debug_assert_eq!(unsafe { field.read(base.peek()) }, value.peek(), "false assumption on {}", field.name);
        Self::note(Op::Assume(field, base, value), 0);
    }

    /// Starts fetching a cache line. Any address will do.
    #[inline]
    fn prefetch(self, address: Word<Self>) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch never faults.
        unsafe {
            std::arch::x86_64::_mm_prefetch(address.peek() as *const i8, std::arch::x86_64::_MM_HINT_T0);
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: as above.
        unsafe {
            std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.peek(), options(nostack, readonly, preserves_flags));
        }
        Self::note(Op::Prefetch(address), 0);
    }

    /// Acts as a call with these effects would, with no code: delayed stores and counts that it could see happen now.
    /// It is neither a guard nor an effect.
    #[inline]
    fn barrier(self, effects: Effects) {
        Self::note(Op::Barrier(effects), 0);
    }

    // Counted objects

    /// A [`heap`] block with a count of one. Initialise every other field before the step ends.
    #[inline]
    fn alloc(self, layout: Layout) -> Word<Self> {
        Word::noted(Op::Alloc(layout), heap::alloc(layout.size as usize) as i64)
    }

    /// Frees a block whose only reference is this one, with no destructor: the caller has dealt with its content.
    #[inline]
    fn free(self, object: Word<Self>, layout: Layout) {
        // SAFETY: rule 5 of the contract.
        unsafe { heap::free(object.peek() as *mut u8, layout.size as usize) };
        Self::note(Op::Free(layout, object), 0);
    }

    /// Counts a new reference to `object`, if the low bit of `tag` is set.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn retain(self, tag: impl Into<Word<Self>>, object: Word<Self>) {
        let tag = tag.into();
        if tag.peek() & 1 != 0 {
            // SAFETY: rule 5 of the contract.
            unsafe { heap::retain(object.peek() as *mut u8) };
        }
        Self::note(Op::Retain(tag, object), 0);
    }

    /// Drops a reference to `object`, if the low bit of `tag` is set. The last one runs the destructor. A trace may
    /// delay this until the next call that runs guest code, [`Effects::SETTLE`] barrier, exit or iteration.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn release(self, tag: impl Into<Word<Self>>, object: Word<Self>) {
        let tag = tag.into();
        if tag.peek() & 1 != 0 {
            // SAFETY: rule 5 of the contract.
            unsafe { heap::release(object.peek() as *mut u8) };
        }
        Self::note(Op::Release(tag, object), 0);
    }

    /// Whether there is just one reference to `object`.
    #[inline]
    fn is_unique(self, object: Word<Self>) -> Bool<Self> {
        // SAFETY: rule 5 of the contract.
        let count = unsafe { *(object.peek() as *const i64) };
        Word::noted(Op::Count(object), count).eq(1)
    }

    // The stack of activations

    /// The running [`Activation`](crate::Activation).
    #[inline]
    fn top(self) -> Word<Self> {
        self.load(self.address(stack::top_cell()), stack::TOP)
    }

    /// Makes `activation`, whose kind is set, the running one. The stack does not count references.
    /// Then return to the driver, or carry on with the new activation if you know its kind.
    #[inline]
    fn push(self, activation: Word<Self>) {
        self.push_in_alias_set(activation, 0);
    }

    /// As [`push`](Machine::push), for an activation that is always in this [alias set](Field::in_alias_set).
    #[inline]
    fn push_in_alias_set(self, activation: Word<Self>, alias_set: u32) {
        self.store(activation, crate::Activation::PARENT.in_alias_set(alias_set), self.top());
        self.store(self.address(stack::top_cell()), stack::TOP, activation);
    }

    /// Takes the running `activation` off the stack, and gives its parent, which now runs.
    #[inline]
    fn pop(self, activation: Word<Self>) -> Word<Self> {
        self.pop_in_alias_set(activation, 0)
    }

    /// As [`pop`](Machine::pop), for an activation that is always in this alias set.
    #[inline]
    fn pop_in_alias_set(self, activation: Word<Self>, alias_set: u32) -> Word<Self> {
        let parent = self.load(activation, crate::Activation::PARENT.in_alias_set(alias_set));
        self.store(self.address(stack::top_cell()), stack::TOP, parent);
        parent
    }

    /// A checkpoint just after a backward jump, where a trace may begin or end. On `true`, return to the driver.
    /// Every cycle in a guest program must pass one.
    #[inline]
    #[must_use]
    fn loop_header(self, site: &Site) -> bool {
        Self::arrive(site, SiteKind::Loop)
    }

    /// A checkpoint just after a call or a return. Traces run through it unless they recurse, and it starts a trace
    /// of its own if the interpreter keeps coming here. On `true`, return to the driver.
    #[inline]
    #[must_use]
    fn entry_point(self, site: &Site) -> bool {
        Self::arrive(site, SiteKind::Entry)
    }
}

/// The machine that only executes: words are bare integers, and generic code compiles to a plain interpreter.
#[derive(Clone, Copy, Default)]
pub struct Direct;

impl Machine for Direct {
    type Name = ();
    const LITERAL: () = ();
    const RECORDING: bool = false;

    #[inline(always)]
    fn note(_: Op<Word<Self>>, _: i64) {}

    #[inline]
    fn call(_: &'static Callee, _: &[Word<Self>], body: impl FnOnce() -> Pair) -> [Word<Self>; 2] {
        let Pair(first, second) = body();
        [first.into(), second.into()]
    }

    #[inline]
    fn attempt(_: &'static Callee, _: &[Word<Self>], body: impl FnOnce() -> Pair) -> Option<[Word<Self>; 2]> {
        let Pair(first, second) = body();
        if first == 0 { None } else { Some([first.into(), second.into()]) }
    }

    #[inline]
    fn arrive(site: &Site, kind: SiteKind) -> bool {
        site.tick(kind)
    }

    #[inline(always)]
    fn checkpoint(self) {}

    #[inline(always)]
    fn locate(self, _: impl FnOnce() -> Location) {}

    #[inline(always)]
    fn watch(self, _: &Watch) {}

    #[inline(always)]
    fn keep<T: Any>(self, _: impl FnOnce() -> T) {}

    #[inline(always)]
    fn keeps_failing(self) -> bool {
        false
    }

    #[inline(always)]
    fn is_megamorphic(self) -> bool {
        false
    }

    #[inline(always)]
    fn is_known(self, _: Word<Self>) -> bool {
        true
    }
}
