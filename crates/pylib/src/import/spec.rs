//! The attributes that say where a module came from.
//!
//! `__spec__` should be an instance of a class in `importlib`. Until that is loaded it is an
//! [`EarlySpec`] with the same plain attributes; asking one for anything else, such as its loader,
//! loads `importlib`, which gives every module a real spec.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

use super::{machinery, parent_name};

pub(super) struct EarlySpec;

traverse!(EarlySpec);
native_type!(EarlySpec, "_frozen_importlib.ModuleSpec", &[METHODS], .with_dict());

static METHODS: &[Def] = &[
    method!("__getattr__(name, /)", |this: &Value, name: &Str| {
        if name.as_bytes().starts_with(b"_") {
            raise!(AttributeError, "'ModuleSpec' object has no attribute '{name}'");
        }
        machinery::real_spec(this)?.getattr(name)
    }),
    method!("__repr__()", |this: &Value| machinery::real_spec(this)?.repr()),
];

pub(crate) fn describe_native(module: &Module, name: &str) -> PyResult<()> {
    describe(module, name, "built-in".into(), None)
}

pub(super) fn describe_file(module: &Module, name: &str, file: &[u8], package: Option<&[u8]>) -> PyResult<()> {
    let file = Value::from(text::fs_decode(file));
    let path = package.map(|folder| Value::from(vec![Value::from(text::fs_decode(folder))]));
    path.iter().for_each(|path| module.set("__path__", path));
    module.set("__file__", &file);
    describe(module, name, file, path)
}

fn describe(module: &Module, name: &str, origin: Value, path: Option<Value>) -> PyResult<()> {
    let parent = Value::from(if path.is_some() { name } else { parent_name(name) });
    module.set("__package__", &parent);
    let mut spec = Value::from(Ref::new(EarlySpec));
    let has_location = module.dict().get_str("__file__").is_some();
    spec.setattr("name", name)?;
    spec.setattr("parent", parent)?;
    spec.setattr("origin", origin)?;
    spec.setattr("has_location", has_location)?;
    spec.setattr("submodule_search_locations", path)?;
    if machinery::is_loaded() {
        spec = machinery::real_spec(&spec)?;
        module.set("__loader__", spec.getattr("loader")?);
    }
    module.set("__spec__", spec);
    Ok(())
}
