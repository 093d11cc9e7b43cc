//! Lines in traces. All but one call in each chunk touch only the file's own buffers, which no trace reads.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val};
use sqpyte_tracer::{Effects, Machine, external};

use super::{TextWrapper, This};

external! {
    fn write_quietly(file: *const This, text: *const Obj<Str>) -> Option<i64> where Effects::ACTS => {
        // SAFETY: the caller has checked both classes, and holds both objects.
        let (file, text) = unsafe { (&*file, &*text) };
        file.write_quietly(text).then(|| text.char_len() as i64)
    }

    fn next_quietly(file: *const This) -> Option<*const Obj<Str>> where Effects::ACTS => {
        // SAFETY: as above.
        unsafe { &*file }.next_quietly().map(|line| line.into_raw().cast_const())
    }

    fn line_quietly(file: &This) -> Option<*const Obj<Str>> where Effects::ACTS => {
        file.line_quietly().map(|line| line.into_raw().cast_const())
    }
}

pub(super) fn write<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file, text] if file.is_class(TextWrapper::class()) && text.is(Tag::Str) => {
            write_quietly(m, file.payload, text.payload).map(Val::int).into()
        }
        _ => Reply::Declined,
    }
}

pub(super) fn next_line<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file] if file.is_class(TextWrapper::class()) => {
            next_quietly(m, file.payload).map(|line| Val::of(Tag::Str, line)).into()
        }
        _ => Reply::Declined,
    }
}

pub(super) fn read_line<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    match *call.args {
        [file] if file.is_class(TextWrapper::class()) => {
            line_quietly(m, file.payload).map(|line| Val::of(Tag::Str, line)).into()
        }
        _ => Reply::Declined,
    }
}
