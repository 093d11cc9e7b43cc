//! Each instruction in full, as ordinary Rust on a real frame.

use smallvec::SmallVec;
use sqpyte_pycompile::bytecode::{self, Conversion, Dst, Instr, Operand, Target, VariableKind};
use sqpyte_tracer::{Direct, Effects, external};

use crate::builtins::cell::CellObject;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::group::exception_classes;
use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::format::format_value;
use crate::builtins::list::layout::List;
use crate::builtins::method::layout::Method;
use crate::builtins::set::Set;
use crate::builtins::slice::layout::Slice;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::binding::{self, Called};
use crate::interp::calls::destination;
use crate::interp::frame::{Frame, WAITING};
use crate::interp::function::Function;
use crate::interp::generator::{self, Resumed};
use crate::interp::handlers::special_name;
use crate::interp::super_object::Super;
use crate::interp::unwind::handled_exception;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Payload, Ref};
use crate::object::traced::outcome::take_result;
use crate::object::value::{Tag, Value};
use crate::protocol::operator::Operator;
use crate::{error, name, raise};

/// Where an instruction has left control.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// At the frame's next instruction.
    Next,
    /// At the start of a frame that it has pushed.
    Entered,
    /// Wherever the top activation says.
    Elsewhere,
}

external! {
    /// Runs the frame's instruction, or finishes it if it is waiting. Gives a [`Status`].
    pub(super) fn execute(frame: &Obj<Frame>) -> i64 where Effects::ANYTHING => {
        frame.conclude(if frame.pc.get() & WAITING == 0 { frame.safe_point().and_then(|()| frame.execute()) } else { frame.resume() })
    }

    /// The same for a `ForIter` that is not waiting.
    pub(super) fn execute_next(frame: &Obj<Frame>) -> i64 where Effects::ANYTHING => {
        frame.conclude(frame.safe_point().and_then(|()| frame.next_item()))
    }

    /// The same for a `Call`, which is by far the commonest.
    pub(super) fn execute_call(frame: &Obj<Frame>) -> i64 where Effects::ANYTHING => {
        frame.conclude(frame.safe_point().and_then(|()| frame.call()))
    }
}

impl Obj<Frame> {
    #[inline(always)]
    fn conclude(&self, result: PyResult<Status>) -> i64 {
        let status = result.unwrap_or_else(|error| {
            self.raise(error);
            Status::Elsewhere
        });
        if status == Status::Next {
            self.pc.set((self.pc.get() & !WAITING) + size_of::<Instr>());
        }
        status as i64
    }

    #[inline(always)]
    fn call(&self) -> PyResult<Status> {
        let Instr::Call { keywords, base, count, dst, site } = *self.instr() else { unreachable!("not a call") };
        let all = self.run(base, usize::from(count) + 2);
        let values = &all[1 + usize::from(all[1].is_empty())..];
        let names = if keywords == 0 { &[] } else { self.program().calls[site as usize].names.as_slice() };
        let called = call(&all[0], Args::split(values, names))?;
        self.clear(base, usize::from(count) + 2);
        Ok(self.finish_call(dst, called))
    }

    #[inline(always)]
    fn next_item(&self) -> PyResult<Status> {
        let Instr::ForIter { dst, iter, exit } = *self.instr() else { unreachable!("not a loop") };
        let Some(item) = self.slot(iter).get().next()? else { return Ok(self.jump_if(true, exit)) };
        self.write(dst, item);
        Ok(Status::Next)
    }

    #[inline(never)]
    fn call_spread(&self, has_keywords: bool, dst: Dst, base: bytecode::Slot) -> PyResult<Status> {
        let [callable, positional, mut keywords] = [0, 1, 2].map(|index| self.take(base.plus(index)));
        // Iterating over the arguments may run guest code, which must not change the keywords.
        if has_keywords && (keywords.tag() != Tag::Dict || !matches!(positional.tag(), Tag::Tuple | Tag::List)) {
            let copy = Dict::new();
            merge_keywords(&copy, &keywords, &callable)?;
            keywords = copy.into();
        }
        if !positional.is_iterable() {
            let (callable, given) = (describe_callable(&callable)?, positional.type_name());
            raise!(TypeError, "{callable} argument after * must be an iterable, not {given}");
        }
        let copied = if positional.tag() == Tag::Tuple { Vec::new() } else { positional.to_vec()? };
        let positional = positional.exact::<Tuple>().map_or(&copied[..], |tuple| tuple.as_slice());
        let called = match keywords.exact::<Dict>() {
            Some(keywords) => Args::spread(positional, keywords, |args| call(&callable, args))?,
            None => call(&callable, Args::new(positional))?,
        };
        Ok(self.finish_call(dst, called))
    }

