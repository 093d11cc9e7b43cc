//! Finds, for each step, the bytes that can come next if the match is to succeed from there.
//!
//! With these sets a fork takes only the ways that can work, and most forks leave no choice on the stack. A repeat
//! skips the lengths after which the rest would fail at once, and a search skips to where the first step can succeed.
//! A set may be too large, but never too small.

use std::ops::{BitAnd, BitOr};

use crate::Encoding;
use crate::class::Class;
use crate::program::{Anchor, Greed, Op, Pc, Step};

/// Stands for the next byte where the subject has ended.
pub(crate) const END: usize = 256;

/// A set of bytes, which may also hold [`END`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ByteSet([u64; 5]);

impl ByteSet {
    fn of(members: impl IntoIterator<Item = usize>) -> ByteSet {
        let mut set = ByteSet::default();
        members.into_iter().for_each(|member| set.0[member / 64] |= 1 << (member % 64));
        set
    }

    fn starting(class: &Class) -> ByteSet {
        let word = |base: usize| {
            (0..64).fold(0, |word, bit| word | u64::from(class.may_start_with((base + bit) as u8)) << bit)
        };
        ByteSet([word(0), word(64), word(128), word(192), 0])
    }

    /// All that can follow a character. As no set has more, a byte that is in one always starts a character.
    fn universe(encoding: Encoding) -> ByteSet {
        const ALL: u64 = u64::MAX;
        ByteSet(match encoding {
            Encoding::Bytes => [ALL, ALL, ALL, ALL, 1],
            Encoding::Ascii => [ALL, ALL, 0, 0, 1],
            Encoding::Utf8 => [ALL, ALL, 0, ALL, 1],
        })
    }

    #[inline(always)]
    pub(crate) fn contains(&self, member: usize) -> bool {
        self.0[member / 64] >> (member % 64) & 1 == 1
    }

    /// Whether it has what comes at `at`.
    #[inline(always)]
    pub(crate) fn admits(&self, text: &[u8], at: usize) -> bool {
        self.contains(text.get(at).map_or(END, |&byte| byte.into()))
    }
}

impl BitOr for ByteSet {
    type Output = ByteSet;

    fn bitor(self, other: ByteSet) -> ByteSet {
        ByteSet(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitAnd for ByteSet {
    type Output = ByteSet;

    fn bitand(self, other: ByteSet) -> ByteSet {
        ByteSet(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

pub(crate) fn analyse(ops: Vec<Op>, encoding: Encoding) -> Box<[Step]> {
    let universe = ByteSet::universe(encoding);
    let own: Vec<ByteSet> = ops.iter().map(|op| consumed_by(op) & universe).collect();
    let mut steps: Box<[Step]> = ops.into_iter().map(|op| Step { op, first: ByteSet::default() }).collect();

    // The sets flow backwards, and only grow. A loop's way back to its body takes another pass.
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for pc in (0..steps.len()).rev() {
            let first = own[pc] | inherited(&steps, pc as Pc, universe);
            has_grown |= std::mem::replace(&mut steps[pc].first, first) != first;
        }
    }

    // A character that a run gives back is one of its class. If what follows can start with none, that never helps.
    for pc in 0..steps.len() - 1 {
        let overlap = own[pc] & steps[pc + 1].first;
        if let Op::Run(greed, ..) = &mut steps[pc].op
            && overlap == ByteSet::default()
        {
            *greed = Greed::Possessive;
        }
    }
    steps
}

/// The first bytes of what an operation itself passes.
fn consumed_by(op: &Op) -> ByteSet {
    match op {
        Op::Byte(byte) => ByteSet::of([usize::from(*byte)]),
        Op::Literal(bytes) => ByteSet::of([usize::from(bytes[0])]),
        Op::One(class) | Op::Run(_, _, class) => ByteSet::starting(class),
        _ => ByteSet::default(),
    }
}

/// What a step admits because it may pass nothing, and leave the byte to another.
fn inherited(steps: &[Step], pc: Pc, universe: ByteSet) -> ByteSet {
    let first = |pc: Pc| steps[pc as usize].first;
    match steps[pc as usize].op {
        Op::Run(_, bounds, _) if bounds.min == 0 => first(pc + 1),
        Op::Byte(_) | Op::Literal(_) | Op::One(_) | Op::Run(..) | Op::Fail => ByteSet::default(),
        Op::Anchor(Anchor::End) => first(pc + 1) & ByteSet::of([END]),
        Op::Anchor(Anchor::LineEnd | Anchor::LastLineEnd) => first(pc + 1) & ByteSet::of([END, b'\n'.into()]),
        Op::Anchor(_) | Op::Boundary { .. } | Op::Open(_) | Op::Close(_) | Op::Barrier(_, None) => first(pc + 1),
        Op::Barrier(_, Some(after)) => first(pc + 1) & first(after),
        Op::Jump(to) | Op::Enter { to, .. } | Op::Iterate { body: to, .. } => first(to),
        Op::Unless(_, to) => first(pc + 1) | first(to),
        Op::Fork(one, other) => first(one) | first(other),
        Op::Repeat { body, .. } => first(body) | first(pc + 2),
        // To reach a cut has an effect even if what follows it fails, so no way to one may be skipped.
        Op::Cut(_) => universe,
        Op::Again(..) | Op::Rewind(_) | Op::Back(_) | Op::Accept => universe,
    }
}
