//! `_warnings`: decides what becomes of a warning, so that one that is ignored needs no Python module.
//!
//! Once `warnings` has been imported, its `filters`, `defaultaction` and `onceregistry` take the place of those here.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::{interp, runtime};

struct State {
    filters: Slot,
    default_action: Slot,
    once_registry: Slot,
    /// A `ContextVar`, whose value has filters of its own.
    context: Slot,
    lock: Slot,
    /// Rises when the filters change, which empties each registry at its next use.
    version: Cell<i64>,
}

sqpyte_tracer::interpreter_local! {
    static STATE: State = State {
        filters: Slot::new(default_filters()),
        default_action: Slot::new("default".into()),
        once_registry: Slot::new(Dict::new().into()),
        context: Slot::default(),
        lock: Slot::default(),
        version: Cell::new(0),
    };
}

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_warnings",
    &[&[
        function!("warn(message, category=None, stacklevel=1, source=None, *, skip_file_prefixes=())", warn_at_caller),
        function!(
            "warn_explicit(message, category, filename, lineno, module=?, registry=None, module_globals=None, source=None)",
            warn_explicit
        ),
        function!("_acquire_lock()", || lock("acquire").map(drop)),
        function!("_release_lock()", || lock("release").map(drop)),
        function!("_filters_mutated_lock_held()", || match lock("_is_owned")?.truth()? {
            true => STATE.with(|state| {
                state.version.update(|version| version + 1);
                Ok(())
            }),
            false => raise!(RuntimeError, "warnings lock is not held"),
        }),
        constant!("filters", STATE.with(|state| state.filters.get())),
        constant!("_defaultaction", STATE.with(|state| state.default_action.get())),
        constant!("_onceregistry", STATE.with(|state| state.once_registry.get())),
    ]],
)
.init(|module| {
    if STATE.with(|state| state.context.tag()) == Tag::None {
        let context = import("_contextvars")?.call_method("ContextVar", &["_warnings_context".into()])?;
        let lock = import("_thread")?.call_method("RLock", &[])?;
        STATE.with(|state| (state.context.set(context), state.lock.set(lock)));
    }
    module.set("_warnings_context", STATE.with(|state| state.context.get()));
    Ok(())
});

fn default_filters() -> Value {
    let ignored =
        [&exc::DeprecationWarning, &exc::PendingDeprecationWarning, &exc::ImportWarning, &exc::ResourceWarning];
    let mut filters = vec![tuple!["default", (), exc::DeprecationWarning.class(), "__main__", 0]];
    filters.extend(ignored.map(|category| tuple!["ignore", (), category.class(), (), 0]));
    filters.into()
}

fn lock(method: &str) -> PyResult {
    STATE.with(|state| state.lock.get()).call_method(method, &[])
}

/// An attribute of `warnings`, which is imported only if `is_needed`.
fn library_attribute(name: &Str, is_needed: bool) -> PyResult<Option<Value>> {
    let module = match runtime::modules().get_name(name!("warnings")) {
        None if is_needed => match import("warnings") {
            Err(error) if error.matches(&exc::ImportError) => None,
            module => Some(module?),
        },
        module => module,
    };
    module.map_or(Ok(None), |module| module.getattr_opt(name))
}

/// The latest value of a setting, which lasts if `warnings` loses it.
fn setting(name: &Str, slot: fn(&State) -> &Slot) -> PyResult {
    let latest = library_attribute(name, false)?;
    Ok(STATE.with(|state| {
        latest.inspect(|latest| slot(state).set(latest.clone()));
        slot(state).get()
    }))
}

fn filters() -> PyResult {
    let context = STATE.with(|state| state.context.get()).call_method(name!("get"), &[Value::NONE])?;
    if !context.is_none() {
        return context.getattr("_filters");
    }
    setting(name!("filters"), |state| &state.filters)
}

fn matches(pattern: &Value, text: &Value) -> PyResult<bool> {
    match pattern.tag() {
        Tag::None => Ok(true),
        Tag::Str => pattern.equals(text),
        _ => pattern.call_method(name!("match"), std::slice::from_ref(text))?.truth(),
    }
}

/// Where a warning is said to come from.
struct Origin {
    file: Value,
    line: i32,
    module: Value,
    /// A dict of the warnings that have been issued there, or `None`.
    registry: Value,
    /// The text of the line, or `None` if it is to be read from the file.
    source_line: Value,
}

