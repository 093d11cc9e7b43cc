//! A statement's calls to Python functions and aggregates, as activations above it.
//!
//! A group's first row, odd arguments and methods that need a search are left to SQLite's C, which calls the same
//! functions through [`functions`].

use std::mem::offset_of;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Outcome, Reply, Val, ValueField, call, clear_outcome, deliver, deliver_exhausted, deliver_result, find_method,
    outcome, take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Call, Host, Return, Value as Sql};
use sqpyte_tracer::{Activation, Effects, Field, Kind, Layout, Machine, Width, Word, dual, external};

use super::class::{JOBS, SETTINGS};
use super::convert::{is_utf8, to_python, to_sql};
use super::job::{ACTIVATIONS, HEADER};
use crate::sqlite::counters;
use crate::sqlite::functions::{self, Failure, RAISED};
use crate::sqlite::values::Storable;

pub(super) static FUNCTION: Host = Host { callback: functions::call, call: dual!(call_function) };
pub(super) static AGGREGATE_STEP: Host = Host { callback: functions::step, call: dual!(call_step) };

static KIND: Kind = Kind { language: "", run: dual!(run) };

const MAX_ARGUMENTS: usize = 16;

/// The arguments follow it.
#[repr(C)]
struct Callback {
    activation: Activation,
    state: i64,
    /// Twice the number of arguments, plus one for an aggregate's step.
    shape: i64,
    callable: Value,
}

const CALLING: i64 = 0;
const WAITING: i64 = 1;
const FAILED: i64 = 2;

const STATE: Field = Field::new("Callback.state", JOBS, offset_of!(Callback, state), Width::Word);
const SHAPE: Field = Field::new("Callback.shape", JOBS, offset_of!(Callback, shape), Width::Word).immutable();
/// The callable, and then each argument.
const VALUES: ValueField = ValueField::new("Callback.value", JOBS, offset_of!(Callback, callable)).immutable();
/// A function in its user data, or an instance in its group's memory.
const ENTRUSTED: ValueField = ValueField::new("entrusted", SETTINGS, 0);

fn layout(arguments: usize) -> Layout {
    Layout::new(size_of::<Callback>() + arguments * size_of::<Value>(), offset_of!(Callback, callable))
        .in_classes(ACTIVATIONS)
}

fn call_function<M: Machine>(m: M, call: Call<M>) -> bool {
    start(m, call, ENTRUSTED.load(call.user_data()), None).is_some()
}

fn call_step<M: Machine>(m: M, call: Call<M>) -> bool {
    let instance =
        call.aggregate_state().map(|state| ENTRUSTED.load(state)).filter(|instance| !instance.is(Tag::Empty));
    instance.and_then(|instance| start(m, call, find_method(instance, name!("step"))?, Some(instance))).is_some()
}

/// **GE.**
fn start<M: Machine>(m: M, call: Call<M>, callable: Val<M>, instance: Option<Val<M>>) -> Option<()> {
    if call.argument_count() > MAX_ARGUMENTS || m.keeps_failing() {
        return None;
    }
    let decodes = |value: &Sql<M>| !matches!(value, Sql::Text(text) if !m.branch(is_utf8(m, text.start, text.len)));
    let arguments = (0..call.argument_count()).map(|index| call.argument(index).filter(decodes));
    let arguments: SmallVec<[_; 4]> = arguments.collect::<Option<_>>()?;
    call.accept();
    counters::count(m, 1, arguments.len() + usize::from(instance.is_none()));
    let count = arguments.len() + usize::from(instance.is_some());
    let activation = m.alloc(layout(count));
    m.store(activation, HEADER, 0);
    m.store(activation, Activation::KIND, m.address(&KIND));
    m.store(activation, STATE, CALLING);
    m.store(activation, SHAPE, 2 * count as i64 + i64::from(instance.is_some()));
    let values = [callable]
        .into_iter()
        .chain(instance)
        .map(Val::retain)
        .chain(arguments.iter().map(|&value| to_python(m, value).0));
    values.enumerate().for_each(|(index, value)| VALUES.at(index).store(activation, value));
    m.push(activation);
    Some(())
}

fn run<M: Machine>(m: M, activation: Word<M>) {
    let shape = m.promote(m.load(activation, SHAPE)) as usize;
    let (count, is_step) = (shape / 2, shape % 2 == 1);
    match m.promote(m.load(activation, STATE)) {
        CALLING => {
            let values: SmallVec<[_; 4]> = (0..=count).map(|index| VALUES.at(index).load(activation)).collect();
            match call(values[0], &values[1..]) {
                Reply::Value(result) => deliver(result),
                Reply::Exhausted => deliver_exhausted(m),
                Reply::Pending | Reply::Declined => {}
            }
            return m.store(activation, STATE, WAITING);
        }
        WAITING if give_result(m, activation, is_step).is_none() => return mend_result(m, activation),
        _ => {}
    }
    (0..=count).for_each(|index| VALUES.at(index).load(activation).release());
    m.pop(activation);
    m.free(activation, layout(count));
}

/// **GE.**
fn give_result<M: Machine>(m: M, activation: Word<M>, is_step: bool) -> Option<()> {
    let Outcome::Value(result) = outcome(m) else { return None };
    if !is_step {
        let value = to_sql(m, result)?;
        Return::new(m, m.load(activation, Activation::PARENT)).set(value);
    }
    clear_outcome(m);
    result.release();
    Some(())
}

external! {
    /// Replaces a result by one of an exact type, or else makes the call fail.
    fn mend_result(callback: *mut Callback) where Effects::ANYTHING => {
        let result = take_result().and_then(|result| result.ok_or_else(|| PyErr::with_args(exc::StopIteration.class(), &[])));
        let error = match result.and_then(|result| Storable::returned(&result).map(|storable| storable.to_value())) {
            Ok(exact) => return deliver_result(Ok(Some(exact))),
            Err(error) => error,
        };
        // SAFETY: the activation is running, and its parent is the statement that waits for it.
        unsafe {
            let method = ((*callback).shape % 2 == 1).then_some("step");
            let Failure { code, message } = Failure::new(error, &(*callback).callable, method, RAISED);
            sqlvm::fail_call((*callback).activation.parent.cast(), code, &message);
            (*callback).state = FAILED;
        }
    }
}
