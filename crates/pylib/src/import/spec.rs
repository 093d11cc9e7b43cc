//! The attributes that say where a module came from.
//!
//! `__spec__` and `__loader__` should be of classes in `importlib`. Until that is loaded they are stand-ins with the
//! same plain attributes. Asking one for anything else loads `importlib`, which gives every module the real things.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

use super::{cache, machinery, parent_name};
use crate::{environment, library};

struct EarlySpec;
struct EarlyFileLoader;
struct EarlyNativeLoader;

traverse!(EarlySpec);
traverse!(EarlyFileLoader);
traverse!(EarlyNativeLoader);
native_type!(EarlySpec, "_frozen_importlib.ModuleSpec", &[SPEC], .with_dict());
native_type!(EarlyFileLoader, "_frozen_importlib_external.SourceFileLoader", &[LOADER], .with_dict());
native_type!(EarlyNativeLoader, "_frozen_importlib.BuiltinImporter", &[LOADER]);

static SPEC: &[Def] = &[
    method!("__getattr__(name, /)", |this: &Value, name: &Str| {
        if name.as_bytes().starts_with(b"_") {
            raise!(AttributeError, "'ModuleSpec' object has no attribute '{name}'");
        }
        machinery::real_spec(this)?.getattr(name)
    }),
    method!("__repr__()", |this: &Value| machinery::real_spec(this)?.repr()),
    getter!("__class__", |this: &Value| machinery::real_spec(this).map(|spec| spec.class().value())),
];

static LOADER: &[Def] = &[
    method!("__getattr__(name, /)", |this: &Value, name: &Str| real_loader(this)?.getattr(name)),
    method!("__repr__()", |this: &Value| real_loader(this)?.repr()),
    getter!("__class__", |this: &Value| real_loader(this).map(|loader| loader.class().value())),
];

pub(super) fn is_early(value: &Value) -> bool {
    value.downcast::<EarlySpec>().is_some()
        || value.downcast::<EarlyFileLoader>().is_some()
        || value.downcast::<EarlyNativeLoader>().is_some()
}

/// The module's name and file that an early loader was made for.
pub(super) fn loader_arguments(early: &Value) -> (Value, Value) {
    let attribute = |name| early.instance_dict().and_then(|attributes| attributes.get_str(name)).unwrap_or_default();
    (attribute("name"), attribute("path"))
}

fn real_loader(early: &Value) -> PyResult {
    let (name, file) = loader_arguments(early);
    machinery::real_loader(name, file)
}

/// The `__loader__` of a module that is read from this file, or else is native.
pub fn loader(name: &str, file: Option<&Value>) -> PyResult {
    if machinery::is_loaded() {
        return machinery::real_loader(name.into(), file.into());
    }
    let Some(file) = file else { return Ok(Ref::new(EarlyNativeLoader).into()) };
    let loader = Value::from(Ref::new(EarlyFileLoader));
    loader.setattr(name!("name"), name)?;
    loader.setattr(name!("path"), file)?;
    Ok(loader)
}

pub(crate) fn describe_native(module: &Module, name: &str) -> PyResult<()> {
    describe(module, name, None, None)
}

pub(super) fn describe_file(module: &Module, name: &str, file: &[u8], package: Option<&[u8]>) -> PyResult<()> {
    let origin = Value::from(text::fs_decode(file));
    let path = package.map(|folder| Value::from(vec![Value::from(text::fs_decode(folder))]));
    path.iter().for_each(|path| module.set("__path__", path));
    module.set("__file__", &origin);
    let cached = library::find(file).is_none().then(|| cache::path_for(OsStr::from_bytes(file).as_ref()));
    module.set("__cached__", cached.flatten().map(environment::decode));
    describe(module, name, Some(&origin), path)
}

fn describe(module: &Module, name: &str, file: Option<&Value>, path: Option<Value>) -> PyResult<()> {
    let parent = Value::from(if path.is_some() { name } else { parent_name(name) });
    module.set("__package__", &parent);
    let mut spec = Value::from(Ref::new(EarlySpec));
    spec.setattr(name!("name"), name)?;
    spec.setattr(name!("parent"), parent)?;
    spec.setattr(name!("origin"), file.cloned().unwrap_or_else(|| name!("built-in").value()))?;
    spec.setattr(name!("has_location"), file.is_some())?;
    spec.setattr(name!("submodule_search_locations"), path)?;
    if machinery::is_loaded() {
        spec = machinery::real_spec(&spec)?;
        module.set("__loader__", spec.getattr(name!("loader"))?);
    } else {
        module.set("__loader__", loader(name, file)?);
    }
    module.set("__spec__", spec);
    Ok(())
}