    #[inline]
    fn execute(&self) -> PyResult<Status> {
        let program = self.program();
        let attribute = |site: u32| program.attributes[site as usize].name;
        match *self.instr() {
            Instr::CallSpread { keywords, dst, base } => return self.call_spread(keywords, dst, base),
            Instr::LoadMethod { base, object, site } => {
                self.slot(base).set(self.read(object).getattr(attribute(site))?);
            }
            Instr::GetAttr { dst, object, site } => self.write(dst, self.read(object).getattr(attribute(site))?),
            Instr::SetAttr { object, site, src } => self.read(object).setattr(attribute(site), self.read(src))?,
            Instr::DeleteAttr { object, site } => self.read(object).delattr(attribute(site))?,
            Instr::GetItem { dst, object, key } => self.write(dst, self.read(object).get_item(&self.read(key))?),
            Instr::SetItem { object, key, src } => self.read(object).set_item(&self.read(key), self.read(src))?,
            Instr::DeleteItem { object, key } => self.read(object).del_item(&self.read(key))?,
            Instr::GetSlice { dst, object, start, stop } => {
                let slice = Ref::new(Slice { start: self.read(start), stop: self.read(stop), step: Value::NONE });
                self.slot(dst).set(self.read(object).get_item(&slice.into())?);
            }

            Instr::Unary { op, dst, src } => self.write(dst, self.read(src).unary(op)?),
            Instr::Binary { op, in_place, dst, left, right } => {
                let (left, right) = (self.read(left), self.read(right));
                self.write(dst, if in_place { left.in_place(op, &right) } else { left.binary(op, &right) }?);
            }
            Instr::Compare { op, dst, left, right } => self.write(dst, self.read(left).compare(op, &self.read(right))?),
            Instr::Contains { negate, dst, item, container } => {
                self.write(dst, self.read(container).contains(&self.read(item))? != negate);
            }
            Instr::JumpIf { when, src, target } => return Ok(self.jump_if(self.read(src).truth()? == when, target)),
            Instr::JumpIfCompare { op, when, left, right, target } => {
                return Ok(self.jump_if(self.read(left).compare_bool(op, &self.read(right))? == when, target));
            }
            Instr::JumpIfContains { when, item, container, target } => {
                return Ok(self.jump_if(self.read(container).contains(&self.read(item))? == when, target));
            }

            Instr::Send { iter, exit } => {
                return Ok(self.finish_send(
                    iter,
                    exit,
                    generator::send_to(&self.slot(iter).get(), self.take(iter.plus(1)))?,
                ));
            }
            Instr::GetIter { dst, src } => self.write(dst, self.read(src).iter()?),
            Instr::ForIter { .. } => return self.next_item(),
            _ => return self.execute_rare(),
        }
        Ok(Status::Next)
    }

