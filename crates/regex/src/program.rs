//! The form in which a pattern runs: a list of operations over a position, some registers and a stack of choices.
//!
//! | Pattern | Operations |
//! | --- | --- |
//! | `a\|b` | `Fork(1, 2)  1: a  Jump(3)  2: b  3:` |
//! | `(?:ab)*` | `Fork(1, 2)  1: ab  Fork(1, 2)  2:` |
//! | `(?:ab){2,5}` | `Enter  1: ab  Repeat  Iterate(1)` |
//! | `(?>a)` | `Barrier  a  Cut` |
//! | `(?=a)` | `Barrier  a  Cut  Rewind` |
//! | `(?<!a)` | `Barrier  Fork(1, 2)  1: Back(1)  a  Cut  Fail  2:` |

use std::rc::Rc;

use crate::class::{Alphabet, Class};
use crate::first::ByteSet;
use crate::search::Starts;
use crate::{Encoding, Host};

/// The index of a step.
pub(crate) type Pc = u32;

/// The index of a register. Group `n` has its bounds in `2n` and `2n + 1`. After the groups comes the number of the
/// last one to close, and then a pair for each counted loop and each barrier.
pub(crate) type Register = u32;

/// A compiled pattern.
pub struct Program {
    pub(crate) steps: Box<[Step]>,
    pub(crate) starts: Starts,
    /// No match has fewer characters.
    pub(crate) min_length: usize,
    /// The register that holds the number of the last group to close.
    pub(crate) last_group: Register,
    pub(crate) registers: usize,
    pub(crate) encoding: Encoding,
    pub(crate) host: &'static Host,
}

pub(crate) struct Step {
    pub(crate) op: Op,
    /// The match cannot succeed from this step unless the next byte is one of these.
    pub(crate) first: ByteSet,
}

/// Which number of repetitions is tried first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Greed {
    /// The most.
    Greedy,
    /// The fewest.
    Lazy,
    /// The most, and no other.
    Possessive,
}

#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) min: u32,
    /// [`MAX_REPEAT`](crate::MAX_REPEAT) if there is no limit.
    pub(crate) max: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Anchor {
    Start,
    LineStart,
    End,
    LineEnd,
    /// The end, or before a newline that is the last character.
    LastLineEnd,
}

/// An operation either fails, or goes on to the next unless it names another.
#[repr(u8)]
pub(crate) enum Op {
    Byte(u8),
    /// Two or more bytes.
    Literal(Box<[u8]>),
    One(Rc<Class>),
    /// A repeat of one character.
    Run(Greed, Bounds, Rc<Class>),
    Anchor(Anchor),
    /// `\b`, or `\B` if it is negated.
    Boundary {
        is_negated: bool,
        word: Rc<Class>,
    },

    /// Notes where a group starts.
    Open(Register),
    /// Notes where a group ends, and that it is the last to close.
    Close(Register),
    /// The text of the group that starts in this register, once more. With an alphabet, case is ignored.
    Again(Register, Option<Alphabet>),
    /// Jumps if the group that starts in this register has not matched.
    Unless(Register, Pc),

    Jump(Pc),
    /// Goes to the first, and to the second if that leads to no match.
    Fork(Pc, Pc),

    /// Starts a counted loop. The counter holds the iterations begun, and the register after it holds the position at
    /// which the last optional one began.
    Enter {
        counter: Register,
        begun: u32,
        to: Pc,
    },
    /// Ends an iteration, and chooses between the `Iterate` that follows and the exit after that. An optional iteration
    /// that matched nothing is the last.
    Repeat {
        is_lazy: bool,
        counter: Register,
        bounds: Bounds,
        body: Pc,
    },
    /// Begins an optional iteration. A loop with no upper bound has no need to count these.
    Iterate {
        is_counted: bool,
        counter: Register,
        body: Pc,
    },

    /// Notes the height of the stack, and in the next register the position. For a look-around it also names the step
    /// that goes on from this same position.
    Barrier(Register, Option<Pc>),
    /// Forgets the choices made since the barrier.
    Cut(Register),
    /// Returns to the position of the barrier.
    Rewind(Register),
    /// Moves back by so many characters.
    Back(u32),

    Fail,
    Accept,
}
