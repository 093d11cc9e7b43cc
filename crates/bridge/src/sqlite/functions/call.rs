//! The activation that calls a Python function, or a method of an aggregate, for SQL.
//!
//! A statement in our own loop pushes it, so that the call joins the query's trace. SQLite's C runs it through
//! [`call_from_c`]. The two differ only in where the arguments come from and where the result goes.

use std::ffi::CString;
use std::mem::offset_of;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{
    Outcome, Val, ValueField, clear_outcome, deliver_result, find_method, invoke, is_safe_point_due, outcome,
    take_result,
};
use sqpyte_sqlvm::{self as sqlvm, Host, Return, Value as Sql, ffi};
use sqpyte_tracer::{
    Activation, Class, Classes, Direct, Effects, Field, Kind, Layout, Machine, Width, Word, driver, dual, external,
};

use crate::sqlite::api::{self, Context, Group};
use crate::sqlite::class::{ACTIVATIONS, GROUPS};
use crate::sqlite::connection::Callback;
use crate::sqlite::counters::CROSSINGS;
use crate::sqlite::cursor::stop_iteration;
use crate::sqlite::errors::{PROGRAMMING_ERROR, fail};
use crate::sqlite::value::{self, counted, to_python, to_sql};

pub(crate) static HOSTS: [Host; 2] = [
    Host { callback: api::CALL, call: dual!(accept_function), finish: None, window: None },
    Host {
        callback: api::STEP,
        call: dual!(accept_step),
        finish: Some(dual!(accept_finalize)),
        window: Some([dual!(accept_inverse), dual!(accept_value)]),
    },
];

static KIND: Kind = Kind { language: "", run: dual!(run) };

/// The most arguments that a trace converts one by one.
const MAX_UNROLLED: usize = 16;

/// What a call is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Function,
    Step,
    Inverse,
    Value,
    /// Its one argument is the instance, which has left its group.
    Finalize,
}

impl Role {
    const ALL: [Role; 5] = [Role::Function, Role::Step, Role::Inverse, Role::Value, Role::Finalize];

    fn method(self) -> Option<&'static Str> {
        Some(match self {
            Role::Function => return None,
            Role::Step => name!("step"),
            Role::Inverse => name!("inverse"),
            Role::Value => name!("value"),
            Role::Finalize => name!("finalize"),
        })
    }

    fn has_group(self) -> bool {
        matches!(self, Role::Step | Role::Inverse | Role::Value)
    }

    fn has_result(self) -> bool {
        !matches!(self, Role::Step | Role::Inverse)
    }
}

/// The arguments follow it.
#[repr(C)]
struct Call {
    activation: Activation,
    state: i64,
    /// The number of arguments, the role, and whether there is a context.
    shape: usize,
    /// The [`Group`], if the role has one, and otherwise the [`Callback`].
    data: *const (),
    /// The [`Context`] of a call from C. Otherwise null, and the parent is the statement that waits.
    context: *const Context,
}

const READY: i64 = 0;
/// It waits for an aggregate's new instance.
const CREATING: i64 = 1;
const WAITING: i64 = 2;
const ENDED: i64 = 3;

const fn word(name: &'static str, offset: usize) -> Field {
    Field::new(name, ACTIVATIONS, offset, Width::Word)
}

const HEADER: Field = word("header", offset_of!(Activation, header)).immutable();
const STATE: Field = word("Call.state", offset_of!(Call, state));
const SHAPE: Field = word("Call.shape", offset_of!(Call, shape)).immutable();
const DATA: Field = word("Call.data", offset_of!(Call, data)).immutable();
const CONTEXT: Field = word("Call.context", offset_of!(Call, context)).immutable();
const ARGUMENTS: ValueField = ValueField::new("Call.argument", ACTIVATIONS, size_of::<Call>()).immutable();
const INSTANCE: ValueField = ValueField::new("Group.instance", GROUPS, offset_of!(Group, instance));
const GROUP_CALLBACK: Field = Field::new("Group.callback", GROUPS, offset_of!(Group, callback), Width::Word);

type Vals<M> = SmallVec<[Val<M>; 4]>;

fn layout(count: usize) -> Layout {
    Layout::new(size_of::<Call>() + count * size_of::<Value>(), size_of::<Call>())
        .in_classes(Classes::of(&[ACTIVATIONS, Class::ACTIVATION]))
}

