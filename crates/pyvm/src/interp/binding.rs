//! Binding the arguments of a Python function to its parameters. Traces, the interpreter and native callers all use
//! [`Binding`]. Their one fast path is for a [`Program::plain_arity`], whose arguments go to the frame as they are.

use sqpyte_tracer::{Direct, Machine, driver};

use crate::algorithm::arity::{Arity, Destination};
use crate::builtins::dict::layout::Dict;
use crate::builtins::dict::layout::traced::{Named, build_dict, dict_get};
use crate::builtins::reduce;
use crate::builtins::reduce::partial::Op;
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::tuple::layout::Tuple;
use crate::builtins::tuple::layout::traced::build_tuple;
use crate::interp::entry::{enter_plain, has_depth, plain_program, promote_program};
use crate::interp::frame::FrameView;
use crate::interp::function::Function;
use crate::interp::generator;
use crate::interp::mismatch::Mismatch;
use crate::interp::program::Program;
use crate::object::args::Args;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::observers::{is_observed, recursion_limit};
use crate::object::reference::Obj;
use crate::object::safe_point::{check_finalizers, request_safe_point};
use crate::object::thread::THREAD;
use crate::object::traced::direct::vals;
use crate::object::traced::fields::{MAX_UNROLLED, payload_of};
use crate::object::traced::outcome::take_result;
use crate::object::traced::reply::{Reply, Vals};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::{raise, value_field};

/// A call of a Python function that its guards have allowed. It borrows the function and every argument.
pub(crate) struct Binding<'a, M: Machine> {
    function: Val<M>,
    program: &'static Program,
    /// The named parameters that are given by position.
    given: &'a [Val<M>],
    /// What takes the place of the first of those.
    receiver: Option<Val<M>>,
    /// The other named parameters.
    others: Vals<M>,
    /// What goes to `*args`.
    rest: &'a [Val<M>],
    /// What goes to `**keywords`.
    keywords: Named<'a, M>,
}

impl<'a, M: Machine> Binding<'a, M> {
    /// **G.** A binding with no arguments yet. It is large, so it is filled in where it stands.
    #[inline(always)]
    pub(crate) fn of(m: M, function: Val<M>) -> Self {
        let (program, others, keywords) = (promote_program(m, function.payload), Vals::new(), Named::new());
        Binding { function, program, given: &[], receiver: None, others, rest: &[], keywords }
    }

    /// **G.** Binds arguments, of which the last are named by `names`. Whatever would raise is declined.
    #[inline(always)]
    pub(crate) fn accepts(&mut self, m: M, args: &'a [Val<M>], names: &'a [Value]) -> bool {
        let (positional, values) = args.split_at(args.len() - names.len());
        args.len() <= MAX_UNROLLED && has_depth(m) && self.assign(m, positional, names, values).is_ok()
    }

    /// **G.** Gives each parameter its value, and finds faults in the order in which CPython does.
    #[inline(always)]
    fn assign(
        &mut self,
        m: M,
        positional: &'a [Val<M>],
        names: &'a [Value],
        values: &[Val<M>],
    ) -> Result<(), Mismatch> {
        let arity = self.program.arity;
        let is_unset = |value: Val<M>| value.peek_tag() == Tag::Empty;
        (self.given, self.rest) = arity.split(positional);
        let given = self.given.len();
        for _ in given..arity.named {
            self.others.push(Val::empty());
        }
        for (at, (name, &value)) in names.iter().zip(values).enumerate() {
            let Some(text) = name.as_str() else { return Err(Mismatch::Unexpected(at)) };
            let parameters = self.program.unit().code.variable_names();
            match arity.destination(|index| parameters[index] == text) {
                Destination::Parameter(index) if index >= given && is_unset(self.others[index - given]) => {
                    self.others[index - given] = value;
                }
                Destination::Parameter(_) => return Err(Mismatch::Repeated(at)),
                Destination::Rest => self.keywords.push((name, value)),
                Destination::Nowhere => return Err(Mismatch::Unexpected(at)),
            }
        }
        if !self.rest.is_empty() && !arity.has_varargs {
            return Err(Mismatch::TooMany {
                keyword_only: self.others.iter().filter(|&&value| !is_unset(value)).count(),
            });
        }
        let mut is_complete = true;
        for index in given..arity.named {
            if is_unset(self.others[index - given]) {
                match self.default(m, index) {
                    Some(default) => self.others[index - given] = default,
                    None => is_complete = false,
                }
            }
        }
        if !is_complete {
            return Err(Mismatch::Missing(
                (given..arity.named).filter(|at| is_unset(self.others[at - given])).collect(),
            ));
        }
        Ok(())
    }

    /// **G.** Borrows the default of a parameter.
    #[inline(always)]
    fn default(&self, m: M, index: usize) -> Option<Val<M>> {
        let (function, positional) = (self.function.payload, self.program.arity.positional);
        if index < positional {
            let defaults = value_field!(Function.defaults).load(function);
            let defaults = Sequence::tuple(defaults.expect(Tag::Tuple).or_else(|| payload_of::<M, Tuple>(defaults))?);
            return Some(defaults.nth((m.promote(defaults.len) as usize + index).checked_sub(positional)?));
        }
        let defaults = value_field!(Function.keyword_defaults).load(function);
        let name = self.program.unit().code.variable_names()[index];
        if M::RECORDING {
            // This look-up may also decline. The call is then left to native code, whose look-up never does.
            return dict_get(m, defaults.expect(Tag::Dict)?, Val::constant(&name.value()))?;
        }
        defaults.peek().downcast::<Dict>()?.get_name(name).map(|default| Val::constant(&default))
    }

