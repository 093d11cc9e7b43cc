//! The intrinsics of `deque`'s commonest methods. No trace reads a deque's fields, so each is a call
//! that disturbs nothing that a trace knows.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, PayloadWord, Reply, TagWord, Val, borrowed, payload_of};
use sqpyte_tracer::{Effects, Machine, external};

use super::deque::Deque;

external! {
    fn deque_len(deque: &Obj<Deque>) -> i64 where Effects::ACTS => {
        deque.len() as i64
    }

    fn deque_push(deque: &Obj<Deque>, front: i64, tag: TagWord, item: PayloadWord) -> Option<()> where Effects::ACTS.releasing() => {
        let item = Value::clone(&borrowed(tag, item));
        if front != 0 { deque.push::<true>(item) } else { deque.push::<false>(item) }.ok()
    }

    fn deque_pop(deque: &Obj<Deque>, front: i64) -> Option<(i64, i64)> where Effects::ACTS => {
        let deque = Some(deque).filter(|deque| deque.len() > 0)?;
        if front != 0 { deque.pop::<true>() } else { deque.pop::<false>() }.ok().map(Value::into_words)
    }
}

fn push<M: Machine>(m: M, call: Invocation<M>, front: bool) -> Option<Val<M>> {
    let &[deque, item] = call.args else { return None };
    deque_push(m, payload_of::<M, Deque>(deque)?, m.word(front.into()), item.tag, item.payload).map(|()| Val::none())
}

fn take<M: Machine>(m: M, call: Invocation<M>, front: bool) -> Option<Val<M>> {
    let &[deque] = call.args else { return None };
    deque_pop(m, payload_of::<M, Deque>(deque)?, m.word(front.into())).map(Val::from)
}

pub(super) fn len<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    let &[deque] = call.args else { return Reply::Declined };
    payload_of::<M, Deque>(deque).map(|deque| Val::int(deque_len(m, deque))).into()
}

pub(super) fn append<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    push(m, call, false).into()
}

pub(super) fn append_left<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    push(m, call, true).into()
}

pub(super) fn pop<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    take(m, call, false).into()
}

pub(super) fn pop_left<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    take(m, call, true).into()
}