/// **E.** Pushes a call that takes over the arguments.
#[inline]
fn push<M: Machine>(m: M, role: Role, data: Word<M>, context: Option<&Context>, arguments: &[Val<M>]) {
    let shape = (arguments.len() * Role::ALL.len() + role as usize) * 2 + usize::from(context.is_some());
    let at = m.alloc(layout(arguments.len()));
    m.store(at, HEADER, 0);
    m.store(at, Activation::KIND, m.address(&KIND));
    m.store(at, STATE, READY);
    m.store(at, SHAPE, shape as i64);
    m.store(at, DATA, data);
    m.store(at, CONTEXT, m.address(context.map_or(std::ptr::null(), std::ptr::from_ref)));
    arguments.iter().enumerate().for_each(|(index, &value)| ARGUMENTS.at(index).store(at, value));
    m.push(at);
}

// Calls from our own loop. Odd arguments are left to SQLite's C, which comes back through `call_from_c`.

/// **GE.** Takes on a call, if each argument can be converted. `data` may make the step's first effect.
#[inline]
fn accept<M: Machine>(m: M, call: sqlvm::Call<M>, role: Role, data: impl FnOnce() -> Option<Word<M>>) -> Option<()> {
    (call.argument_count() <= MAX_UNROLLED && !m.keeps_failing()).then_some(())?;
    let decodes =
        |value: &Sql<M>| !matches!(value, Sql::Text(text) if !m.branch(api::is_utf8(m, text.start, text.len)));
    let arguments: SmallVec<[Sql<M>; 4]> =
        (0..call.argument_count()).map(|index| call.argument(index).filter(decodes)).collect::<Option<_>>()?;
    let data = data()?;
    call.accept();
    push(m, role, data, None, &arguments.iter().map(|&value| to_python(m, value).0).collect::<Vals<M>>());
    Some(())
}

fn accept_function<M: Machine>(m: M, call: sqlvm::Call<M>) -> bool {
    accept(m, call, Role::Function, || Some(call.user_data())).is_some()
}

fn accept_step<M: Machine>(m: M, call: sqlvm::Call<M>) -> bool {
    let start_group = || {
        let callback = call.user_data();
        let group = call.start_group(size_of::<Group>())?;
        INSTANCE.store(group, Val::empty());
        m.store(group, GROUP_CALLBACK, callback);
        Some(group)
    };
    accept(m, call, Role::Step, || call.aggregate_state().or_else(start_group)).is_some()
}

fn accept_inverse<M: Machine>(m: M, call: sqlvm::Call<M>) -> bool {
    accept(m, call, Role::Inverse, || call.aggregate_state()).is_some()
}

fn accept_value<M: Machine>(m: M, call: sqlvm::Call<M>) -> bool {
    accept(m, call, Role::Value, || call.aggregate_state()).is_some()
}

fn accept_finalize<M: Machine>(m: M, call: sqlvm::Call<M>) -> bool {
    let Some(group) = call.aggregate_state().filter(|&group| !INSTANCE.load(group).is(Tag::Empty)) else {
        return false;
    };
    let (callback, instance) = (m.load(group, GROUP_CALLBACK), INSTANCE.take(group));
    // The memory may next hold something of another class.
    m.barrier(Effects::PURE.writing(Classes::of(&[GROUPS])));
    call.end_group();
    push(m, Role::Finalize, callback, None, &[instance]);
    true
}

/// Runs a call for SQLite's C.
pub(crate) fn call_from_c(context: &Context, role: Role, arguments: impl Iterator<Item = PyResult<Sql<Direct>>>) {
    let (m, callback) = (Direct, context.callback());
    let gather = || {
        let mut values = SmallVec::<[Value; 4]>::new();
        if role == Role::Finalize {
            // A group with no rows has no instance, and its result is NULL.
            let instance = context.group(false).and_then(|group| group.instance.replace(Value::EMPTY).present());
            let Some(instance) = instance else { return Ok(None) };
            values.push(instance);
        }
        check_recursion(" while calling a Python object")?;
        for argument in arguments {
            values.push(value::read_argument(argument?)?);
        }
        let group = || context.group(true).ok_or_else(PyErr::no_memory);
        Ok(Some((if role.has_group() { m.address(group()?) } else { m.address(callback) }, values)))
    };
    match gather() {
        Ok(Some((data, values))) => {
            let values: Vals<Direct> = values.into_iter().map(words).collect();
            driver::run(|m| push(m, role, data, Some(context), &values));
        }
        Ok(None) => {}
        Err(error) => {
            let (code, message) = failure(callback, role, Stage::Arguments, error);
            context.fail(code, &message);
        }
    }
}

/// Hands a reference over to traceable code.
fn words(value: Value) -> Val<Direct> {
    let (tag, payload) = value.into_words();
    (Direct.word(tag), Direct.word(payload)).into()
}

