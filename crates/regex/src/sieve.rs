//! Sifts a subject for the places where a match can start, by its first few bytes at once.
//!
//! The ways in which a pattern can begin are dealt into eight lanes. For each lane and each of the first places, there
//! is a set of the bytes that can stand there. All are tested together by shift-or: a word has a byte for each place,
//! and that has a bit for each lane, which is set once the lane is ruled out.

use crate::program::{Op, Pc, Step};
use crate::{Encoding, utf8};

const LANES: usize = 8;
const MAX_DEPTH: usize = 8;

pub(crate) struct Sieve {
    /// For each byte, the lanes that cannot have it at each place.
    table: [u64; 256],
    /// The number of places. No match is shorter.
    depth: usize,
}

/// A step that passes something, and how many bytes or characters it has passed.
type Thread = (Pc, u32);

/// The threads that these lead to before they pass anything more. `None` if one may end, or pass what is not known.
fn settle(steps: &[Step], mut pending: Vec<Thread>) -> Option<Vec<Thread>> {
    let (mut seen, mut settled) = (std::collections::HashSet::new(), Vec::new());
    while let Some(thread @ (pc, passed)) = pending.pop() {
        if !seen.insert(thread) {
            continue;
        }
        let (goes_on, next) = match steps[pc as usize].op {
            Op::Byte(_) | Op::One(_) => (passed == 0, [(passed > 0).then_some(pc + 1), None]),
            Op::Literal(ref bytes) if (passed as usize) < bytes.len() => (true, [None; 2]),
            Op::Run(_, bounds, _) => (passed < bounds.max, [(passed >= bounds.min).then_some(pc + 1), None]),
            Op::Literal(_) | Op::Anchor(_) | Op::Boundary { .. } | Op::Open(_) | Op::Close(_) => {
                (false, [Some(pc + 1), None])
            }
            Op::Barrier(_, None) | Op::Cut(_) => (false, [Some(pc + 1), None]),
            Op::Barrier(_, Some(to)) | Op::Jump(to) | Op::Enter { to, .. } | Op::Iterate { body: to, .. } => {
                (false, [Some(to), None])
            }
            Op::Unless(_, to) => (false, [Some(pc + 1), Some(to)]),
            Op::Fork(one, other) => (false, [Some(one), Some(other)]),
            Op::Repeat { body, .. } => (false, [Some(body), Some(pc + 2)]),
            Op::Fail => (false, [None; 2]),
            Op::Again(..) | Op::Rewind(_) | Op::Back(_) | Op::Accept => return None,
        };
        settled.extend(goes_on.then_some(thread));
        pending.extend(next.into_iter().flatten().map(|pc| (pc, 0)));
    }
    Some(settled)
}

impl Sieve {
    /// `None` if it would know no more than the first byte.
    pub(crate) fn of(steps: &[Step], encoding: Encoding) -> Option<Box<Sieve>> {
        let mut lanes: [Vec<Thread>; LANES] = Default::default();
        for (number, thread) in settle(steps, vec![(0, 0)])?.into_iter().enumerate() {
            lanes[number % LANES].push(thread);
        }
        let mut sieve = Box::new(Sieve { table: [u64::MAX; 256], depth: 0 });
        let mut is_in_step = true;
        while is_in_step && sieve.depth < MAX_DEPTH {
            for (lane, threads) in lanes.iter_mut().enumerate() {
                let mut allow = |byte: u8| sieve.table[usize::from(byte)] &= !(1 << (8 * sieve.depth + lane));
                for (pc, passed) in threads.iter_mut() {
                    match &steps[*pc as usize].op {
                        Op::Byte(byte) => allow(*byte),
                        Op::Literal(bytes) => allow(bytes[*passed as usize]),
                        Op::One(class) | Op::Run(_, _, class) => {
                            let starts = |&byte: &u8| encoding != Encoding::Utf8 || !utf8::is_continuation(byte);
                            for byte in (0..=u8::MAX).filter(starts).filter(|&byte| class.may_start_with(byte)) {
                                allow(byte);
                                // After a character of unknown width, places are no longer known.
                                is_in_step &= byte.is_ascii() || encoding != Encoding::Utf8;
                            }
                        }
                        _ => unreachable!("a settled thread passes something"),
                    }
                    *passed += 1;
                }
                match settle(steps, std::mem::take(threads)) {
                    Some(next) => *threads = next,
                    None => is_in_step = false,
                }
            }
            sieve.depth += 1;
        }
        (sieve.depth > 1).then_some(sieve)
    }

    /// The first place in the text that gets through.
    #[inline]
    pub(crate) fn find(&self, text: &[u8]) -> Option<usize> {
        let (last, mut state) = (0xff << (8 * (self.depth - 1)), u64::MAX);
        // The places beyond the depth are all ruled out, and are never looked at.
        let end = text.iter().position(|&byte| {
            state = state << 8 | self.table[usize::from(byte)];
            state & last != last
        });
        end.map(|end| end + 1 - self.depth)
    }
}
