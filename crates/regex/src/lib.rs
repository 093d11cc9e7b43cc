//! A backtracking matcher for the code that Python's `re._compiler` emits.
//!
//! | Module | Job |
//! | --- | --- |
//! | `code` | Reads the words of the code |
//! | `class` | Sets of characters, as tables of bytes |
//! | `compile` | Checks the code, and translates it to the operations of `program` |
//! | `first` | Finds the bytes with which each operation can succeed, so that most choices need no trial |
//! | `search` | Skips to the places where a match can start |
//! | `sieve` | Finds those places by several bytes at once, where the first alone says too little |
//! | `backtrack` | Runs a program at one place |
//!
//! A subject is matched where it lies, and every position is an offset in its bytes. The crate knows nothing of
//! Python's objects, and has no Unicode tables: the [`Host`] lends its own.

#![forbid(unsafe_code)]

mod backtrack;
mod class;
mod code;
mod compile;
mod first;
mod program;
mod search;
mod sieve;
mod utf8;

pub use backtrack::{Matcher, UNSET};
pub use code::{MAGIC, MAX_REPEAT};
pub use program::Program;

/// What the matcher needs from the runtime around it. A character is a code point, which may be a surrogate.
pub struct Host {
    pub is_decimal: fn(u32) -> bool,
    pub is_space: fn(u32) -> bool,
    pub is_alnum: fn(u32) -> bool,
    pub is_line_break: fn(u32) -> bool,
    /// The first character of the full lower case.
    pub lower: fn(u32) -> u32,
    /// The first character of the full upper case.
    pub upper: fn(u32) -> u32,
    /// This and the next two answer for the locale of the moment.
    pub locale_is_alnum: fn(u8) -> bool,
    pub locale_lower: fn(u8) -> u8,
    pub locale_upper: fn(u8) -> u8,
    /// Whether the compiler may recurse once more. Matching never recurses.
    pub has_stack: fn() -> bool,
}

/// How a subject holds its characters. A program is compiled for one encoding.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Encoding {
    Bytes,
    Ascii,
    /// Surrogates are allowed, and take three bytes each.
    Utf8,
}

/// Why code was not compiled.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum CompileError {
    Invalid,
    TooDeep,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Mode {
    /// The match may start anywhere.
    Search,
    /// It starts at the start.
    Match,
    /// It also ends at the end.
    FullMatch,
}

/// Where to look for a match. Both bounds lie between characters of the subject.
#[derive(Clone, Copy)]
pub struct Window {
    /// Anchors and look-behind still see what comes before this.
    pub start: usize,
    pub end: usize,
    /// An empty match at `start` does not count, because the last match was that one.
    pub must_advance: bool,
}

/// Why a search was given up.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Stop {
    OutOfMemory,
    /// The caller's poll asked for it.
    Interrupted,
}