/// A running call.
#[derive(Clone, Copy)]
struct CallView<M: Machine> {
    m: M,
    at: Word<M>,
    role: Role,
    count: usize,
    is_from_c: bool,
}

/// What is to be called next. Its values are borrowed.
enum Target<M: Machine> {
    Function(Val<M>),
    /// An aggregate's class, for a group that has no instance yet.
    Class(Val<M>),
    Method(Val<M>, &'static Str),
}

impl<M: Machine> CallView<M> {
    /// **G.**
    #[inline]
    fn new(m: M, at: Word<M>) -> Self {
        let shape = m.promote(m.load(at, SHAPE)) as usize;
        let (count, role) = (shape / 2 / Role::ALL.len(), Role::ALL[shape / 2 % Role::ALL.len()]);
        CallView { m, at, role, count, is_from_c: shape % 2 == 1 }
    }

    #[inline]
    fn data(self) -> Word<M> {
        self.m.load(self.at, DATA)
    }

    #[inline]
    fn callback(self) -> Word<M> {
        if self.role.has_group() { self.m.load(self.data(), GROUP_CALLBACK) } else { self.data() }
    }

    /// Borrows the arguments that came from SQL.
    #[inline]
    fn arguments(self) -> impl Iterator<Item = Val<M>> {
        (usize::from(self.role == Role::Finalize)..self.count).map(move |index| ARGUMENTS.at(index).load(self.at))
    }

    #[inline]
    fn set_state(self, state: i64) {
        self.m.store(self.at, STATE, state);
    }

    /// **G.**
    #[inline]
    fn target(self) -> Target<M> {
        let callable = || Callback::CALLABLE.load(self.callback());
        let Some(name) = self.role.method() else { return Target::Function(callable()) };
        let instance = if self.role.has_group() { INSTANCE.load(self.data()) } else { ARGUMENTS.load(self.at) };
        if instance.is(Tag::Empty) { Target::Class(callable()) } else { Target::Method(instance, name) }
    }

    /// **GE.** Calls the target. A query's loop has no other safe point.
    #[inline]
    fn begin(self) -> Option<()> {
        (!self.m.keeps_failing() && !is_safe_point_due(self.m)).then_some(())?;
        let (callable, receiver) = match self.target() {
            Target::Class(class) => return invoke(class, &[]).deliver().map(|()| self.set_state(CREATING)),
            Target::Function(function) => (function, None),
            Target::Method(instance, name) => (find_method(instance, name)?, Some(instance)),
        };
        let mut arguments = Vals::new();
        receiver.into_iter().chain(self.arguments()).for_each(|argument| arguments.push(argument));
        invoke(callable, &arguments).deliver()?;
        CROSSINGS.add_unless_fused(self.m, 1);
        self.set_state(WAITING);
        Some(())
    }

    /// **GE.** Gives the group the instance that is the outcome.
    #[inline]
    fn keep_instance(self) -> Option<()> {
        let Outcome::Value(instance) = outcome(self.m) else { return None };
        clear_outcome(self.m);
        INSTANCE.store(self.data(), instance);
        self.set_state(READY);
        Some(())
    }

    /// **G.** Where the result goes, for a call from our own loop.
    #[inline]
    fn destination(self) -> Return<M> {
        Return::new(self.m, self.m.load(self.at, Activation::PARENT))
    }

    /// **GE.** Ends with the outcome, if no result is wanted, or a statement waits for it and it has an exact type.
    #[inline]
    fn end(self) -> Option<()> {
        let Outcome::Value(result) = outcome(self.m) else { return None };
        if self.role.has_result() {
            let value = (!self.is_from_c).then(|| to_sql(self.m, result))??;
            self.destination().set(counted(self.m, value));
        }
        clear_outcome(self.m);
        result.release();
        self.pop();
        Some(())
    }

    /// **E.**
    #[inline]
    fn pop(self) {
        (0..self.count).for_each(|index| ARGUMENTS.at(index).load(self.at).release());
        self.m.pop(self.at);
        self.m.free(self.at, layout(self.count));
    }
}

fn run<M: Machine>(m: M, at: Word<M>) {
    let call = CallView::new(m, at);
    let done = match m.promote(m.load(at, STATE)) {
        READY => call.begin(),
        CREATING => call.keep_instance(),
        WAITING => call.end(),
        _ => return call.pop(),
    };
    done.unwrap_or_else(|| general_call(m, at));
}

/// What a call was doing when it failed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Arguments,
    Creation,
    Lookup,
    Running,
    Result,
}

