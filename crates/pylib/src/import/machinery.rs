//! The way to `importlib`, and `_imp`, its way back. `python/_importers.py` sets it up.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use sqpyte_pyvm::interp::Code;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{runtime, text};

use super::spec::EarlySpec;
use super::{import_module, missing, source};
use crate::{library, registry};

/// The attributes of `sys` that exist only once `importlib` is loaded.
const HOOKS: [&str; 3] = ["meta_path", "path_hooks", "path_importer_cache"];

sqpyte_tracer::interpreter_local! {
    static IMPORTERS: OnceCell<Value> = const { OnceCell::new() };
}

pub(crate) static SYS: &[Def] = &[function!("__getattr__(name, /)", late_attribute)];

/// Makes those attributes of `sys` that few programs read, and that would slow every start.
fn late_attribute(name: &Str) -> PyResult {
    let sys = runtime::sys();
    let native = || registry::all().map(|module| module.name).chain(["builtins", "sys"]);
    let in_order = |names: BTreeSet<&str>| names.into_iter().map(Value::from).collect::<Vec<_>>();
    match name.as_str().unwrap_or_default() {
        "builtin_module_names" => sys.set("builtin_module_names", Tuple::from_slice(&in_order(native().collect()))),
        "stdlib_module_names" => {
            let embedded = library::entries().iter().filter_map(|entry| entry.path.split(['/', '.']).next());
            let names = in_order(native().chain(embedded).collect());
            sys.set("stdlib_module_names", runtime::builtin("frozenset")?.call(&[names.into()])?);
        }
        hook if HOOKS.contains(&hook) => drop(importers()?),
        _ => {}
    }
    sys.dict().get_name(name).ok_or_else(|| error!(AttributeError, "module 'sys' has no attribute '{name}'"))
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
fn importers() -> PyResult {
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

/// Whether the program has finders or path hooks of its own.
pub(super) fn is_customised() -> PyResult<bool> {
    let has_hooks = HOOKS.iter().any(|hook| runtime::sys().dict().get_str(hook).is_some());
    Ok(has_hooks && importers()?.call_method("is_customised", &[])?.truth()?)
}

/// Has `importlib` import a module.
pub(super) fn import(name: &str) -> PyResult {
    importers()?.call_method("find_and_load", &[name.into()]).map_err(without_import_frames)
}

pub(super) fn real_spec(early: &Value) -> PyResult {
    importers()?.call_method("real_spec", std::slice::from_ref(early))
}

fn embedded(path: &Str) -> PyResult<Option<&'static library::Entry>> {
    Ok(library::find(&text::fs_encode(path)?))
}

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_imp", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    // There is one thread, and there are no frozen modules, extension modules or `.pyc` files.
    function!("acquire_lock()", || ()),
    function!("release_lock()", || ()),
    function!("lock_held()", || false),
    function!("is_frozen(name, /)", |_: &Str| false),
    function!("find_frozen(name, /, *, withdata=False)", |_: &Str, _: bool| ()),
    function!("extension_suffixes()", Vec::<Value>::new),
    constant!("check_hash_based_pycs", "default"),
    constant!("pyc_magic_number_token", 0x0a0d_5153),
    function!("is_builtin(name, /)", |name: &str| i64::from(registry::is_builtin(name))),
    function!("create_builtin(spec, /)", create_builtin),
    function!("exec_builtin(module, /)", exec_builtin),
    // For `_importers`.
    constant!("library_root", library::ROOT),
    function!("library_files()", || library::entries().iter().map(|entry| Value::from(entry.path)).collect::<Vec<_>>()),
    function!("library_has(path, /)", |path: &Str| embedded(path).map(|entry| entry.is_some())),
    function!("library_source(path, /)", |path: &Str| embedded(path).map(|it| it.map(|it| Bytes::new(&it.source())))),
    function!("code_of(path, /)", |path: &Str| source::code_of(&text::fs_encode(path)?)),
    function!("disassemble(code, /)", Code::disassemble),
    function!("is_early(spec, /)", |spec: &Value| spec.downcast::<EarlySpec>().is_some()),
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
    registry::find(name.extract()?).map_or(Ok(()), |definition| definition.fill(module))
}
