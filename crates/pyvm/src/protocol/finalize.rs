//! Running a finalizer, and reporting an exception that has no caller to go to.

use crate::object::error::PyErr;
use crate::object::special::Special;
use crate::object::value::Value;
use crate::protocol::hooks;
use crate::protocol::import::sys;

pub(crate) fn finalize(object: Value) {
    let class = object.class();
    let native = std::iter::successors(Some(class.def), |def| def.base).find_map(|def| def.finalizer);
    let result = match (class.special(Special::Del), native) {
        (Some(_), _) if class.is_heap() => object.call_special(Special::Del, &[]).map(drop),
        (_, Some(finalizer)) => finalizer(&object),
        _ => Ok(()),
    };
    if let Err(error) = result {
        match class.special(Special::Del) {
            Some(method) => {
                let method = method.repr().map(|text| text.to_string()).unwrap_or_default();
                write_unraisable(error, &format!("while calling deallocator {method}"), None);
            }
            None => write_unraisable(error, "while finalizing", Some(&object)),
        }
    }
}

/// Reports an exception that has no caller to go to: "Exception ignored `activity` `object`".
pub fn write_unraisable(error: PyErr, activity: &str, object: Option<&Value>) {
    let hook = sys().dict().get_str("_report_unraisable");
    if hook.is_some_and(|hook| {
        hook.call(&[error.value(), format!("Exception ignored {activity}").into(), object.into()]).is_ok()
    }) {
        return;
    }
    let object = object.and_then(|object| object.repr().ok()).map(|repr| format!(" {repr}")).unwrap_or_default();
    eprint!("Exception ignored {activity}{object}:\n{}", hooks::format_exception(&error));
}
