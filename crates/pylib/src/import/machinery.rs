//! The way to `importlib`, and `_imp`, its way back. `python/_importers.py` sets it up.

use std::cell::OnceCell;

use sqpyte_pyvm::interp::Code;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, text};

use super::{cache, import_module, lock, missing, source, spec};
use crate::settings::Settings;
use crate::{library, registry};

/// The attributes of `sys` that exist only once `importlib` is loaded.
pub(crate) const HOOKS: [&str; 3] = ["meta_path", "path_hooks", "path_importer_cache"];

sqpyte_tracer::interpreter_local! {
    static IMPORTERS: OnceCell<Value> = const { OnceCell::new() };
}

/// Takes the frames of `importlib` and `runpy` off the front of an exception's traceback.
pub fn without_import_frames(error: PyErr) -> PyErr {
    let strip = |exception: Value| {
        let mut entry = exception.getattr("__traceback__")?;
        while !entry.is_none() {
            let file = entry.getattr("tb_frame")?.getattr("f_code")?.getattr("co_filename")?.str()?;
            let within = file.as_str().and_then(|file| file.strip_prefix(library::ROOT)).unwrap_or_default();
            if !["/importlib/_bootstrap", "/_importers.py", "/runpy.py"].iter().any(|start| within.starts_with(start)) {
                break;
            }
            entry = entry.getattr("tb_next")?;
        }
        exception.setattr("__traceback__", entry)
    };
    strip(error.value()).err().unwrap_or(error)
}

pub(super) fn is_loaded() -> bool {
    IMPORTERS.with(|importers| importers.get().is_some())
}

/// The `_importers` module, with `importlib` set up.
pub(crate) fn importers() -> PyResult {
    if !is_loaded() {
        import_module("_frozen_importlib")?;
    }
    IMPORTERS.with(|importers| importers.get().cloned()).ok_or_else(|| error!(ImportError, "importlib is not set up"))
}

/// Sets `importlib` up as soon as its core has been imported, whoever asked for that.
pub(super) fn after_import(name: &str) -> PyResult<()> {
    if name == "_frozen_importlib" && !is_loaded() {
        let importers = import_module("_importers")?;
        importers.call_method("install", &[])?;
        IMPORTERS.with(|cell| drop(cell.set(importers)));
    }
    Ok(())
}

/// What the program has made of `sys.meta_path` and `sys.path_hooks`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Finders {
    Standard,
    /// Its own come last, so they matter only for a module that the standard ones do not find.
    Appended,
    Custom,
}

pub(super) fn finders() -> PyResult<Finders> {
    if HOOKS.iter().all(|hook| runtime::sys().dict().get_str(hook).is_none()) {
        return Ok(Finders::Standard);
    }
    let importers = importers()?;
    // How many entries follow the standard ones, if the list starts with those.
    let added = |hook: &str, standard: &str| -> PyResult<Option<usize>> {
        let now = runtime::sys().dict().get_str(hook).and_then(|list| list.exact::<List>().map(|list| list.to_vec()));
        let (now, standard) = (now.unwrap_or_default(), importers.getattr(standard)?.to_vec()?);
        Ok(now.len().checked_sub(standard.len()).filter(|_| now.iter().zip(&standard).all(|(a, b)| a.is(b))))
    };
    Ok(match (added("meta_path", "META_PATH")?, added("path_hooks", "PATH_HOOKS")?) {
        (Some(0), Some(0)) => Finders::Standard,
        (Some(_), Some(0)) => Finders::Appended,
        _ => Finders::Custom,
    })
}

/// Has `importlib` import a module.
pub(super) fn import(name: &str) -> PyResult {
    importers()?.call_method("find_and_load", &[name.into()]).map_err(without_import_frames)
}

pub(super) fn real_spec(early: &Value) -> PyResult {
    importers()?.call_method("real_spec", std::slice::from_ref(early))
}

pub(super) fn real_loader(name: Value, file: Value) -> PyResult {
    importers()?.call_method("real_loader", &[name, file])
}

fn embedded(path: &Str) -> PyResult<Option<&'static library::Entry>> {
    Ok(library::find(&text::fs_encode(path)?))
}

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_imp", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("acquire_lock()", || lock::acquire(lock::GLOBAL)),
    function!("release_lock()", || lock::release(lock::GLOBAL)),
    function!("lock_held()", || lock::is_held(lock::GLOBAL)),
    // There are no frozen modules or extension modules.
    function!("is_frozen(name, /)", |_: &Str| false),
    // No module is frozen, so there is nothing to turn on or off.
    function!("_override_frozen_modules_for_tests(override, /)", |_: i32| ()),
    function!("find_frozen(name, /, *, withdata=False)", |_: &Str, _: bool| ()),
    function!("extension_suffixes()", Vec::<Value>::new),
    constant!("check_hash_based_pycs", Settings::current().check_hash_based_pycs.as_deref().unwrap_or("default")),
    constant!("pyc_magic_number_token", cache::MAGIC),
    function!("source_hash(key, source)", |key: i64, source: Buffer| Bytes::new(&cache::source_hash(key, &source))),
    function!("is_builtin(name, /)", |name: &str| i64::from(registry::is_builtin(name))),
    function!("create_builtin(spec, /)", create_builtin),
    function!("exec_builtin(module, /)", exec_builtin),
    // For `_importers`.
    constant!("library_root", library::ROOT),
    function!("library_files()", || library::entries().iter().map(|entry| Value::from(entry.path)).collect::<Vec<_>>()),
    function!("library_has(path, /)", |path: &Str| embedded(path).map(|entry| entry.is_some())),
    function!("library_source(path, /)", |path: &Str| embedded(path).map(|it| it.map(|it| Bytes::new(&it.source())))),
    function!("code_of(path, /)", |path: &Str| source::code_of(&text::fs_encode(path)?)),
    // Unlike `replace`, this also moves the code within.
    function!("relocated(code, path, /)", |code: &Code, path: &Str| Code::new(code.source().clone(), path)),
    function!("disassemble(code, /)", Code::disassemble),
    function!("is_early(object, /)", spec::is_early),
    function!("loader_arguments(early, /)", spec::loader_arguments),
    function!("lock_module(name, /)", |name: &Str| lock::acquire(&name.to_lossy())),
    function!("unlock_module(name, /)", |name: &Str| lock::release(&name.to_lossy())),
    function!("check_cache(data, /)", |data: Buffer| {
        cache::contents(&data).map(drop).ok_or_else(|| error!(EOFError, "the cached code is damaged"))
    }),
    function!("not_found(name, path, /)", |name: &str, path: &Value| {
        missing::not_found(name, Some(path).filter(|path| !path.is_none())).value()
    }),
];

fn create_builtin(spec: &Value) -> PyResult {
    Ok(match spec.getattr("name")?.extract::<&str>()? {
        "sys" => runtime::sys().value(),
        "builtins" => runtime::builtins().value(),
        name => Module::new(name).into(),
    })
}

fn exec_builtin(module: &Module) -> PyResult<()> {
    let name = module.dict().get_str("__name__").unwrap_or(Value::NONE);
    registry::find(name.extract()?).map_or(Ok(()), |definition| registry::fill(definition, module))
}