    #[inline(never)]
    fn execute_rare(&self) -> PyResult<Status> {
        let program = self.program();
        let globals = &program.unit().globals;
        let name = |index: u32| program.unit().code.names()[index as usize];
        let take_run = |first: bytecode::Slot, count: u16| (0..count).map(move |index| self.take(first.plus(index)));
        match *self.instr() {
            // The flag has been served, so the instruction can start again.
            Instr::Loop { .. } => return Ok(Status::Elsewhere),
            Instr::Return { src } => {
                let result = self.read(src);
                self.exit(match program.generator_slot {
                    None => Ok(Some(result)),
                    Some(_) if result.is_none() => Ok(None),
                    Some(_) => Err(generator::stop_with(result)),
                });
                return Ok(Status::Elsewhere);
            }

            Instr::CheckBound { slot } if self.slot(slot).tag() == Tag::Empty => return Err(self.unbound(slot)),
            Instr::CheckBound { .. } => {}
            Instr::LoadCell { dst, cell } => {
                let contents = self.slot(cell).get().extract::<&CellObject>()?.0.get().present();
                self.write(dst, contents.ok_or_else(|| self.unbound(cell))?);
            }
            Instr::DeleteCell { cell } => {
                let contents = self.slot(cell).get().extract::<&CellObject>()?.0.replace(Value::EMPTY).present();
                contents.ok_or_else(|| self.unbound(cell))?;
            }
            Instr::LoadGlobal { dst, site } => self.write(dst, self.load_global(program.globals[site as usize].name)?),
            Instr::StoreGlobal { site, src } => {
                let site = &program.globals[site as usize];
                globals.set_name(site.name, self.read(src));
                site.global.note_store();
            }
            Instr::DeleteGlobal { site } => {
                let name = program.globals[site as usize].name;
                globals.remove_name(name).ok_or_else(|| undefined(name))?;
            }
            Instr::LoadName { dst, name: index } => {
                let found = lookup(&self.namespace(), name(index))?;
                self.write(dst, found.map_or_else(|| self.load_global(name(index)), Ok)?);
            }
            Instr::StoreName { name: index, src } => self.namespace().set_item(&name(index).value(), self.read(src))?,
            Instr::DeleteName { name: index } => {
                self.namespace().del_item(&name(index).value()).map_err(|_| undefined(name(index)))?;
            }

            Instr::Unpack { first, count, src } => self.unpack(first, count.into(), None, src)?,
            Instr::UnpackStar { first, before, after, src } => {
                self.unpack(Dst::temporary(first), before.into(), Some(after.into()), src)?;
            }
            Instr::LoadSuper { explicit, base, site, .. } => {
                let [callable, class, receiver] = [0, 1, 2].map(|index| self.take(base.plus(index)));
                let is_builtin = callable.is(&Super::class().value());
                let proxy =
                    if is_builtin || explicit { callable.call(&[class, receiver]) } else { callable.call(&[]) }?;
                self.slot(base).set(proxy.getattr(program.attributes[site as usize].name)?);
            }
            Instr::LoadSpecial { which, base, object } => {
                let object = self.read(object);
                self.slot(base)
                    .set(object.lookup_special(special_name(which))?.ok_or_else(|| not_a_manager(&object, which))?);
            }
            Instr::Intrinsic { which, first, count, dst } => {
                self.write(dst, self.intrinsic(which, &take_run(first, count).collect::<SmallVec<[_; 4]>>())?);
            }

            Instr::BuildTuple { dst, first, count } => self.write(dst, Tuple::new(take_run(first, count))),
            Instr::BuildList { dst, first, count } => self.write(dst, List::from_vec(take_run(first, count).collect())),
            Instr::BuildSet { dst, first, count } => {
                let set = Set::new();
                take_run(first, count).try_for_each(|item| set.add(item))?;
                self.write(dst, set);
            }
            Instr::BuildDict { dst, first, count } => {
                let (dict, mut items) = (Dict::with_capacity(usize::from(count) / 2), take_run(first, count));
                while let Some((key, value)) = items.next().zip(items.next()) {
                    dict.set(key, value)?;
                }
                self.write(dst, dict);
            }
            Instr::BuildString { dst, first, count } => {
                let joined = Str::concat(self.run(first, count.into()).iter().filter_map(Value::as_str))?;
                self.clear(first, count.into());
                self.write(dst, joined);
            }
            Instr::Format { conversion, dst, src, spec } => {
                let (value, spec) = (self.read(src), self.read(spec));
                let value = match conversion {
                    Conversion::None => value,
                    Conversion::Str => value.str()?.into(),
                    Conversion::Repr => value.repr()?.into(),
                    Conversion::Ascii => value.ascii()?.into(),
                };
                self.write(dst, format_value(&value, spec.as_str().unwrap_or(name!("")))?);
            }
            Instr::ListExtend { list, src } => {
                let items = self.read(src);
                if !items.is_iterable() {
                    raise!(TypeError, "Value after * must be an iterable, not {}", items.type_name());
                }
                let items = items.to_vec()?;
                self.slot(list).get().extract::<&List>()?.with_vec(|list| list.extend(items));
            }
            Instr::SetAdd { set, src } => self.slot(set).get().extract::<&Set>()?.add(self.read(src))?,
            Instr::SetUpdate { set, src } => self.slot(set).get().extract::<&Set>()?.update(&self.read(src))?,
            Instr::DictInsert { dict, key, src } => self.slot(dict).get().set_item(&self.read(key), self.read(src))?,
            Instr::DictUpdate { dict, src } => {
                let source = self.read(src);
                if !self.slot(dict).get().extract::<&Dict>()?.merge(&source)? {
                    raise!(TypeError, "'{}' object is not a mapping", source.type_name());
                }
            }
            Instr::DictMerge { dict, callee, src } => {
                merge_keywords(self.slot(dict).get().extract()?, &self.read(src), &self.slot(callee).get())?;
            }
            _ => return self.execute_exceptional(),
        }
        Ok(Status::Next)
    }

