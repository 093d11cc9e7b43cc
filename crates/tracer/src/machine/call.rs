//! Calls from a trace to native code, and the effects that each declares.

use super::{Bool, Classes, Float, Machine, Word};

/// What a native function may do. The less it declares, the more of the caller's state stays in registers across it.
///
/// Objects passed as arguments are made real first, with every field set. For anything else that it reads, and that
/// traced code may have stored, it must declare the class. It may always allocate and retain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects {
    pub(crate) reads: Classes,
    pub(crate) writes: Classes,
    /// It changes something, so it cannot be dropped or repeated, and no guard may follow it in its step.
    pub(crate) acts: bool,
    /// It may release references or look at counts: delayed retains happen first.
    pub(crate) releases: bool,
    /// It must see objects die on time: delayed releases happen first.
    pub(crate) settles: bool,
    /// A bit for each tag whose releases may stay delayed all the same.
    pub(crate) inert_tags: u64,
}

impl Effects {
    /// The result depends on the arguments, and on immutable memory, alone. Calls are folded, shared and dropped.
    pub const PURE: Effects = Effects {
        reads: Classes::NONE,
        writes: Classes::NONE,
        acts: false,
        releases: false,
        settles: false,
        inert_tags: 0,
    };

    /// It acts, but on nothing that traced code loads. A function that returns a new reference is at least this.
    pub const ACTS: Effects = Effects { acts: true, ..Effects::PURE };

    /// For [`Machine::barrier`]: every delayed release happens now.
    pub const SETTLE: Effects = Effects { settles: true, ..Effects::PURE };

    /// For a [`Machine::barrier`] that comes first in its step, as it counts as a guard: every destructor that could
    /// be noticed has run. `inert_tags` has a bit for each tag, of at least one, whose destructor only frees memory.
    #[inline]
    pub const fn safe_point(inert_tags: u64) -> Effects {
        Effects { inert_tags, ..Effects::SETTLE }
    }

    /// It may do anything, such as run guest code.
    pub const ANYTHING: Effects =
        Effects { reads: Classes::ALL, writes: Classes::ALL, acts: true, releases: true, settles: true, inert_tags: 0 };

    /// It also reads these classes. `PURE.reading(..)` is a query: guards may follow it, and an unused one is dropped.
    #[inline]
    pub const fn reading(self, classes: Classes) -> Effects {
        Effects { reads: self.reads.and(classes), ..self }
    }

    /// It also reads and writes these classes.
    #[inline]
    pub const fn writing(self, classes: Classes) -> Effects {
        Effects { reads: self.reads.and(classes), writes: self.writes.and(classes), acts: true, ..self }
    }

    /// It also releases references, and so has the destructor's effects.
    #[inline]
    pub const fn releasing(self) -> Effects {
        Effects { acts: true, releases: true, ..self }
    }
}

/// What every callee returns, in two registers.
#[repr(C)]
pub struct Pair(pub i64, pub i64);

/// An `extern "C"` function from up to six words to a [`Pair`].
#[derive(Debug)]
pub struct Callee {
    pub name: &'static str,
    pub address: *const (),
    pub effects: Effects,
}

// SAFETY: the pointer is to code, which never changes.
unsafe impl Sync for Callee {}

