//! Reads and writes that touch only the buffers of an open file, which no trace reads.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val};
use sqpyte_tracer::{Effects, Machine, external};

use super::{Buffered, Buffers, FileIo, Reader, Writer};
use crate::fields::append;
use crate::lock::Held;

impl Buffered {
    /// The buffers, if neither they nor the raw file need be waited for or asked.
    #[inline(always)]
    fn at_hand(&self) -> Option<Held<'_, Buffers>> {
        let is_open = self.raw.get().exact::<FileIo>().is_some_and(|raw| !raw.is_closed());
        (is_open && self.buffers.is_free()).then(|| self.buffers.try_hold().ok())?
    }
}

external! {
    fn read_quietly(file: &Obj<Reader>, count: usize) -> Option<*const Obj<Bytes>> where Effects::ACTS => {
        let mut buffers = file.0.at_hand().filter(|buffers| count <= buffers.unread().len())?;
        Some(Bytes::new(buffers.take(count)).into_raw().cast_const())
    }

    fn line_quietly(file: &Obj<Reader>) -> Option<*const Obj<Bytes>> where Effects::ACTS => {
        let mut buffers = file.0.at_hand()?;
        let count = memchr::memchr(b'\n', buffers.unread())? + 1;
        Some(Bytes::new(buffers.take(count)).into_raw().cast_const())
    }

    fn write_quietly(file: &Obj<Writer>, bytes: &Obj<Bytes>) -> Option<usize> where Effects::ACTS => {
        let (bytes, size) = (bytes.as_bytes(), file.0.size.get());
        let mut buffers = file.0.at_hand().filter(|buffers| buffers.unwritten.len() + bytes.len() <= size)?;
        append(&mut buffers.unwritten, bytes);
        Some(bytes.len())
    }
}

pub(super) fn read<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file, count] if file.is_class(Reader::class()) && count.is(Tag::Int) => {
            read_quietly(m, file.payload, count.payload).map(|bytes| Val::of(Tag::Bytes, bytes)).into()
        }
        _ => Reply::Declined,
    }
}

pub(super) fn line<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file] if file.is_class(Reader::class()) => {
            line_quietly(m, file.payload).map(|line| Val::of(Tag::Bytes, line)).into()
        }
        _ => Reply::Declined,
    }
}

pub(super) fn write<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file, bytes] if file.is_class(Writer::class()) && bytes.is(Tag::Bytes) => {
            write_quietly(m, file.payload, bytes.payload).map(Val::int).into()
        }
        _ => Reply::Declined,
    }
}
