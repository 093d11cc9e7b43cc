//! The register through which an activation hands its result to its parent, whatever their kinds.
//!
//! It holds a value; or an empty tag with an exception; or nothing, which ends an iteration. It is
//! empty at all other times, so a trace that fills it and empties it again never touches it.

#![allow(unsafe_code)]

use sqpyte_tracer::{Machine, Word};

use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Ref;
use crate::object::thread::THREAD;
use crate::object::traced::val::{Val, ValueField};
use crate::object::traced::{class, restart};
use crate::object::value::{Tag, Value};

const REGISTER: ValueField = ValueField::new("outcome", class::OUTCOME, 0);

#[inline(always)]
fn address<M: Machine>() -> Word<M> {
    M::default().address(THREAD.with(|thread| thread.outcome.as_ptr()))
}

/// What the register holds.
pub enum Outcome<M: Machine> {
    Value(Val<M>),
    Exhausted,
    Raised,
}

/// **E.** Hands over an owned value, or the words of `encode`.
#[inline(always)]
pub fn deliver<M: Machine>(value: Val<M>) {
    REGISTER.fill(address(), value);
}

/// **E.** Says that an iterator has no more items.
#[inline(always)]
pub fn deliver_exhausted<M: Machine>(_: M) {
    deliver(Val::<M>::empty());
}

/// **G.** Looks at the register.
#[inline(always)]
pub fn outcome<M: Machine>(m: M) -> Outcome<M> {
    let value = REGISTER.load(address::<M>());
    if !value.is(Tag::Empty) {
        Outcome::Value(value)
    } else if m.branch(value.payload.eq(0)) {
        Outcome::Exhausted
    } else {
        Outcome::Raised
    }
}

/// **E.** Empties the register. The caller now owns the value that it saw there.
#[inline(always)]
pub fn clear_outcome<M: Machine>(_: M) {
    REGISTER.store(address::<M>(), Val::empty());
}

/// A result in the register's form.
#[inline]
pub(crate) fn encode(result: PyResult<Option<Value>>) -> (i64, i64) {
    match result {
        Ok(value) => value.map_or((0, 0), Value::into_words),
        Err(error) => (0, error.0.into_raw() as i64),
    }
}

/// Fills the register from native code. `Ok(None)` ends an iteration.
#[inline]
pub fn deliver_result(result: PyResult<Option<Value>>) {
    let words = encode(result).into();
    THREAD.with(|thread| thread.outcome.set(words));
}

/// Empties the register from native code, which must be free to run guest code.
#[inline]
pub fn take_result() -> PyResult<Option<Value>> {
    // SAFETY: the register owned what it held.
    unsafe {
        match THREAD.with(|thread| thread.outcome.take()) {
            [0, 0] => Ok(None),
            [0, exception] => restart::resolve(PyErr(Ref::from_raw(exception as *mut _))),
            [tag, payload] => Ok(Some(Value::from_words(tag, payload))),
        }
    }
}