impl PartialEq for Callee {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// A type that crosses a call in one word. `On<M>` is what generic code holds in its place.
pub trait Argument {
    type On<M: Machine>;
    fn encode(self) -> i64;
    /// # Safety
    /// The word must stand for a `Self` for as long as the result is used.
    unsafe fn decode(word: i64) -> Self;
    fn lower<M: Machine>(value: Self::On<M>) -> Word<M>;
    fn lift<M: Machine>(word: Word<M>) -> Self::On<M>;
}

macro_rules! arguments {
    ($([$($generic:ident)?] $type:ty => $on:ident, $encode:expr, $decode:expr, $lower:expr, $lift:expr;)*) => {$(
        impl<$($generic)?> Argument for $type {
            type On<M: Machine> = $on<M>;
            #[inline]
            fn encode(self) -> i64 {
                $encode(self)
            }
            #[inline]
            unsafe fn decode(word: i64) -> Self {
                $decode(word)
            }
            #[inline]
            fn lower<M: Machine>(value: $on<M>) -> Word<M> {
                $lower(value)
            }
            #[inline]
            fn lift<M: Machine>(word: Word<M>) -> $on<M> {
                $lift(word)
            }
        }
    )*};
    ($([$($generic:ident)?] $type:ty),*) => {
        arguments!($([$($generic)?] $type => Word, |x| x as i64, |x| x as $type, |x| x, |x| x;)*);
    };
}

arguments!([] i64, [] u64, [] usize, [] i32, [] u32, [T] *const T, [T] *mut T);
arguments! {
    [] bool => Bool, |x| x as i64, |x| x != 0, Bool::word, |x: Word<M>| x.ne(0);
    [] f64 => Float, |x: f64| x.to_bits() as i64, |x| f64::from_bits(x as u64), Float::to_bits, Float::from_bits;
}

impl<T> Argument for &T {
    type On<M: Machine> = Word<M>;
    #[inline]
    fn encode(self) -> i64 {
        std::ptr::from_ref(self) as i64
    }
    #[inline]
    unsafe fn decode(word: i64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { &*(word as *const T) }
    }
    #[inline]
    fn lower<M: Machine>(value: Word<M>) -> Word<M> {
        value
    }
    #[inline]
    fn lift<M: Machine>(word: Word<M>) -> Word<M> {
        word
    }
}

/// A type that a callee may return.
pub trait Returned {
    type On<M: Machine>;
    fn pack(self) -> Pair;
    fn call<M: Machine>(callee: &'static Callee, arguments: &[Word<M>], body: impl FnOnce() -> Pair) -> Self::On<M>;
}

macro_rules! returned {
    ($([$($generic:ident)?] $type:ty => $on:ty, $pack:expr, $how:ident, $unpack:expr;)*) => {$(
        impl<$($generic: Argument)?> Returned for $type {
            type On<M: Machine> = $on;
            #[inline]
            fn pack(self) -> Pair {
                $pack(self)
            }
            #[inline]
            fn call<M: Machine>(callee: &'static Callee, arguments: &[Word<M>], body: impl FnOnce() -> Pair) -> $on {
                $unpack(M::$how(callee, arguments, body))
            }
        }
    )*};
}

type Words<M> = [Word<M>; 2];

returned! {
    [] () => (), |()| Pair(0, 0), call, |_| ();
    [T] T => T::On<M>, |x: T| Pair(x.encode(), 0), call, |[x, _]: Words<M>| T::lift(x);
    [] (i64, i64) => (Word<M>, Word<M>), |(a, b)| Pair(a, b), call, |[a, b]: Words<M>| (a, b);
    [] Option<()> => Option<()>, |x: Self| Pair(x.is_some() as i64, 0), attempt, |x: Option<_>| x.map(|_| ());
    [T] Option<T> => Option<T::On<M>>, |x: Self| x.map_or(Pair(0, 0), |x| Pair(1, x.encode())),
        attempt, |x: Option<Words<M>>| x.map(|[_, x]| T::lift(x));
    [] Option<(i64, i64)> => Option<(Word<M>, Word<M>)>, |x: Self| x.map_or(Pair(0, 0), |(a, b)| Pair(a, b)),
        attempt, |x: Option<Words<M>>| x.map(|[a, b]| (a, b));
}

/// Defines native functions that generic code can call, each with its [`Effects`].
///
/// ```
/// use sqpyte_tracer::{Direct, Effects, Machine, external};
///
/// external! {
///     /// The greatest common divisor.
///     fn gcd(a: i64, b: i64) -> i64 where Effects::PURE => {
///         (1..=a.min(b)).rev().find(|d| a % d == 0 && b % d == 0).unwrap_or(1)
///     }
/// }
///
/// let m = Direct;
/// assert_eq!(gcd(m, m.word(12), m.word(18)).peek(), 6);
/// ```
///
/// The caller passes the machine and at most six arguments: a `Word` for each integer, pointer or reference, a `Float`
/// for an `f64` and a `Bool` for a `bool`. The result is one of those, `()` or `(i64, i64)`.
///
/// A function that returns an `Option` is an *attempt*: it either does its whole job, or does nothing and returns
/// `None`. Its success is a guard, so it must be its step's first effect. (The first word of a successful pair must not
/// be zero.) A refusal leaves nothing in the trace, so the code that handles `None` must be right for every case.
#[macro_export]
macro_rules! external {
    (@result) => { () };
    (@result $result:ty) => { $result };
    ($($(#[$meta:meta])* $vis:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?
        where $effects:expr => $body:block)*) => {$(
        $(#[$meta])*
        #[inline]
        $vis fn $name<M: $crate::Machine>(
            _: M,
            $($argument: <$type as $crate::Argument>::On<M>),*
        ) -> <$crate::external!(@result $($result)?) as $crate::Returned>::On<M> {
            extern "C" fn entry($($argument: i64),*) -> $crate::Pair {
                #[inline]
                fn body($($argument: $type),*) $(-> $result)? $body
                // SAFETY: by the machine's contract, the caller passes words of the declared types.
                $(let $argument = unsafe { <$type as $crate::Argument>::decode($argument) };)*
                $crate::Returned::pack(body($($argument),*))
            }
            static CALLEE: $crate::Callee =
                $crate::Callee { name: stringify!($name), address: entry as *const (), effects: $effects };
            $(let $argument = <$type as $crate::Argument>::lower::<M>($argument);)*
            <$crate::external!(@result $($result)?) as $crate::Returned>::call::<M>(
                &CALLEE,
                &[$($argument),*],
                || entry($($argument.peek()),*),
            )
        }
    )*};
}
