//! A statement's calls to Python functions and aggregates, as activations above it.
//!
//! Odd arguments and methods that need a search are left to SQLite's C, which calls the same functions through
//! [`functions`].

use std::mem::offset_of;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Outcome, Val, ValueField, call, clear_outcome, deliver_result, find_method, outcome, take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Call, Host, Return, Value as Sql};
use sqpyte_tracer::{Activation, Classes, Effects, Field, Kind, Layout, Machine, Width, Word, dual, external};

use super::class::{GROUPS, JOBS, SETTINGS};
use super::convert::{is_utf8, to_python, to_sql};
use super::job::{ACTIVATIONS, HEADER};
use crate::sqlite::counters;
use crate::sqlite::functions::{self, Failure, RAISED};
use crate::sqlite::values::Storable;

pub(super) static FUNCTION: Host = Host { callback: functions::call, call: dual!(call_function), finish: None };
pub(super) static AGGREGATE: Host =
    Host { callback: functions::step, call: dual!(call_step), finish: Some(dual!(call_finalize)) };

static KIND: Kind = Kind { language: "", run: dual!(run) };

const MAX_ARGUMENTS: usize = 16;

/// What a callback is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Function,
    /// Calls an aggregate's class, keeping the arguments for the step that follows.
    Create,
    Step,
    Finalize,
}

const ROLES: [Role; 4] = [Role::Function, Role::Create, Role::Step, Role::Finalize];

/// The arguments follow it.
#[repr(C)]
struct Callback {
    activation: Activation,
    state: i64,
    /// The number of arguments, and the role.
    shape: usize,
    /// Where a new instance is to be kept.
    group: *const Slot,
    callable: Value,
}

const CALLING: i64 = 0;
const WAITING: i64 = 1;
const ENDED: i64 = 2;

const STATE: Field = Field::new("Callback.state", JOBS, offset_of!(Callback, state), Width::Word);
const SHAPE: Field = Field::new("Callback.shape", JOBS, offset_of!(Callback, shape), Width::Word).immutable();
const GROUP: Field = Field::new("Callback.group", JOBS, offset_of!(Callback, group), Width::Word).immutable();
/// The callable, and then each argument.
const VALUES: ValueField = ValueField::new("Callback.value", JOBS, offset_of!(Callback, callable)).immutable();
/// A function or a class, in its user data.
const ENTRUSTED: ValueField = ValueField::new("entrusted", SETTINGS, 0);
/// An aggregate's instance, in its group's memory.
const INSTANCE: ValueField = ValueField::new("instance", GROUPS, 0);

type Vals<M> = SmallVec<[Val<M>; 4]>;

fn layout(arguments: usize) -> Layout {
    Layout::new(size_of::<Callback>() + arguments * size_of::<Value>(), offset_of!(Callback, callable))
        .in_classes(ACTIVATIONS)
}

fn split_shape(shape: usize) -> (usize, Role) {
    (shape / ROLES.len(), ROLES[shape % ROLES.len()])
}

/// **E.** Pushes a callback that takes over the callable and the arguments in `values`.
fn push<M: Machine>(m: M, role: Role, group: Word<M>, values: &[Val<M>]) {
    let count = values.len() - 1;
    let activation = m.alloc(layout(count));
    m.store(activation, HEADER, 0);
    m.store(activation, Activation::KIND, m.address(&KIND));
    m.store(activation, STATE, CALLING);
    m.store(activation, SHAPE, (count * ROLES.len() + role as usize) as i64);
    m.store(activation, GROUP, group);
    values.iter().enumerate().for_each(|(index, &value)| VALUES.at(index).store(activation, value));
    m.push(activation);
}

/// **G.** The call's arguments, if each can be converted.
fn arguments<M: Machine>(m: M, call: Call<M>) -> Option<SmallVec<[Sql<M>; 4]>> {
    (call.argument_count() <= MAX_ARGUMENTS && !m.keeps_failing()).then_some(())?;
    let decodes = |value: &Sql<M>| !matches!(value, Sql::Text(text) if !m.branch(is_utf8(m, text.start, text.len)));
    (0..call.argument_count()).map(|index| call.argument(index).filter(decodes)).collect()
}

/// **E.** Takes on the call, with these borrowed values before its own arguments.
fn accept<M: Machine>(m: M, call: Call<M>, role: Role, group: Word<M>, first: &[Val<M>], arguments: &[Sql<M>]) {
    call.accept();
    counters::count(m, 1, arguments.len() + usize::from(role == Role::Function));
    let values = first.iter().map(|value| value.retain()).chain(arguments.iter().map(|&value| to_python(m, value).0));
    push(m, role, group, &values.collect::<Vals<M>>());
}

fn call_function<M: Machine>(m: M, call: Call<M>) -> bool {
    let function = ENTRUSTED.load(call.user_data());
    arguments(m, call).map(|arguments| accept(m, call, Role::Function, m.word(0), &[function], &arguments)).is_some()
}