    /// Whether the call pushes a frame whose first parameter is the first argument.
    pub(crate) fn is_plain_method(&self) -> bool {
        self.program.arity.positional > 0 && self.program.generator_slot.is_none()
    }

    pub(crate) fn set_receiver(&mut self, receiver: Val<M>) {
        self.receiver = Some(receiver);
    }

    /// **E.** Makes the frame.
    #[inline(always)]
    fn allocate(&self, m: M) -> FrameView<M> {
        let (Arity { named, has_varargs, has_keywords, .. }, given, rest) = (self.program.arity, self.given, self.rest);
        let frame = FrameView::allocate(m, self.program, self.function.retain(), named, |index| {
            match (index.checked_sub(given.len()), self.receiver) {
                (Some(index), _) => self.others[index].retain(),
                (None, Some(receiver)) if index == 0 => receiver.retain(),
                (None, _) => given[index].retain(),
            }
        });
        if has_varargs {
            let tuple = if M::RECORDING || rest.len() <= MAX_UNROLLED {
                build_tuple(m, rest.len(), |index| rest[index].retain())
            } else {
                let tuple = Tuple::new(rest.iter().map(|item| Value::clone(&item.peek())));
                Val::of(Tag::Tuple, m.address(tuple.into_raw()))
            };
            frame.slot(named).store(frame.address, tuple);
        }
        if has_keywords {
            frame.slot(named + usize::from(has_varargs)).store(frame.address, build_dict(m, &self.keywords));
        }
        frame
    }

    /// **E.** Pushes the frame, or makes the generator.
    #[inline(always)]
    pub(crate) fn start(&self, m: M) -> Reply<M> {
        let frame = self.allocate(m);
        if self.program.generator_slot.is_some() {
            return Reply::Value(generator::traced::wrap(m, frame, self.function));
        }
        frame.push(m);
        Reply::Pending
    }
}

/// What calling a function has made.
pub(super) enum Called {
    /// A frame, whose count is for the stack.
    Frame(FrameView<Direct>),
    /// A generator, or what a native function has returned.
    Result(Value),
}

/// Calls a function from native code. A class body gets its `namespace`.
pub(crate) fn call_function(function: &Obj<Function>, args: Args, namespace: Option<&Value>) -> PyResult {
    check_recursion("")?;
    let frame = match bind(function, args)? {
        Called::Frame(frame) => frame,
        Called::Result(generator) => return Ok(generator),
    };
    if let Some((index, namespace)) = frame.program().namespace_slot.zip(namespace) {
        frame.peek().slots()[index].set(namespace.clone());
    }
    driver::run(|m| {
        frame.push(m);
        if !is_observed() {
            let _ = m.entry_point(&frame.program().entry);
        }
    });
    let result = take_result();
    // The function's variables have died, and the caller may be about to look at what their finalizers do.
    check_finalizers();
    result.map(Option::unwrap_or_default)
}

#[inline(always)]
pub(super) fn check_depth() -> PyResult<()> {
    if has_depth(Direct) { Ok(()) } else { check_real_depth() }
}

/// A thread with observers seems to be at its limit, so that its calls come here.
#[cold]
fn check_real_depth() -> PyResult<()> {
    if THREAD.with(|thread| thread.depth.get()) >= recursion_limit() {
        raise!(RecursionError, "maximum recursion depth exceeded");
    }
    if is_observed() {
        request_safe_point();
    }
    Ok(())
}

/// Binds arguments from native code.
#[inline(always)]
pub(super) fn bind(function: &Obj<Function>, args: Args) -> PyResult<Called> {
    check_depth()?;
    let (program, positional) = (function.unit().program(), vals(args.positional));
    let callable = Val::of(Tag::Function, function.address() as i64);
    if program.plain_arity == Some(positional.len()) && args.keywords.is_empty() {
        let argument = |index: usize| positional[index].retain();
        return Ok(Called::Frame(FrameView::allocate(Direct, program, callable.retain(), positional.len(), argument)));
    }
    bind_by_name(function, args)
}

#[inline(never)]
fn bind_by_name(function: &Obj<Function>, args: Args) -> PyResult<Called> {
    let (callable, positional) = (Val::of(Tag::Function, function.address() as i64), vals(args.positional));
    let mut binding = Binding::of(Direct, callable);
    let assigned = binding.assign(Direct, positional, args.keywords.names, vals(args.keywords.values));
    assigned.map_err(|mismatch| mismatch.into_error(function, args))?;
    let frame = binding.allocate(Direct);
    Ok(match binding.program.generator_slot {
        None => Called::Frame(frame),
        Some(_) => {
            let made = generator::traced::wrap(Direct, frame, callable).into_value();
            generator::coroutine::track_origin(&made);
            Called::Result(made)
        }
    })
}

/// **GE.**
#[inline]
pub(crate) fn invoke_function<M: Machine>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M> {
    match plain_program(m, function.payload, args.len()).filter(|_| names.is_empty()) {
        Some(program) => enter_plain(m, program, function, |index| args[index]),
        None => bind_and_call(m, function, args, names),
    }
}

/// **GE.** Calls a function under an activation that deals with its result.
pub(crate) fn invoke_under<M: Machine>(m: M, op: Op, function: Val<M>, args: &[Val<M>]) -> Option<Reply<M>> {
    let program = plain_program(m, function.payload, args.len())?;
    reduce::start(m, op, [Val::empty(); 3], None);
    Some(enter_plain(m, program, function, |index| args[index]))
}

#[inline(never)]
fn bind_and_call<M: Machine>(m: M, function: Val<M>, args: &[Val<M>], names: &[Value]) -> Reply<M> {
    let mut binding = Binding::of(m, function);
    if binding.accepts(m, args, names) { binding.start(m) } else { Reply::Declined }
}
