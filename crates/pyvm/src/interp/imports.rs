//! `from module import ...`, once the module is loaded.

use crate::builtins::module::layout::Module;
use crate::builtins::string::layout::Str;
use crate::object::error::PyResult;
use crate::object::value::Value;
use crate::protocol::import;
use crate::{error, raise};

pub(super) fn import_from(module: &Value, name: &Str) -> PyResult {
    if let Some(found) = module.getattr_opt(name)? {
        return Ok(found);
    }
    let text = |attribute| PyResult::Ok(module.getattr_opt(attribute)?.filter(|value| value.as_str().is_some()));
    let (package, path) = (text("__name__")?, text("__file__")?);
    let package_name = package.clone().unwrap_or_else(|| "<unknown module name>".into()).str()?;
    // In a circular import, a submodule is registered before it becomes an attribute.
    if let Some(submodule) = import::modules().get_str(&format!("{package_name}.{name}")) {
        return Ok(submodule);
    }
    let location = path.as_ref().and_then(Value::as_str).map_or("unknown location".into(), Str::to_lossy);
    let error = if let Some(hint) = module.downcast::<Module>().and_then(|module| module.shadowing_hint()) {
        error!(ImportError, "cannot import name '{name}' from '{package_name}' ({hint})")
    } else if module.downcast::<Module>().is_some_and(|module| module.is_initializing()) {
        let why = "most likely due to a circular import";
        error!(
            ImportError,
            "cannot import name '{name}' from partially initialized module '{package_name}' ({why}) ({location})"
        )
    } else {
        error!(ImportError, "cannot import name '{name}' from '{package_name}' ({location})")
    };
    for (attribute, value) in [("name", package), ("path", path.clone()), ("name_from", Some(name.value()))] {
        error.value().setattr(attribute, value)?;
    }
    Err(error)
}

pub(super) fn import_star(module: &Value, namespace: &Value) -> PyResult<()> {
    let listed = module.getattr_opt("__all__")?;
    let Some(names) = listed.clone().map_or_else(|| module.getattr_opt("__dict__"), |names| Ok(Some(names)))? else {
        raise!(ImportError, "from-import-* object has no __dict__ and no __all__");
    };
    for key in names.to_vec()? {
        let Some(name) = key.as_str() else {
            let (item, holder) = if listed.is_some() { ("Item", "__all__") } else { ("Key", "__dict__") };
            raise!(
                TypeError,
                "{item} in {}.{holder} must be str, not {}",
                module.getattr("__name__")?.str()?,
                key.type_name()
            );
        };
        if listed.is_some() || !name.as_bytes().starts_with(b"_") {
            namespace.set_item(&key, module.getattr(name)?)?;
        }
    }
    Ok(())
}
