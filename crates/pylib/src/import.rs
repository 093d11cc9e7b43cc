//! `import`, natively.
//!
//! Most programs never customise importing, so `importlib` stays unloaded and this does its work:
//! native modules first, then each folder of the path, of which the embedded library is one. Where a
//! program's own finders or path hooks have a say, [`machinery`] hands over to `importlib`.

mod cache;
mod lock;
pub(crate) mod machinery;
mod missing;
mod report;
mod search;
mod source;
mod spec;
pub(crate) mod stored;

use sqpyte_pyvm::interp;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;

pub(crate) use cache::TAG as CACHE_TAG;
use machinery::Finders;
use search::Found;
pub use source::{compile_module, script_code};
pub(crate) use spec::describe_native;
pub use spec::loader as module_loader;

pub(crate) static BUILTINS: &[Def] =
    &[function!("__import__(name, globals=None, locals=None, fromlist=None, level=0)", import_statement)];

fn import_statement(
    name: &Value,
    globals: Option<&Value>,
    _: Option<&Value>,
    from: Option<&Value>,
    level: i64,
) -> PyResult {
    let Some(name) = name.as_str() else { raise!(TypeError, "module name must be a string") };
    let name = &*name.to_lossy();
    let resolved;
    let absolute = match usize::try_from(level) {
        Err(_) => raise!(ValueError, "level must be >= 0"),
        Ok(0) if name.is_empty() => raise!(ValueError, "Empty module name"),
        Ok(0) => name,
        Ok(level) => {
            resolved = resolve(name, globals, level)?;
            &resolved
        }
    };
    let module = import_module(absolute)?;
    match (from, name.find('.')) {
        (Some(names), _) if names.truth()? => import_members(&module, names, false).map(|()| module),
        (_, Some(dot)) => import_module(&absolute[..absolute.len() - name.len() + dot]),
        (_, None) => Ok(module),
    }
}

/// The absolute name for a relative import by the module with these globals.
fn resolve(name: &str, globals: Option<&Value>, level: usize) -> PyResult<String> {
    let Some(globals) = globals.and_then(Value::downcast::<Dict>) else { raise!(TypeError, "globals must be a dict") };
    let get = |key| globals.get_str(key).filter(|value| !value.is_none());
    let text =
        |value: Value| value.as_str().map(Str::to_string).ok_or_else(|| error!(TypeError, "package must be a string"));
    let package = match (get("__package__"), get("__spec__"), get("__name__")) {
        (Some(package), ..) => text(package)?,
        (_, Some(spec), _) => text(spec.getattr("parent")?)?,
        (_, _, Some(module)) => {
            let message = "can't resolve package from __spec__ or __package__, falling back on __name__ and __path__";
            warn(exc::ImportWarning.class(), message)?;
            if get("__path__").is_some() { text(module)? } else { parent_name(&text(module)?).to_owned() }
        }
        _ => return Err(PyErr::key(&"'__name__' not in globals".into())),
    };
    if package.is_empty() {
        raise!(ImportError, "attempted relative import with no known parent package");
    }
    match package.rsplitn(level, '.').nth(level - 1) {
        Some(base) if name.is_empty() => Ok(base.to_owned()),
        Some(base) => Ok(format!("{base}.{name}")),
        None => raise!(ImportError, "attempted relative import beyond top-level package"),
    }
}

fn parent_name(name: &str) -> &str {
    name.rsplit_once('.').map_or("", |(parent, _)| parent)
}

/// Imports those of `names` that are submodules of a package, and not yet its attributes.
fn import_members(package: &Value, names: &Value, from_all: bool) -> PyResult<()> {
    let is_plain_module = package.exact::<Module>().is_some_and(|it| it.dict().get_name(name!("__path__")).is_none());
    if is_plain_module || package.getattr_opt("__path__")?.is_none() {
        return Ok(());
    }
    for name in names.iterate()? {
        let name = name?;
        let Some(member) = name.as_str() else {
            let list = if from_all {
                format!("{}.__all__", package.getattr("__name__")?.str()?)
            } else {
                "``from list''".into()
            };
            raise!(TypeError, "Item in {list} must be str, not {}", name.type_name());
        };
        if member.as_bytes() == b"*" {
            if !from_all && let Some(all) = package.getattr_opt("__all__")? {
                import_members(package, &all, true)?;
            }
        } else if package.getattr_opt(member)?.is_none() {
            let full_name = format!("{}.{member}", package.getattr("__name__")?.str()?);
            match import_module(&full_name) {
                // The statement goes on to say that it cannot import the name.
                Err(error) if missing::is_plainly_absent(&error, &full_name)? => {}
                result => drop(result?),
            }
        }
    }
    Ok(())
}

