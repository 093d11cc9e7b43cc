//! The state and the methods of a compressor that is flushed once, and of a decompressor that keeps its unread input.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

use super::engine::{Engine, UNLIMITED, run};
use crate::lock::{Held, Lock};

/// Holds nothing once it has been flushed.
pub(super) struct Packer<E>(Lock<Option<E>>);

impl<E: Engine> Packer<E> {
    pub(super) fn new(engine: E) -> Packer<E> {
        Packer(Lock::new(Some(engine)))
    }

    pub(super) fn compress(&self, data: &[u8]) -> PyResult<Ref<Bytes>> {
        let mut held = self.0.hold()?;
        let engine = held.as_mut().ok_or_else(|| error!(ValueError, "Compressor has been flushed"))?;
        Ok(run(engine, data, E::Flush::default(), UNLIMITED)?.output)
    }

    pub(super) fn finish(&self, flush: E::Flush) -> PyResult<Ref<Bytes>> {
        let mut engine = self.0.hold()?.take().ok_or_else(|| error!(ValueError, "Repeated call to flush()"))?;
        Ok(run(&mut engine, &[], flush, UNLIMITED)?.output)
    }
}

pub(super) struct Unpacker<E> {
    state: Lock<Unpacking<E>>,
    pub(super) needs_input: Cell<bool>,
    /// The input after the end of the stream, once that has been reached.
    unused: Slot,
    /// What to say to a call after that.
    complaint: &'static str,
}

pub(super) struct Unpacking<E> {
    pub(super) engine: E,
    /// Input that the limit on output left unread, from `at` on.
    unread: Vec<u8>,
    at: usize,
}

impl<E: Engine> Unpacker<E> {
    pub(super) fn new(engine: E, complaint: &'static str) -> Unpacker<E> {
        let state = Lock::new(Unpacking { engine, unread: Vec::new(), at: 0 });
        Unpacker { state, needs_input: Cell::new(true), unused: Slot::default(), complaint }
    }

    pub(super) fn hold(&self) -> PyResult<Held<'_, Unpacking<E>>> {
        self.state.hold()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.unused.tag() != Tag::None
    }

    pub(super) fn unused_data(&self) -> Value {
        if self.has_ended() { self.unused.get() } else { Bytes::new(&[]).into() }
    }

    /// A negative limit is none. An error drops the unread input.
    pub(super) fn decompress(&self, data: &[u8], limit: isize) -> PyResult<Ref<Bytes>> {
        let Unpacking { engine, unread, at } = &mut *self.hold()?;
        if self.has_ended() {
            raise!(EOFError, "{}", self.complaint);
        }
        let (limit, is_direct) = (limit.try_into().unwrap_or(UNLIMITED), unread.is_empty());
        if !is_direct {
            if *at > unread.len() / 2 {
                unread.drain(..std::mem::take(at));
            }
            unread.try_reserve(data.len())?;
            unread.extend_from_slice(data);
        }
        let input = if is_direct { data } else { &unread[*at..] };
        let progress = run(engine, input, E::Flush::default(), limit);
        let left = progress.as_ref().map_or(0, |progress| input.len() - progress.consumed);
        let has_ended = progress.as_ref().is_ok_and(|progress| progress.has_ended);
        if has_ended {
            self.unused.set(Bytes::new(&input[input.len() - left..]).into());
        }
        if has_ended || left == 0 {
            (*unread, *at) = (Vec::new(), 0);
        } else if is_direct {
            unread.try_reserve(left)?;
            unread.extend_from_slice(&data[data.len() - left..]);
        } else {
            *at = unread.len() - left;
        }
        // At the limit, the library may hold more output although it has taken all the input.
        let is_drained = progress.as_ref().is_ok_and(|progress| progress.output.as_bytes().len() < limit);
        self.needs_input.set(is_drained && left == 0 && !has_ended);
        Ok(progress?.output)
    }
}

/// The methods of a class whose payload's first field is an [`Unpacker`].
macro_rules! decompressor_methods {
    ($payload:ty) => {
        &[
            method!("decompress(data, max_length=-1)", |this: &$payload, data: Buffer, limit: isize| {
                this.0.decompress(&data, limit)
            }),
            getter!("eof", |this: &$payload| this.0.has_ended()),
            getter!("needs_input", |this: &$payload| this.0.needs_input.get()),
            getter!("unused_data", |this: &$payload| this.0.unused_data()),
        ]
    };
}
pub(super) use decompressor_methods;
