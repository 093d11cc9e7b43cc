//! CPython's wording for arguments that do not fit a Python function.

use crate::algorithm::text::spelling::closest;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::function::Function;
use crate::object::args::{Args, Keywords};
use crate::object::error::PyErr;
use crate::{error, name};

/// Why arguments cannot be bound.
pub(super) enum Mismatch {
    /// This keyword argument names a parameter that has a value already.
    Repeated(usize),
    /// This keyword argument names no parameter.
    Unexpected(usize),
    /// There are too many positional arguments, beside this many keyword-only ones.
    TooMany { keyword_only: usize },
    /// These parameters have no value.
    Missing(Vec<usize>),
}

impl Mismatch {
    #[cold]
    pub(super) fn into_error(self, function: &Function, args: Args) -> PyErr {
        let (arity, names) = (function.unit().program().arity, function.unit().code.variable_names());
        let keyword = |index: usize| args.keywords.names[index].as_str().unwrap_or(name!(""));
        match self {
            Mismatch::Repeated(index) => {
                error!(TypeError, "{}() got multiple values for argument '{}'", function.qualname(), keyword(index))
            }
            Mismatch::Unexpected(index) => unexpected_keyword(
                function,
                keyword(index),
                args.keywords,
                &names[..arity.named],
                arity.positional_only,
            ),
            Mismatch::TooMany { keyword_only } => {
                let defaults = function.defaults.get().downcast::<Tuple>().map_or(0, |defaults| defaults.len());
                too_many(function, arity.positional, defaults, args.positional.len(), keyword_only)
            }
            Mismatch::Missing(indices) => match indices.partition_point(|&index| index < arity.positional) {
                0 => missing(function, "keyword-only", &indices, names),
                count => missing(function, "positional", &indices[..count], names),
            },
        }
    }
}

fn missing(function: &Function, kind: &str, indices: &[usize], names: &[&Str]) -> PyErr {
    let quoted: Vec<_> = indices.iter().map(|&index| format!("'{}'", names[index])).collect();
    let list = match quoted.as_slice() {
        [first, last] => format!("s: {first} and {last}"),
        [most @ .., last] if !most.is_empty() => format!("s: {}, and {last}", most.join(", ")),
        only => format!(": {}", only.concat()),
    };
    error!(TypeError, "{}() missing {} required {kind} argument{list}", function.qualname(), indices.len())
}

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
    let hint = closest(name.as_bytes(), names[positional_only..].iter().filter_map(|name| name.to_str().ok()))
        .map(|near| format!(". Did you mean '{near}'?"));
    error!(TypeError, "{function}() got an unexpected keyword argument '{name}'{}", hint.unwrap_or_default())
}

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
