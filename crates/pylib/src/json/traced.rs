//! Quoting in traces. `json.dump` walks its document in Python, and quotes each key and string by a call.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val};
use sqpyte_tracer::{Effects, Machine, external};

use super::encode;

external! {
    fn quoted(string: &Obj<Str>, ascii_only: i64) -> Option<*const Obj<Str>> where Effects::ACTS => {
        encode::quote(string, ascii_only != 0).ok().map(|quoted| quoted.into_raw().cast_const())
    }
}

#[inline(always)]
fn quote_as<M: Machine>(m: M, call: Invocation<M>, ascii_only: bool) -> Reply<M> {
    match *call.args {
        [string] if string.is(Tag::Str) => {
            quoted(m, string.payload, m.word(ascii_only.into())).map(|quoted| Val::of(Tag::Str, quoted)).into()
        }
        _ => Reply::Declined,
    }
}

pub(super) fn quote<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    quote_as(m, call, false)
}

pub(super) fn quote_ascii<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    quote_as(m, call, true)
}
