//! The commonest string methods in traces, as direct calls that skip the binding of arguments.

use sqpyte_tracer::{Effects, Machine, Word, external};

use super::case::Case;
use super::search::Side;
use super::shared::Text;
use crate::prelude::*;
use crate::trace::{Invocation, Reply, Val, lent};

/// Runs a method on an exact string, and gives the address of the result.
#[inline(always)]
fn apply(string: i64, method: impl FnOnce(&Text) -> Option<Value>) -> Option<i64> {
    method(&Text::of(&lent(Tag::Str as i64, string))?).map(|result| result.into_words().1)
}

external! {
    fn str_lower(string: i64) -> Option<i64> where Effects::ACTS => {
        apply(string, |text| Some(text.recase(Case::Lower)))
    }

    fn str_upper(string: i64) -> Option<i64> where Effects::ACTS => {
        apply(string, |text| Some(text.recase(Case::Upper)))
    }

    fn str_strip(string: i64) -> Option<i64> where Effects::ACTS => {
        apply(string, |text| text.strip("strip", Side::Both, None).ok())
    }
}

/// **GE.** A method of an exact string that takes no argument and gives another.
#[inline(always)]
fn convert<M: Machine>(call: Invocation<M>, method: impl FnOnce(Word<M>) -> Option<Word<M>>) -> Reply<M> {
    match *call.args {
        [string] if string.is(Tag::Str) => method(string.payload).map(|result| Val::of(Tag::Str, result)).into(),
        _ => Reply::Declined,
    }
}

pub(super) fn lower<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    convert(call, |string| str_lower(m, string))
}

pub(super) fn upper<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    convert(call, |string| str_upper(m, string))
}

pub(super) fn strip<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    convert(call, |string| str_strip(m, string))
}