fn call_step<M: Machine>(m: M, call: Call<M>) -> bool {
    let start = || {
        let arguments = arguments(m, call)?;
        if let Some(group) = call.aggregate_state() {
            let (method, instance) = method(group, name!("step"))?;
            accept(m, call, Role::Step, group, &[method, instance], &arguments);
        } else {
            let class = ENTRUSTED.load(call.user_data());
            let group = call.start_group(size_of::<Slot>())?;
            INSTANCE.store(group, Val::empty());
            accept(m, call, Role::Create, group, &[class], &arguments);
        }
        Some(())
    };
    start().is_some()
}

fn call_finalize<M: Machine>(m: M, call: Call<M>) -> bool {
    let Some(group) = call.aggregate_state().filter(|_| !m.keeps_failing()) else { return false };
    let Some((method, _)) = method(group, name!("finalize")) else { return false };
    let values = [method.retain(), INSTANCE.take(group)];
    // The memory may next hold something of another class.
    m.barrier(Effects::PURE.writing(Classes::of(&[GROUPS])));
    call.end_group();
    counters::count(m, 1, 1);
    push(m, Role::Finalize, group, &values);
    true
}

/// **G.** Borrows a method of the group's instance, and the instance.
fn method<M: Machine>(group: Word<M>, name: &'static Str) -> Option<(Val<M>, Val<M>)> {
    let instance = Some(INSTANCE.load(group)).filter(|instance| !instance.is(Tag::Empty))?;
    Some((find_method(instance, name)?, instance))
}

fn run<M: Machine>(m: M, activation: Word<M>) {
    let (count, role) = split_shape(m.promote(m.load(activation, SHAPE)) as usize);
    let state = m.promote(m.load(activation, STATE));
    let values: Vals<M> = (0..=count).map(|index| VALUES.at(index).load(activation)).collect();
    let leave = || {
        m.pop(activation);
        m.free(activation, layout(count));
    };
    match state {
        CALLING => {
            call(values[0], if role == Role::Create { &[] } else { &values[1..] }).deliver();
            return m.store(activation, STATE, WAITING);
        }
        WAITING if role == Role::Create => {
            let Some((step, instance)) = first_step(m) else { return mend_result(m, activation) };
            let group = m.load(activation, GROUP);
            clear_outcome(m);
            INSTANCE.store(group, instance);
            leave();
            push(m, Role::Step, group, &[&[step.retain(), instance.retain()], &values[1..]].concat());
            return values[0].release();
        }
        WAITING if give_result(m, activation, role).is_none() => return mend_result(m, activation),
        _ => {}
    }
    values.into_iter().for_each(Val::release);
    leave();
}

/// **G.** The `step` method of the instance that is the outcome, and the instance.
fn first_step<M: Machine>(m: M) -> Option<(Val<M>, Val<M>)> {
    let Outcome::Value(instance) = outcome(m) else { return None };
    Some(((!m.keeps_failing()).then(|| find_method(instance, name!("step")))??, instance))
}

/// **GE.**
fn give_result<M: Machine>(m: M, activation: Word<M>, role: Role) -> Option<()> {
    let Outcome::Value(result) = outcome(m) else { return None };
    if role != Role::Step {
        let value = to_sql(m, result)?;
        Return::new(m, m.load(activation, Activation::PARENT)).set(value);
    }
    clear_outcome(m);
    result.release();
    Some(())
}

external! {
    /// Deals with any outcome. Either the callback has then ended, or the outcome is a value of an exact type.
    fn mend_result(callback: *mut Callback) where Effects::ANYTHING => {
        // SAFETY: the activation is running, with its arguments after it, and its parent is the statement that waits.
        unsafe {
            let (count, role) = split_shape((*callback).shape);
            let values = std::slice::from_raw_parts(&raw const (*callback).callable, count + 1);
            let result = take_result().and_then(|result| result.ok_or_else(|| PyErr::with_args(exc::StopIteration.class(), &[])));
            let ending = if role == Role::Create {
                step_natively(result, &*(*callback).group, values)
            } else {
                match result.and_then(|result| Storable::returned(&result).map(|storable| storable.to_value())) {
                    Ok(exact) => return deliver_result(Ok(Some(exact))),
                    Err(error) if role == Role::Finalize => Err(Failure::in_answer(error, &values[0], "finalize")),
                    Err(error) => Err(Failure::new(error, &values[0], (role == Role::Step).then_some("step"), RAISED)),
                }
            };
            if let Err(Failure { code, message }) = ending {
                sqlvm::fail_call((*callback).activation.parent.cast(), code, &message);
            }
            (*callback).state = ENDED;
        }
    }
}

/// Keeps a group's new instance, and gives it its first row. `values` are the class and the arguments.
fn step_natively(created: PyResult, group: &Slot, values: &[Value]) -> Result<(), Failure> {
    let failure = |method, how| move |error| Failure::new(error, &values[0], Some(method), how);
    group.set(created.map_err(failure("__init__", RAISED))?);
    let step = group.get().getattr(name!("step")).map_err(failure("step", functions::UNDEFINED))?;
    step.call(&values[1..]).map(drop).map_err(failure("step", RAISED))
}