    /// The instructions for exceptions.
    fn execute_exceptional(&self) -> PyResult<Status> {
        match *self.instr() {
            Instr::Raise { exception } => return Err(PyErr::from_value(&self.read(exception)).in_context()),
            Instr::RaiseFrom { exception, cause } => {
                let (error, cause) = (PyErr::from_value(&self.read(exception)), self.read(cause));
                let is_exception = |class: &Type| class.is_subclass(Exception::class());
                if !cause.is_none() && !is_exception(cause.class()) && !cause.as_type().is_some_and(is_exception) {
                    raise!(TypeError, "exception causes must derive from BaseException");
                }
                let made = if cause.as_type().is_some() { cause.call(&[])? } else { cause.clone() };
                if cause.as_type().is_some() && !is_exception(made.class()) {
                    let (class, made) = (cause.repr()?, made.class().value().repr()?);
                    raise!(TypeError, "calling {class} should have returned an instance of BaseException, not {made}");
                }
                error.0.set_cause(made);
                return Err(error.in_context());
            }
            Instr::RaiseCurrent => {
                self.unwind(handled_exception().ok_or_else(|| error!(RuntimeError, "No active exception to reraise"))?);
                return Ok(Status::Elsewhere);
            }
            Instr::Reraise { exception } => {
                let error = PyErr::from_value(&self.read(exception));
                self.unwind(error);
                return Ok(Status::Elsewhere);
            }
            Instr::JumpIfNotCaught { exception, class, target } => {
                let named = self.read(class);
                let Some(classes) = exception_classes(&named) else {
                    raise!(TypeError, "catching classes that do not inherit from BaseException is not allowed");
                };
                let exception = self.slot(exception).get();
                return Ok(self.jump_if(!classes.iter().any(|class| exception.is_instance(class)), target));
            }
            Instr::PrepareExit { base, exit, exception } => {
                let exception = self.read(exception);
                let details =
                    exception.downcast::<Exception>().map(|it| [it.class().value(), it.value(), it.traceback.get()]);
                let values = [self.take(exit), self.take(exit.plus(1))].into_iter().chain(details.unwrap_or_default());
                values.zip(0..).for_each(|(value, index)| self.slot(base.plus(index)).set(value));
            }
            ref instr => raise!(SystemError, "{} has no general path", instr.name()),
        }
        Ok(Status::Next)
    }

