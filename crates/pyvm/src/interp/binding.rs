//! Calls of Python functions with any arguments, and CPython's wording when they do not fit.

use sqpyte_pycompile::bytecode::CodeFlags;
use sqpyte_tracer::{Direct, Machine, driver};

use super::entry::has_depth;
use super::frame::{Frame, FrameView};
use super::generator;
use crate::classes::function::Function;
use crate::prelude::*;
use crate::trace::{Val, take_result};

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
    if let Some((index, namespace)) = frame.program.namespace_slot.zip(namespace) {
        Frame::at(frame.address.peek()).slots()[index].set(namespace.clone());
    }
    driver::run(|m| {
        frame.push(m);
        let _ = m.entry_point(&frame.program.entry);
    });
    take_result().map(Option::unwrap_or_default)
}

pub(super) fn check_depth() -> PyResult<()> {
    if has_depth(Direct) { Ok(()) } else { raise!(RecursionError, "maximum recursion depth exceeded") }
}

#[inline]
pub(super) fn bind(function: &Obj<Function>, args: Args) -> PyResult<Called> {
    check_depth()?;
    let program = function.unit().program();
    let given = args.positional.len().min(program.source().arg_count.into());
    let callable = Val::of(Tag::Function, function.address() as i64);
    let view = FrameView::allocate(Direct, program, callable.retain(), given, |at| {
        Val::constant(&args.positional[at]).retain()
    });
    if program.plain_arity != Some(args.positional.len()) || !args.keywords.is_empty() {
        let frame = Frame::at(view.address.peek());
        bind_rest(frame, args, given).inspect_err(|_| view.free(Direct))?;
    }
    if program.generator_slot.is_none() {
        return Ok(Called::Frame(view));
    }
    Ok(Called::Result(std::mem::ManuallyDrop::into_inner(generator::wrap(Direct, view, callable).peek())))
}

/// Fills the parameters after the first `given`.
fn bind_rest(frame: &Frame, args: Args, given: usize) -> PyResult<()> {
    let (function, source, slots) = (frame.function(), frame.program().source(), frame.slots());
    let names = frame.program().unit().code.variable_names();
    let (positional_only, positional) = (usize::from(source.positional_only_count), usize::from(source.arg_count));
    let all = positional + usize::from(source.keyword_only_count);
    let has_varargs = source.flags.has(CodeFlags::VARARGS);
    if has_varargs {
        slots[all].set(Tuple::from_slice(&args.positional[given..]).into());
    }
    let extra = source.flags.has(CodeFlags::VARKEYWORDS).then(Dict::new);
    if let Some(extra) = &extra {
        slots[all + usize::from(has_varargs)].set(extra.value());
    }
    for (name, value) in args.keywords.iter() {
        match ((positional_only..all).find(|&index| names[index] == name), &extra) {
            (Some(index), _) if slots[index].tag() != Tag::Empty => {
                raise!(TypeError, "{}() got multiple values for argument '{name}'", function.qualname())
            }
            (Some(index), _) => slots[index].set(value.clone()),
            (None, Some(extra)) => extra.set_name(name, value.clone()),
            (None, None) => {
                return Err(unexpected_keyword(function, name, args.keywords, &names[..all], positional_only));
            }
        }
    }
    let defaults = function.defaults.get();
    let defaults = defaults.downcast::<Tuple>().map_or(&[][..], |defaults| defaults.as_slice());
    if args.positional.len() > positional && !has_varargs {
        let keyword_only = slots[positional..all].iter().filter(|slot| slot.tag() != Tag::Empty).count();
        return Err(too_many(function, positional, defaults.len(), args.positional.len(), keyword_only));
    }
    let is_unset = |&index: &usize| slots[index].tag() == Tag::Empty;
    for (index, default) in (given..positional).rev().zip(defaults.iter().rev()).filter(|(index, _)| is_unset(index)) {
        slots[index].set(default.clone());
    }
    if let Some(defaults) = function.keyword_defaults.get().downcast::<Dict>() {
        for index in (positional..all).filter(is_unset) {
            slots[index].set(defaults.get_name(names[index]).unwrap_or(Value::EMPTY));
        }
    }
    for (kind, range) in [("positional", given..positional), ("keyword-only", positional..all)] {
        let missing: Vec<_> = range.filter(is_unset).map(|index| format!("'{}'", names[index])).collect();
        let list = match missing.as_slice() {
            [] => continue,
            [only] => format!(": {only}"),
            [first, last] => format!("s: {first} and {last}"),
            [most @ .., last] => format!("s: {}, and {last}", most.join(", ")),
        };
        raise!(TypeError, "{}() missing {} required {kind} argument{list}", function.qualname(), missing.len());
    }
    Ok(())
}

#[cold]
fn unexpected_keyword(
    function: &Function,
    name: &Str,
    keywords: Keywords,
    names: &[&Str],
    positional_only: usize,
) -> PyErr {
    let function = function.qualname();
    let is_given = |name: &&&Str| keywords.iter().any(|(given, _)| given == **name);
    let misplaced: Vec<_> = names[..positional_only].iter().filter(is_given).map(|name| name.to_string()).collect();
    if !misplaced.is_empty() {
        let list = misplaced.join(", ");
        return error!(
            TypeError,
            "{function}() got some positional-only arguments passed as keyword arguments: '{list}'"
        );
    }
    let hint = closest(name, &names[positional_only..]).map(|near| format!(". Did you mean '{near}'?"));
    error!(TypeError, "{function}() got an unexpected keyword argument '{name}'{}", hint.unwrap_or_default())
}

/// The candidate that `name` is most likely a misspelling of. A change of case costs half an edit.
fn closest<'a>(name: &Str, candidates: &[&'a Str]) -> Option<&'a Str> {
    let distance = |a: &[u8], b: &[u8]| {
        let mut row: Vec<usize> = (0..=b.len()).map(|at| 2 * at).collect();
        for x in a {
            let mut diagonal = row[0];
            row[0] += 2;
            for (at, y) in b.iter().enumerate() {
                let change = usize::from(x != y) + usize::from(!x.eq_ignore_ascii_case(y));
                let best = (diagonal + change).min(row[at].min(row[at + 1]) + 2);
                diagonal = std::mem::replace(&mut row[at + 1], best);
            }
        }
        row[b.len()]
    };
    let scored = candidates.iter().map(|&candidate| (distance(name.as_bytes(), candidate.as_bytes()), candidate));
    let near = scored.filter(|(cost, candidate)| *cost <= (name.as_bytes().len() + candidate.as_bytes().len() + 3) / 3);
    near.min_by_key(|(cost, _)| *cost).map(|(_, candidate)| candidate)
}

#[cold]
fn too_many(function: &Function, most: usize, defaults: usize, given: usize, keyword_only: usize) -> PyErr {
    let s = |count| if count == 1 { "" } else { "s" };
    let takes = match defaults {
        0 => format!("{most} positional argument{}", s(most)),
        _ => format!("from {} to {most} positional arguments", most.saturating_sub(defaults)),
    };
    let got = match (given, keyword_only) {
        (1, 0) => "1 was".to_owned(),
        (_, 0) => format!("{given} were"),
        _ => format!(
            "{given} positional argument{} (and {keyword_only} keyword-only argument{}) were",
            s(given),
            s(keyword_only)
        ),
    };
    error!(TypeError, "{}() takes {takes} but {got} given", function.qualname())
}
