//! The code that `re._compiler` emits: its numbers, which are those of `re._constants`, and a reader for its words.

use crate::CompileError::{self, Invalid};

/// The version of the code.
pub const MAGIC: u32 = 20230612;
/// As the upper bound of a repeat, this means that there is none.
pub const MAX_REPEAT: u32 = u32::MAX;

pub(crate) type Checked<T> = Result<T, CompileError>;

/// An enum whose variants are numbered from 0, with a method of [`Code`] that reads one.
macro_rules! numbered {
    ($read:ident -> $name:ident { $($variant:ident)* }) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub(crate) enum $name { $($variant),* }

        impl Code<'_> {
            pub(crate) fn $read(&mut self) -> Checked<$name> {
                [$($name::$variant),*].get(self.word()? as usize).copied().ok_or(Invalid)
            }
        }
    };
}

numbered!(opcode -> Opcode {
    Failure Success Any AnyAll Assert AssertNot At Branch Category Charset BigCharset GroupRef GroupRefExists In Info
    Jump Literal Mark MaxUntil MinUntil NotLiteral Negate Range Repeat RepeatOne Subpattern MinRepeatOne AtomicGroup
    PossessiveRepeat PossessiveRepeatOne
    GroupRefIgnore InIgnore LiteralIgnore NotLiteralIgnore
    GroupRefLocIgnore InLocIgnore LiteralLocIgnore NotLiteralLocIgnore
    GroupRefUniIgnore InUniIgnore LiteralUniIgnore NotLiteralUniIgnore RangeUniIgnore
});

numbered!(place -> Place {
    Beginning BeginningLine BeginningString Boundary NonBoundary End EndLine EndString
    LocBoundary LocNonBoundary UniBoundary UniNonBoundary
});

/// The words that are still to be read.
#[derive(Clone, Copy)]
pub(crate) struct Code<'a>(pub(crate) &'a [u32]);

impl<'a> Code<'a> {
    pub(crate) fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_at(self, opcode: Opcode) -> bool {
        self.0.first() == Some(&(opcode as u32))
    }

    pub(crate) fn word(&mut self) -> Checked<u32> {
        self.0.split_off_first().copied().ok_or(Invalid)
    }

    pub(crate) fn words(&mut self, count: usize) -> Checked<&'a [u32]> {
        self.0.split_off(..count).ok_or(Invalid)
    }

    /// Reads a length, which counts its own word, and the words that it covers.
    pub(crate) fn block(&mut self) -> Checked<Code<'a>> {
        let length = self.word()?.checked_sub(1).ok_or(Invalid)?;
        self.words(length as usize).map(Code)
    }

    /// The code without its last word, which must be this one.
    pub(crate) fn ending_with(self, last: Opcode) -> Checked<Code<'a>> {
        self.0.strip_suffix(&[last as u32]).map(Code).ok_or(Invalid)
    }
}

pub(crate) fn require(condition: bool) -> Checked<()> {
    if condition { Ok(()) } else { Err(Invalid) }
}