    /// Finishes an instruction with an outcome that its fast path has declined.
    #[inline(never)]
    fn resume(&self) -> PyResult<Status> {
        if let Instr::Send { iter, exit } = *self.instr()
            && let Some(resumed) = generator::asynchronous::conclude_step(&self.slot(iter).get())
        {
            return Ok(self.finish_send(iter, exit, resumed?));
        }
        let result = take_result().and_then(|result| result.ok_or_else(|| generator::stop_with(Value::NONE)));
        let stop = result.as_ref().err().filter(|error| error.matches(&exc::StopIteration)).cloned();
        match (*self.instr(), stop) {
            (Instr::ForIter { exit, .. }, Some(_)) => return Ok(self.jump_if(true, exit)),
            (Instr::Send { iter, exit }, Some(stop)) => {
                // A generator that returns to this frame puts its result there itself.
                let result = self.take(iter.plus(1)).present();
                self.slot(iter.plus(1)).set(result.unwrap_or_else(|| generator::result_of(&stop)));
                return Ok(self.jump_if(true, exit));
            }
            (Instr::Binary { op, in_place, dst, left, right }, _) => {
                self.write(dst, self.finish_operator(Operator::arithmetic(op, in_place), result?, left, right)?);
            }
            (Instr::Compare { op, dst, left, right }, _) => {
                self.write(dst, self.finish_operator(Operator::Compare(op), result?, left, right)?);
            }
            (Instr::JumpIfCompare { op, when, left, right, target }, _) => {
                let holds = self.finish_operator(Operator::Compare(op), result?, left, right)?.truth()?;
                return Ok(self.jump_if(holds == when, target));
            }
            (Instr::Contains { negate, dst, .. }, _) => self.write(dst, result?.truth()? != negate),
            (Instr::Unary { dst, .. }, _) => self.write(dst, !result?.truth()?),
            (Instr::JumpIf { when, target, .. } | Instr::JumpIfContains { when, target, .. }, _) => {
                return Ok(self.jump_if(result?.truth()? == when, target));
            }
            (Instr::GetIter { dst, .. }, _) => self.write(dst, result?.checked_iterator()?),
            (ref instr, _) => _ = result.map(|value| destination(instr).map(|dst| self.write(dst, value)))?,
        }
        Ok(Status::Next)
    }

    fn finish_send(&self, iter: bytecode::Slot, exit: Target, resumed: Resumed) -> Status {
        let is_done = matches!(resumed, Resumed::Returned(_));
        let (Resumed::Yielded(value) | Resumed::Returned(value)) = resumed;
        self.slot(iter.plus(1)).set(value);
        self.jump_if(is_done, exit)
    }

    fn finish_operator(&self, operator: Operator, first: Value, left: Operand, right: Operand) -> PyResult {
        operator.finish(first, &self.read(left), &self.read(right))
    }

    fn jump_if(&self, jumps: bool, target: Target) -> Status {
        if !jumps {
            return Status::Next;
        }
        self.jump(target.index());
        Status::Elsewhere
    }

    #[inline]
    fn finish_call(&self, dst: Dst, called: Called) -> Status {
        match called {
            Called::Result(result) => {
                self.write(dst, result);
                Status::Next
            }
            Called::Frame(frame) => {
                self.pc.set(self.pc.get() | WAITING);
                frame.push(Direct);
                Status::Entered
            }
        }
    }

    pub(super) fn load_global(&self, name: &Str) -> PyResult {
        let unit = self.program().unit();
        match lookup(&unit.globals.value(), name)? {
            Some(found) => Ok(found),
            None => lookup(&unit.builtins.value(), name)?.ok_or_else(|| undefined(name)),
        }
    }

    #[cold]
    fn unbound(&self, slot: bytecode::Slot) -> PyErr {
        let name = self.program().unit().code.variable_names()[slot.index()];
        match self.program().body().variables[slot.index()].kind {
            VariableKind::Free => unbound_free(name),
            _ => error!(
                UnboundLocalError,
                "cannot access local variable '{name}' where it is not associated with a value"
            ),
        }
    }

    /// Unpacks `before` items, and if there is a star, a list and `after` more.
    fn unpack(&self, first: Dst, before: usize, after: Option<usize>, src: Operand) -> PyResult<()> {
        let source = self.read(src);
        if !source.is_iterable() {
            raise!(TypeError, "cannot unpack non-iterable {} object", source.type_name());
        }
        let limit = if after.is_some() { usize::MAX } else { before + 1 };
        let mut items = source.iterate()?.take(limit).collect::<PyResult<Vec<_>>>()?;
        let got = items.len();
        match after {
            None if got < before => raise!(ValueError, "not enough values to unpack (expected {before}, got {got})"),
            None if got > before => match source.plain_len().filter(|_| source.tag() != Tag::Str) {
                Some(got) => raise!(ValueError, "too many values to unpack (expected {before}, got {got})"),
                None => raise!(ValueError, "too many values to unpack (expected {before})"),
            },
            None => {}
            Some(after) if got < before + after => {
                raise!(ValueError, "not enough values to unpack (expected at least {}, got {got})", before + after)
            }
            Some(after) => {
                let middle: Vec<_> = items.drain(before..got - after).collect();
                items.insert(before, middle.into());
            }
        }
        items.into_iter().zip(0..).for_each(|(item, index)| self.write(first.plus(index), item));
        Ok(())
    }
}

