//! The `-X` options and the `PYTHON*` variables, of which an option outranks its variable.

use std::ffi::OsString;

use sqpyte_bridge::Settings;

/// Completes `settings` from its `-X` options and from the variables, which are absent if empty or ignored.
pub(crate) fn complete(settings: &mut Settings, variable: impl Fn(&str) -> Option<OsString>) -> Result<(), String> {
    let text = |name: &str| variable(name).map(|value| value.to_string_lossy().into_owned());
    // A variable that is not a number counts as 1.
    let level = |name: &str| text(name).map_or(0, |value| value.parse().map_or(1, |n: u64| n.min(255) as u8));
    settings.debug = settings.debug.max(level("PYTHONDEBUG"));
    settings.inspect = settings.inspect.max(level("PYTHONINSPECT"));
    settings.optimize = settings.optimize.max(level("PYTHONOPTIMIZE"));
    settings.verbose = settings.verbose.max(level("PYTHONVERBOSE"));
    settings.dont_write_bytecode |= level("PYTHONDONTWRITEBYTECODE") > 0;
    settings.no_user_site |= level("PYTHONNOUSERSITE") > 0;
    settings.safe_path |= variable("PYTHONSAFEPATH").is_some();

    let options = settings.x_options.clone();
    // The value is empty for an option that has none.
    let setting = |option: &str, name: &str| {
        let mut parts = options.iter().map(|it| it.split_once('=').unwrap_or((it, "")));
        parts.find(|(key, _)| *key == option).map(|(_, value)| value.to_owned()).or_else(|| text(name))
    };
    let checked = |option: &str, name: &str, wanted: &str, parse: fn(&str) -> Option<u32>| {
        let complaint = || format!("-X {option} and {name} must be {wanted}");
        setting(option, name).map(|value| parse(&value).ok_or_else(complaint)).transpose()
    };
    let switch = |option: &str, name: &str| {
        let parse = |value: &str| matches!(value, "" | "0" | "1").then(|| u32::from(value != "0"));
        checked(option, name, "0 or 1", parse).map(|value| value.map(|value| value == 1))
    };
    settings.dev_mode = setting("dev", "PYTHONDEVMODE").is_some();
    settings.faulthandler = settings.dev_mode || setting("faulthandler", "PYTHONFAULTHANDLER").is_some();
    settings.import_time = setting("importtime", "PYTHONPROFILEIMPORTTIME").is_some_and(|value| value != "0");
    settings.warn_default_encoding = setting("warn_default_encoding", "PYTHONWARNDEFAULTENCODING").is_some();
    settings.pycache_prefix =
        setting("pycache_prefix", "PYTHONPYCACHEPREFIX").filter(|it| !it.is_empty()).map(Into::into);
    settings.utf8_mode = switch("utf8", "PYTHONUTF8")?;
    settings.thread_inherit_context = switch("thread_inherit_context", "PYTHON_THREAD_INHERIT_CONTEXT")? == Some(true);
    settings.context_aware_warnings = switch("context_aware_warnings", "PYTHON_CONTEXT_AWARE_WARNINGS")? == Some(true);
    settings.int_max_str_digits =
        checked("int_max_str_digits", "PYTHONINTMAXSTRDIGITS", "0 or at least 640", |value| {
            value.parse().ok().filter(|digits| matches!(digits, 0 | 640..0x8000_0000))
        })?;
    let cpu_count = checked("cpu_count", "PYTHON_CPU_COUNT", "\"default\" or at least 1", |value| match value {
        "default" => Some(0),
        _ => value.parse().ok().filter(|&count| count > 0),
    })?;
    settings.cpu_count = cpu_count.filter(|&count| count > 0);
    Ok(())
}
