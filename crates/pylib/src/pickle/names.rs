//! Finding objects by the names of their modules and their own, in both directions.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime::{builtin, modules};

use super::pickling_error;

pub(super) fn copyreg(name: &Str) -> PyResult {
    attribute(&import_named(&name!("copyreg").value())?, name)
}

/// `copyreg.dispatch_table`. It is looked up once, as in CPython.
#[inline]
pub(super) fn dispatch_table() -> PyResult {
    sqpyte_tracer::interpreter_local! {
        static TABLE: Slot = Slot::from(Value::NONE);
    }
    if TABLE.with(Slot::tag) == Tag::None {
        let table = copyreg(name!("dispatch_table"))?;
        TABLE.with(|known| known.set(table));
    }
    Ok(TABLE.with(Slot::get))
}

/// `getattr`. A name from a pickle is not interned, so looking for it in a module's class would search every base.
#[inline]
pub(super) fn attribute(object: &Value, name: &Str) -> PyResult {
    let module = object.exact::<Module>().filter(|_| !name.as_bytes().starts_with(b"__"));
    module.and_then(|module| module.dict().get_name(name)).map_or_else(|| object.getattr(name), Ok)
}

pub(super) fn import_named(name: &Value) -> PyResult {
    if let Some(module) = modules().get(name)?.filter(|module| !module.is_none()) {
        return Ok(module);
    }
    builtin("__import__")?.call(std::slice::from_ref(name))?;
    modules().get(name)?.ok_or_else(|| PyErr::key(name))
}

/// The parts of a dotted name.
pub(super) fn parts(name: &Str) -> impl Iterator<Item = Ref<Str>> + Clone {
    let whole = name.as_bytes();
    let part = move |part: &[u8]| if part.len() == whole.len() { name.to_ref() } else { Str::from_wtf8(part) };
    whole.split(|&byte| byte == b'.').map(part)
}

pub(super) fn follow(start: &Value, path: &Str) -> PyResult {
    parts(path).try_fold(start.clone(), |object, part| attribute(&object, &part))
}

/// Translates between the names of Python 2 and 3, by the tables of `_compat_pickle` whose names start with `prefix`.
pub(super) fn translate(prefix: &str, module: &Value, name: &Value) -> PyResult<(Value, Value)> {
    let tables = import("_compat_pickle")?;
    let find = |table: &str, key: &Value| tables.getattr(&*format!("{prefix}{table}"))?.extract::<&Dict>()?.get(key);
    let Some(pair) = find("NAME_MAPPING", &tuple![module, name])? else {
        return Ok((find("IMPORT_MAPPING", module)?.unwrap_or_else(|| module.clone()), name.clone()));
    };
    string_pair(&pair)
        .ok_or_else(|| error!(RuntimeError, "_compat_pickle.{prefix}NAME_MAPPING values should be pairs of str"))
}

pub(super) fn string_pair(pair: &Value) -> Option<(Value, Value)> {
    match pair.downcast::<Tuple>()?.as_slice() {
        [first, second] if first.as_str().and(second.as_str()).is_some() => Some((first.clone(), second.clone())),
        _ => None,
    }
}

/// The name of the module in which `path` leads to `object`.
pub(super) fn home_of(object: &Value, path: &Str) -> PyResult {
    let refuse = |reason: &dyn std::fmt::Display| match object.repr() {
        Ok(object) => pickling_error(format!("Can't pickle {object}: {reason}")),
        Err(error) => error,
    };
    let home = object.getattr_opt(name!("__module__"))?.filter(|home| !home.is_none());
    if path.as_bytes().split(|&byte| byte == b'.').any(|part| part == b"<locals>") {
        return Err(pickling_error(format!("Can't pickle local object {}", object.repr()?)));
    }
    let home = home.map_or_else(|| search_modules(object, path), Ok)?;
    let module = import_named(&home).map_err(|error| {
        if !error.matches(&exc::ImportError) && !error.matches(&exc::ValueError) {
            return error;
        }
        error.value().str().map_or_else(|other| other, |reason| refuse(&reason)).with_context(error)
    })?;
    match follow(&module, path) {
        Ok(found) if found.is(object) => Ok(home),
        Ok(_) => Err(refuse(&format_args!("it's not the same object as {}.{path}", home.str()?))),
        Err(error) if error.matches(&exc::AttributeError) => {
            Err(refuse(&format_args!("it's not found as {}.{path}", home.str()?)).with_context(error))
        }
        Err(error) => Err(error),
    }
}

fn search_modules(object: &Value, path: &Str) -> PyResult {
    for (name, module) in modules().copy().iter() {
        if module.is_none() || name.as_str().is_some_and(|name| name == "__main__" || name == "__mp_main__") {
            continue;
        }
        match follow(&module, path) {
            Ok(found) if found.is(object) => return Ok(name),
            Err(error) if !error.matches(&exc::AttributeError) => return Err(error),
            _ => {}
        }
    }
    Ok(name!("__main__").value())
}