/// Calls anything. A Python function does not run yet, so that it needs no native stack.
#[inline(always)]
fn call(callable: &Value, args: Args) -> PyResult<Called> {
    match callable.tag() {
        Tag::Function | Tag::Method => call_python(callable, args),
        _ => callable.call_with(args).map(Called::Result),
    }
}

#[inline(never)]
fn call_python(callable: &Value, args: Args) -> PyResult<Called> {
    if let Some(function) = callable.exact::<Function>() {
        return binding::bind(function, args);
    }
    if let Some(method) = callable.exact::<Method>()
        && let Some(function) = method.function.exact::<Function>()
    {
        return args.with_first(&method.receiver, |args| binding::bind(function, args));
    }
    callable.call_with(args).map(Called::Result)
}

/// `mapping[name]`, or `None` in place of a `KeyError`.
pub(super) fn lookup(mapping: &Value, name: &Str) -> PyResult<Option<Value>> {
    match mapping.exact::<Dict>() {
        Some(dict) => Ok(dict.get_name(name)),
        None => match mapping.get_item(&name.value()) {
            Err(error) if error.matches(&exc::KeyError) => Ok(None),
            found => found.map(Some),
        },
    }
}

fn name_error(name: &Str, error: PyErr) -> PyErr {
    error.value().slot(0).set(name.value());
    error
}

fn undefined(name: &Str) -> PyErr {
    name_error(name, error!(NameError, "name '{name}' is not defined"))
}

pub(super) fn unbound_free(name: &Str) -> PyErr {
    let detail = "where it is not associated with a value in enclosing scope";
    name_error(name, error!(NameError, "cannot access free variable '{name}' {detail}"))
}

fn not_a_manager(object: &Value, which: bytecode::Special) -> PyErr {
    use bytecode::Special::*;
    let has = |methods: [_; 2]| methods.into_iter().all(|which| object.class().lookup(special_name(which)).is_some());
    let (kind, hint) = match which {
        Enter | Exit if has([AsyncEnter, AsyncExit]) => {
            ("", " but it supports the asynchronous context manager protocol. Did you mean to use 'async with'?")
        }
        Enter | Exit => ("", ""),
        _ if has([Enter, Exit]) => {
            ("asynchronous ", " but it supports the context manager protocol. Did you mean to use 'with'?")
        }
        _ => ("asynchronous ", ""),
    };
    let (class, method) = (object.class().dotted_name(), special_name(which));
    let class = class.trim_start_matches("__main__.");
    error!(
        TypeError,
        "'{class}' object does not support the {kind}context manager protocol (missed {method} method){hint}"
    )
}

/// How an error about its arguments names a callable.
fn describe_callable(callable: &Value) -> PyResult<String> {
    let Some(qualname) = callable.getattr_opt("__qualname__")? else { return Ok(callable.str()?.to_string()) };
    Ok(match callable.getattr_opt("__module__")?.as_ref().and_then(Value::as_str) {
        Some(module) if module != "builtins" => format!("{module}.{}()", qualname.str()?),
        _ => format!("{}()", qualname.str()?),
    })
}

fn merge_keywords(keywords: &Dict, source: &Value, callable: &Value) -> PyResult<()> {
    let added = if keywords.is_empty() { keywords.to_ref() } else { Dict::new() };
    if !added.merge(source)? {
        raise!(
            TypeError,
            "{} argument after ** must be a mapping, not {}",
            describe_callable(callable)?,
            source.type_name()
        );
    }
    if added.is(keywords.object()) {
        return Ok(());
    }
    for (name, value) in added.iter() {
        if keywords.contains(&name)? {
            raise!(
                TypeError,
                "{} got multiple values for keyword argument '{}'",
                describe_callable(callable)?,
                name.str()?
            );
        }
        keywords.set(name, value)?;
    }
    Ok(())
}
