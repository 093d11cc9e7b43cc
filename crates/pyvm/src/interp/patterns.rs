//! The mapping and class patterns of `match`.

use crate::builtins::dict::layout::Dict;
use crate::builtins::list::layout::List;
use crate::builtins::tuple::layout::Tuple;
use crate::object::class::Flags;
use crate::object::error::PyResult;
use crate::object::reference::Ref;
use crate::object::value::{Tag, Value};
use crate::protocol::instance::isinstance;
use crate::raise;

/// The values under `keys`, if the mapping has them all.
pub(super) fn match_keys(subject: &Value, keys: &Tuple) -> PyResult<Option<Ref<Tuple>>> {
    let (seen, absent, mut values) = (Dict::new(), Value::from(List::new()), Vec::new());
    for key in keys.as_slice() {
        if seen.contains(key)? {
            raise!(ValueError, "mapping pattern checks duplicate key ({})", key.repr()?);
        }
        seen.set(key.clone(), Value::NONE)?;
        match subject.call_method("get", &[key.clone(), absent.clone()])? {
            value if value.is(&absent) => return Ok(None),
            value => values.push(value),
        }
    }
    Ok(Some(Tuple::new(values)))
}

/// The attributes for `count` positional sub-patterns and the named ones, if the subject is an instance that has them.
pub(super) fn match_class(
    subject: &Value,
    pattern: &Value,
    count: usize,
    keywords: &Tuple,
) -> PyResult<Option<Ref<Tuple>>> {
    let Some(class) = pattern.as_type() else { raise!(TypeError, "called match pattern must be a class") };
    if !isinstance(subject, pattern)? {
        return Ok(None);
    }
    let (mut values, mut names) = (Vec::new(), Vec::new());
    if count > 0 {
        let allowed = match pattern.getattr_opt("__match_args__")? {
            Some(given) if given.tag() != Tag::Tuple => {
                raise!(TypeError, "{}.__match_args__ must be a tuple (got {})", class.name(), given.type_name())
            }
            Some(given) => {
                names = given.to_vec()?;
                names.len()
            }
            None => {
                values.extend(class.has(Flags::MATCHES_SELF).then(|| subject.clone()));
                values.len()
            }
        };
        if count > allowed {
            let s = if allowed == 1 { "" } else { "s" };
            raise!(TypeError, "{}() accepts {allowed} positional sub-pattern{s} ({count} given)", class.name());
        }
        names.truncate(count);
    }
    names.extend_from_slice(keywords.as_slice());
    for (at, name) in names.iter().enumerate() {
        let Some(name) = name.as_str() else {
            raise!(TypeError, "__match_args__ elements must be strings (got {})", name.type_name());
        };
        if names[..at].iter().any(|earlier| earlier.as_str() == Some(name)) {
            raise!(TypeError, "{}() got multiple sub-patterns for attribute '{name}'", class.name());
        }
        let Some(value) = subject.getattr_opt(name)? else { return Ok(None) };
        values.push(value);
    }
    Ok(Some(Tuple::new(values)))
}