/// The action for a warning, and the filter that chose it.
fn choose(category: &Value, text: &Value, origin: &Origin) -> PyResult<(Ref<Str>, Value)> {
    let filters = filters()?;
    let Some(filters) = filters.downcast::<List>() else { raise!(ValueError, "_warnings.filters must be a list") };
    for (index, filter) in filters.iter().enumerate() {
        let Some([action, message, class, module, line]) = filter.downcast::<Tuple>().map(|it| it.as_slice()) else {
            raise!(ValueError, "_warnings.filters item {index} isn't a 5-tuple");
        };
        let Some(action) = action.as_str() else {
            raise!(TypeError, "action must be a string, not '{}'", action.type_name())
        };
        let applies = matches(message, text)? & matches(module, &origin.module)? & issubclass(category, class)?;
        if [0, origin.line as isize].contains(&line.extract()?) && applies {
            return Ok((action.to_ref(), filter.clone()));
        }
    }
    let action = setting(name!("defaultaction"), |state| &state.default_action)?;
    match action.as_str() {
        Some(action) => Ok((action.to_ref(), Value::NONE)),
        None => raise!(TypeError, "_warnings.defaultaction must be a string, not '{}'", action.type_name()),
    }
}

/// Whether a registry has had this warning since the filters last changed.
fn has_warned(registry: &Dict, key: &Value) -> PyResult<bool> {
    let version = Value::from(STATE.with(|state| state.version.get()));
    if !registry.get_name(name!("version")).is_some_and(|known| known.is(&version)) {
        registry.clear();
        registry.set_name(name!("version"), version);
    }
    registry.get(key)?.map_or(Ok(false), |seen| seen.truth())
}

fn is_first_time(registry: &Dict, key: Value) -> PyResult<bool> {
    Ok(!has_warned(registry, &key)? && registry.set(key, true.into()).map(|()| true)?)
}

fn issue(message: &Value, category: &Value, origin: &Origin, source: &Value) -> PyResult<()> {
    // A module that is being torn down has no name, and no filter could silence it.
    if origin.module.is_none() {
        return Ok(());
    }
    let registry = origin.registry.downcast::<Dict>();
    if registry.is_none() && !origin.registry.is_none() {
        raise!(TypeError, "'registry' must be a dict or None");
    }
    let (text, category, message) = match isinstance(message, &exc::Warning.class().value())? {
        true => (message.str()?.into(), message.class().value(), message.clone()),
        false => (message.clone(), category.clone(), category.call(std::slice::from_ref(message))?),
    };
    let key = tuple![&text, &category, origin.line];
    if registry.map_or(Ok(false), |registry| has_warned(registry, &key))? {
        return Ok(());
    }
    let (action, filter) = choose(&category, &text, origin)?;
    match action.as_bytes() {
        b"error" => return Err(PyErr::from_value(&message)),
        b"ignore" => return Ok(()),
        b"always" | b"all" => {}
        _ => registry.map_or(Ok(()), |registry| registry.set(key, true.into()))?,
    }
    let is_shown = match (action.as_bytes(), registry) {
        (b"always" | b"all" | b"default", _) | (b"module", None) => true,
        (b"module", Some(registry)) => is_first_time(registry, tuple![&text, &category, 0])?,
        (b"once", Some(registry)) => is_first_time(registry, tuple![&text, &category])?,
        (b"once", None) => {
            let registry = setting(name!("onceregistry"), |state| &state.once_registry)?;
            let Some(registry) = registry.downcast::<Dict>() else {
                raise!(TypeError, "_warnings.onceregistry must be a dict, not '{}'", registry.type_name());
            };
            is_first_time(registry, tuple![&text, &category])?
        }
        _ => raise!(
            RuntimeError,
            "Unrecognized action ({}) in warnings.filters:\n {}",
            action.value().repr()?,
            filter.repr()?
        ),
    };
    if is_shown { show(message, category, &text, origin, source) } else { Ok(()) }
}

fn show(message: Value, category: Value, text: &Value, origin: &Origin, source: &Value) -> PyResult<()> {
    let Some(show) = library_attribute(name!("_showwarnmsg"), true)? else {
        // With nowhere to write, the warning is lost.
        let _ = show_plainly(&category, text, origin);
        return Ok(());
    };
    if !show.is_callable() {
        raise!(TypeError, "warnings._showwarnmsg() must be set to a callable");
    }
    let Some(class) = library_attribute(name!("WarningMessage"), false)? else {
        raise!(RuntimeError, "unable to get warnings.WarningMessage");
    };
    let fields = [
        message,
        category,
        origin.file.clone(),
        origin.line.into(),
        Value::NONE,
        origin.source_line.clone(),
        source.clone(),
    ];
    show.call(&[class.call(&fields)?]).map(drop)
}

fn show_plainly(category: &Value, text: &Value, origin: &Origin) -> PyResult<()> {
    let stderr = runtime::sys().value().getattr("stderr")?;
    let (file, name) = (origin.file.str()?, category.getattr("__name__")?.str()?);
    stderr.call_method("write", &[format!("{file}:{}: {name}: {}\n", origin.line, text.str()?).into()])?;
    let line = import("linecache")?.call_method("getline", &[file.into(), origin.line.into()])?.str()?;
    if !line.is_empty() {
        stderr.call_method("write", &[format!("  {}\n", line.to_lossy().trim()).into()])?;
    }
    Ok(())
}