/// Whether a search of `sys.path` finds such a module.
pub(crate) fn exists(name: &str) -> PyResult<bool> {
    Ok(!matches!(search::find(name, None)?, Found::Nothing))
}

/// The module's entry in `sys.modules`, once no other thread is running its body.
fn loaded(name: &str) -> PyResult<Option<Value>> {
    if lock::is_held(name) {
        lock::holding(name, || Ok(()))?;
    }
    match runtime::modules().get_str(name) {
        Some(module) if module.is_none() => {
            Err(missing::error(name, format!("import of {name} halted; None in sys.modules")))
        }
        module => Ok(module),
    }
}

/// Imports a module by its absolute name, and the packages above it.
pub(crate) fn import_module(name: &str) -> PyResult {
    if let Some(module) = loaded(name)? {
        return Ok(module);
    }
    check_recursion(" while importing")?;
    // The finders are `None` until `importlib` is loaded. Asking `sys` for them would import it.
    let setting = |name: &str| runtime::sys().dict().get_str(name);
    audit!("import", name, (), setting("path"), setting("meta_path"), setting("path_hooks"))?;
    let parent = name.rsplit_once('.').filter(|(parent, _)| !parent.is_empty());
    let parent = parent.map(|(parent, child)| import_module(parent).map(|parent| (parent, child))).transpose()?;
    lock::holding(name, || match (loaded(name)?, parent) {
        (Some(module), _) => Ok(module),
        (None, None) => report::timed(name, || find_and_load(name, None)),
        (None, Some((parent, child))) => report::timed(name, || import_child(name, &parent, child)),
    })
}

fn import_child(name: &str, parent: &Value, child: &str) -> PyResult {
    let package = parent_name(name);
    let Some(path) = parent.getattr_opt(name!("__path__"))? else {
        return Err(missing::error(name, format!("No module named '{name}'; '{package}' is not a package")));
    };
    let module = find_and_load(name, Some(&path))?;
    match parent.setattr(child, module.clone()) {
        Err(error) if error.matches(&exc::AttributeError) => warn(
            exc::ImportWarning.class(),
            &format!("Cannot set an attribute on '{package}' for child module '{child}'"),
        )?,
        result => result?,
    }
    Ok(module)
}

fn find_and_load(name: &str, path: Option<&Value>) -> PyResult {
    let finders = if search::is_internal(name) { Finders::Standard } else { machinery::finders()? };
    if finders == Finders::Custom {
        return machinery::import(name);
    }
    let module = Module::new(name);
    match search::find(name, path)? {
        Found::Nothing if finders == Finders::Standard && !search::has_compiled_file(name, path)? => {
            Err(missing::not_found(name, path))
        }
        Found::Nothing | Found::Unusual => machinery::import(name),
        Found::Native(definition) => {
            spec::describe_native(&module, name)?;
            execute(name, &module, || crate::registry::fill(definition, &module))
                .inspect(|_| report::loaded(name, b"built-in"))
        }
        Found::File { file, package } => {
            let code = source::code_of(&file)?;
            spec::describe_file(&module, name, &file, package.as_deref())?;
            let module = execute(name, &module, || interp::run_code(&code, module.dict(), None).map(drop))?;
            report::loaded(name, &file);
            machinery::after_import(name)?;
            Ok(module)
        }
    }
}

/// Runs a module's body with the module in `sys.modules`, and returns what is there afterwards.
fn execute(name: &str, module: &Obj<Module>, body: impl FnOnce() -> PyResult<()>) -> PyResult {
    let modules = runtime::modules();
    modules.set_str(name, module);
    let spec = || module.dict().get_str("__spec__").filter(|spec| !spec.is_none());
    let mark = |running: bool| spec().map(|spec| spec.setattr("_initializing", running));
    mark(true).transpose()?;
    let result = body();
    // The body may have put anything in the spec's place.
    let _ = mark(false);
    let entry = modules.remove(&name.into())?;
    result?;
    let entry = entry.ok_or_else(|| PyErr::key(&name.into()))?;
    modules.set_str(name, &entry);
    Ok(entry)
}
