//! The loop that drives any compression library: offer input, make room for output, and go round again.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use sqpyte_pyvm::prelude::*;

use sqpyte_pyvm::thread::blocking;

pub(super) const UNLIMITED: usize = usize::MAX;

/// One direction of one library's stream.
///
/// # Safety
/// `step` must have written the first `produced` bytes of the room. It runs while other threads do, so it must not
/// touch a Python object.
pub(super) unsafe trait Engine {
    /// The library's word for how much of the output is wanted now. The default leaves that to the library.
    type Flush: Copy + Default;

    /// Calls the library once. Both lengths fit in 32 bits.
    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], flush: Self::Flush) -> Step;

    /// The exception for a code that `step` gave.
    fn error(&self, code: i64) -> PyErr;
}

pub(super) struct Step {
    pub(super) consumed: usize,
    pub(super) produced: usize,
    pub(super) status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// The stream goes on, as far as input and room allow.
    Open,
    /// The library has more to do, and must be called again.
    Busy,
    /// The stream, or the part that was to be flushed, has ended.
    Ended,
    Failed(i64),
}

/// What a call of [`run`] did.
pub(super) struct Progress {
    pub(super) output: Ref<Bytes>,
    pub(super) consumed: usize,
    pub(super) has_ended: bool,
}

/// Goes on until the input is used up, the stream ends or `limit` bytes have come out.
pub(super) fn run<E: Engine>(engine: &mut E, input: &[u8], flush: E::Flush, limit: usize) -> PyResult<Progress> {
    const FIRST_ROOM: usize = 32 << 10;
    const MOST_AT_ONCE: usize = 1 << 30;
    let (mut output, mut rest) = (Vec::<u8>::new(), input);
    loop {
        let room = output.len().clamp(FIRST_ROOM, MOST_AT_ONCE).min(limit - output.len());
        output.try_reserve_exact(room)?;
        let offered = &rest[..rest.len().min(u32::MAX as usize)];
        let flush = if offered.len() < rest.len() { E::Flush::default() } else { flush };
        let step = blocking(|| engine.step(offered, &mut output.spare_capacity_mut()[..room], flush));
        // SAFETY: the engine has written these bytes.
        unsafe { output.set_len(output.len() + step.produced) };
        rest = &rest[step.consumed..];
        let goes_on = match step.status {
            Status::Failed(code) => return Err(engine.error(code)),
            Status::Ended => false,
            Status::Busy => true,
            Status::Open => step.produced == room || (!rest.is_empty() && step.consumed + step.produced > 0),
        };
        if !goes_on || output.len() == limit {
            // The check asks for twice its size, which is that of the copy.
            check_size(output.len() / 2, 1)?;
            let (consumed, has_ended) = (input.len() - rest.len(), step.status == Status::Ended);
            return Ok(Progress { output: Bytes::new(&output), consumed, has_ended });
        }
    }
}