fn file_of(frame: &Value) -> PyResult<Ref<Str>> {
    frame.getattr(name!("f_code"))?.getattr(name!("co_filename"))?.extract()
}

fn is_import_machinery(file: &Str) -> bool {
    let file = file.to_lossy();
    file.contains("importlib") && file.contains("_bootstrap")
}

/// The frame `level` calls up, where the import machinery and files with one of `prefixes` do not count.
fn blamed_frame(level: isize, prefixes: &[&Str]) -> PyResult<Option<Value>> {
    let Some(mut frame) = interp::current_frame(0) else { return Ok(None) };
    let counts_all = level <= 1 || is_import_machinery(&*file_of(&frame)?);
    let mut left = level.saturating_sub(1);
    while left > 0 {
        frame = frame.getattr(name!("f_back"))?;
        if frame.is_none() {
            return Ok(None);
        }
        let file = file_of(&frame)?;
        let is_skipped =
            is_import_machinery(&file) || prefixes.iter().any(|it| file.as_bytes().starts_with(it.as_bytes()));
        left -= isize::from(counts_all || !is_skipped);
    }
    Ok(Some(frame))
}

fn warn_at_caller(
    message: &Value,
    category: Option<Value>,
    level: isize,
    source: &Value,
    prefixes: &Tuple,
) -> PyResult<()> {
    let warning = exc::Warning.class().value();
    let category = match isinstance(message, &warning)? {
        true => message.class().value(),
        false => category.unwrap_or_else(|| exc::UserWarning.class().value()),
    };
    if !issubclass(&category, &warning).unwrap_or(false) {
        raise!(TypeError, "category must be a Warning subclass, not '{}'", category.type_name());
    }
    let not_text = |prefix: &Value| error!(TypeError, "Found non-str '{}' in skip_file_prefixes.", prefix.type_name());
    let prefixes: Vec<&Str> =
        prefixes.as_slice().iter().map(|it| it.as_str().ok_or_else(|| not_text(it))).collect::<PyResult<_>>()?;
    let (globals, file, line) = match blamed_frame(if prefixes.is_empty() { level } else { level.max(2) }, &prefixes)? {
        Some(frame) => (
            frame.getattr(name!("f_globals"))?.extract()?,
            file_of(&frame)?.into(),
            frame.getattr(name!("f_lineno"))?.extract().unwrap_or(-1),
        ),
        None => (runtime::sys().dict().to_ref(), "<sys>".into(), 0),
    };
    let registry = globals.set_default(&name!("__warningregistry__").value(), &Dict::new().into())?;
    let module = globals.get_name(name!("__name__")).filter(|name| name.is_none() || name.as_str().is_some());
    issue(
        message,
        &category,
        &Origin { file, line, module: module.unwrap_or_else(|| "<string>".into()), registry, source_line: Value::NONE },
        source,
    )
}

#[expect(clippy::too_many_arguments, reason = "they are Python's parameters")]
fn warn_explicit(
    message: &Value,
    category: &Value,
    file: &Str,
    line: i32,
    module: Option<Value>,
    registry: Value,
    globals: Option<&Value>,
    source: &Value,
) -> PyResult<()> {
    let source_line = match globals {
        Some(globals) if let Some(dict) = globals.downcast::<Dict>() => line_from_loader(dict, line)?,
        Some(globals) => raise!(TypeError, "module_globals must be a dict, not '{}'", globals.type_name()),
        None => None,
    }
    .into();
    let module = module.unwrap_or_else(|| match file.as_bytes() {
        [] => "<unknown>".into(),
        name => Str::from_wtf8(name.strip_suffix(b".py").unwrap_or(name)).into(),
    });
    issue(message, category, &Origin { file: file.value(), line, module, registry, source_line }, source)
}

/// A line of a module's source, if its loader can give that.
fn line_from_loader(globals: &Obj<Dict>, line: i32) -> PyResult<Option<Value>> {
    let loader = import("importlib._bootstrap_external")?.call_method("_bless_my_loader", &[globals.value()])?;
    let spec_name = globals.get_str("__spec__").map(|spec| spec.getattr_opt("name")).transpose()?.flatten();
    let name = spec_name.filter(|name| name.as_str().is_some()).or_else(|| globals.get_str("__name__"));
    let source = match name.zip(loader.getattr_opt("get_source")?).map(|(name, get_source)| get_source.call(&[name])) {
        Some(Err(error)) if !error.matches(&exc::ImportError) => return Err(error),
        Some(Ok(source)) if !source.is_none() => source,
        _ => return Ok(None),
    };
    let lines = STR.class().value().call_method("splitlines", &[source])?;
    Ok(lines.extract::<&List>()?.get((line as usize).wrapping_sub(1)))
}