external! {
    /// Does what a step has declined to do.
    fn general_call(at: i64) where Effects::ANYTHING => {
        let call = CallView::new(Direct, Direct.word(at));
        let returned = || take_result()?.ok_or_else(stop_iteration);
        let next = match Direct.load(call.at, STATE).peek() {
            READY => call.call_any(),
            CREATING => Err((Stage::Creation, returned().err().unwrap_or_else(stop_iteration))),
            _ => returned().map_err(|error| (Stage::Running, error)).and_then(|result| {
                call.give_any(&result).map(|()| ENDED).map_err(|error| (Stage::Result, error))
            }),
        };
        call.set_state(next.unwrap_or_else(|(stage, error)| call.fail(stage, error)));
    }
}

impl CallView<Direct> {
    fn held_callback(&self) -> &Callback {
        // SAFETY: SQLite keeps a function while a statement runs.
        unsafe { &*(self.callback().peek() as *const Callback) }
    }

    fn context(&self) -> Option<&Context> {
        // SAFETY: `call_from_c` returns only when the call has ended.
        unsafe { (Direct.load(self.at, CONTEXT).peek() as *const Context).as_ref() }
    }

    /// Calls any target, and gives the next state.
    fn call_any(self) -> Result<i64, (Stage, PyErr)> {
        let own = |value: Val<Direct>| Value::clone(&value.peek());
        let (callable, next) = match self.target() {
            Target::Class(class) => (own(class), CREATING),
            Target::Function(function) => (own(function), WAITING),
            Target::Method(instance, name) => {
                (own(instance).getattr(name).map_err(|error| (Stage::Lookup, error))?, WAITING)
            }
        };
        let arguments: SmallVec<[Value; 4]> = self.arguments().filter(|_| next == WAITING).map(own).collect();
        CROSSINGS.add(Direct, (next == WAITING).into());
        deliver_result(self.held_callback().enter().and_then(|()| callable.call(&arguments)).map(Some));
        Ok(next)
    }

    /// Gives any result to the caller.
    fn give_any(self, result: &Value) -> PyResult<()> {
        let give = |value| match self.context() {
            Some(context) => context.set_result(value),
            None => self.destination().set(value),
        };
        value::write(result, give)?.map_or_else(
            || {
                fail(
                    &PROGRAMMING_ERROR,
                    format!("User-defined functions cannot return '{}' values to SQLite", result.type_name()),
                )
            },
            Ok,
        )
    }

    /// Tells the caller of an exception, and gives the next state.
    fn fail(self, stage: Stage, error: PyErr) -> i64 {
        let (code, message) = failure(self.held_callback(), self.role, stage, error);
        match self.context() {
            Some(context) => context.fail(code, &message),
            // SAFETY: the parent is the statement that waits.
            None => unsafe {
                sqlvm::fail_call(Direct.load(self.at, Activation::PARENT).peek() as *const (), code, &message)
            },
        }
        ENDED
    }
}

/// Reports an exception, and gives the code and the words by which the statement fails.
fn failure(callback: &Callback, role: Role, stage: Stage, error: PyErr) -> (i32, CString) {
    let of_method = |name: &Str| {
        let method = format!("user-defined aggregate's '{name}' method");
        // As in CPython, any `AttributeError` from `value` or `finalize` passes for a missing method.
        let is_missing = if role.has_result() { error.matches(&exc::AttributeError) } else { stage == Stage::Lookup };
        match (stage, role) {
            (Stage::Creation, _) => "user-defined aggregate's '__init__' method raised error".to_owned(),
            (Stage::Arguments, Role::Inverse) => format!("unable to build arguments for {method}"),
            (Stage::Result, Role::Value) => format!("unable to set result from {method}"),
            _ if is_missing => format!("{method} not defined"),
            _ => format!("{method} raised error"),
        }
    };
    let (code, message) = match role.method() {
        _ if error.matches(&exc::MemoryError) => (ffi::SQLITE_NOMEM, api::describe(ffi::SQLITE_NOMEM)),
        _ if error.matches(&exc::OverflowError) => (ffi::SQLITE_TOOBIG, api::describe(ffi::SQLITE_TOOBIG)),
        Some(name) => (ffi::SQLITE_ERROR, of_method(name)),
        None => (ffi::SQLITE_ERROR, "user-defined function raised exception".to_owned()),
    };
    callback.report(error);
    // SAFETY: the address is that of an open database.
    let limit = |db: usize| unsafe { ffi::sqlite3_limit(db as *mut _, ffi::SQLITE_LIMIT_LENGTH, -1) };
    // SQLite's C drops a message that is longer than any text may be.
    let is_too_long = callback.access.address().is_some_and(|db| message.len() > limit(db) as usize);
    (code, CString::new(if is_too_long { "" } else { &message }).unwrap_or_default())
}
