//! The exceptions that have attributes of their own. Each table's `member!` entries give its slots.

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception;
use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::Args;
use crate::object::buffer::Buffer;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Ref};
use crate::object::typedef::TypeDef;
use crate::object::value::{Tag, Value};
use crate::{error, getter, member, method, raise, static_method, tuple};

/// A slot's value, unless it is empty or `None`.
fn field(this: &Value, index: usize) -> Option<Value> {
    this.slot(index).get().present().filter(|value| !value.is_none())
}

fn fill(this: &Value, first: usize, values: &[Value]) {
    values.iter().zip(first..).for_each(|(value, index)| this.slot(index).set(value.clone()));
}

/// `__init__` for a class whose slots from `first` on are set by the keywords `names`.
fn init_with_keywords(this: &Obj<Exception>, args: Args, first: usize, names: &[&str]) -> PyResult<()> {
    (first..first + names.len()).for_each(|index| this.value().slot(index).set(Value::EMPTY));
    for (name, value) in args.keywords.iter() {
        let Some(index) = names.iter().position(|known| name == *known) else {
            raise!(TypeError, "{}() got an unexpected keyword argument '{name}'", this.class().def.name);
        };
        this.value().slot(first + index).set(value.clone());
    }
    exception::init(this, Args::new(args.positional))
}

pub(crate) static SYSTEM_EXIT: &[Def] = &[
    member!("code", 0),
    method!("__init__(*args, **keywords)", |this: &Obj<Exception>, args: Args| {
        exception::init(this, args).map(|()| match args.positional {
            [] | [_] => fill(&this.value(), 0, args.positional),
            _ => this.value().slot(0).set(this.args.get()),
        })
    }),
];

pub(crate) static STOP_ITERATION: &[Def] = &[
    member!("value", 0),
    method!("__init__(*args, **keywords)", |this: &Obj<Exception>, args: Args| {
        exception::init(this, args).map(|()| this.value().slot(0).set(args.positional.first().into()))
    }),
];

pub(crate) static KEY_ERROR: &[Def] = &[method!("__str__()", |this: &Exception| match this.args().as_slice() {
    [key] => key.repr(),
    _ => this.message(),
})];

pub(crate) static ATTRIBUTE_ERROR: &[Def] = &[
    member!("name", 0),
    member!("obj", 1),
    method!("__init__(*args, **keywords)", |this: &Obj<Exception>, args: Args| init_with_keywords(
        this,
        args,
        0,
        &["name", "obj"]
    )),
    // The object is left out, since it often cannot be pickled.
    method!("__reduce__()", |this: &Obj<Exception>| reduce_with(this, 0, &["name"])),
];

pub(crate) static NAME_ERROR: &[Def] = &[
    member!("name", 0),
    method!("__init__(*args, **keywords)", |this: &Obj<Exception>, args: Args| init_with_keywords(
        this,
        args,
        0,
        &["name"]
    )),
];

const IMPORT_KEYWORDS: [&str; 3] = ["name", "path", "name_from"];

pub(crate) static IMPORT_ERROR: &[Def] = &[
    member!("msg", 0),
    member!("name", 1),
    member!("path", 2),
    member!("name_from", 3),
    method!("__init__(*args, **keywords)", |this: &Obj<Exception>, args: Args| {
        this.value().slot(0).set(args.positional.first().filter(|_| args.positional.len() == 1).into());
        init_with_keywords(this, args, 1, &IMPORT_KEYWORDS)
    }),
    method!("__str__()", |this: &Obj<Exception>| match this.value().slot(0).get().exact::<Str>() {
        Some(message) => Ok(message.to_ref()),
        None => this.message(),
    }),
    method!("__reduce__()", |this: &Obj<Exception>| reduce_with(this, 1, &IMPORT_KEYWORDS)),
];

/// `__reduce__` for a class whose slots from `first` on are the attributes `names`.
fn reduce_with(this: &Obj<Exception>, first: usize, names: &[&str]) -> Value {
    let state = this.value().instance_dict().map_or_else(Dict::new, |dict| dict.copy());
    for (name, index) in names.iter().zip(first..) {
        field(&this.value(), index).inspect(|value| state.set_str(name, value));
    }
    if state.is_empty() { tuple![this.class(), this.args()] } else { tuple![this.class(), this.args(), state] }
}

pub(crate) static OS_ERROR: &[Def] = &[
    member!("errno", 0),
    member!("strerror", 1),
    member!("filename", 2),
    member!("filename2", 3),
    getter!(
        "characters_written",
        |this: &Value| field(this, 4).ok_or_else(|| error!(AttributeError, "characters_written")),
        |this: &Value, count: Option<isize>| this.slot(4).set(count.into()),
    ),
    static_method!("__new__(cls, /, *args, **keywords)", new_os_error),
    method!("__init__(*args, **keywords)", init_os_error),
    method!("__str__()", os_error_message),
    method!("__reduce__()", |this: &Obj<Exception>| {
        let (mut args, this) = (this.args().as_slice().to_vec(), this.value());
        if let Some(filename) = field(&this, 2).filter(|_| args.len() == 2) {
            args.push(filename);
            args.extend(field(&this, 3).into_iter().flat_map(|second| [Value::NONE, second]));
        }
        exception::reduce(&this, Tuple::new(args).into())
    }),
];

fn class_for_errno(errno: i32) -> &'static TypeDef {
    match errno {
        libc::EAGAIN | libc::EALREADY | libc::EINPROGRESS => &exc::BlockingIOError,
        libc::ECHILD => &exc::ChildProcessError,
        libc::EPIPE | libc::ESHUTDOWN => &exc::BrokenPipeError,
        libc::ECONNABORTED => &exc::ConnectionAbortedError,
        libc::ECONNREFUSED => &exc::ConnectionRefusedError,
        libc::ECONNRESET => &exc::ConnectionResetError,
        libc::EEXIST => &exc::FileExistsError,
        libc::ENOENT => &exc::FileNotFoundError,
        libc::EINTR => &exc::InterruptedError,
        libc::EISDIR => &exc::IsADirectoryError,
        libc::ENOTDIR => &exc::NotADirectoryError,
        libc::EACCES | libc::EPERM => &exc::PermissionError,
        libc::ESRCH => &exc::ProcessLookupError,
        libc::ETIMEDOUT => &exc::TimeoutError,
        _ => &exc::OSError,
    }
}

fn new_os_error(class: &Type, args: &[Value]) -> Ref<Exception> {
    match args.first().and_then(Value::as_i64).and_then(|errno| i32::try_from(errno).ok()) {
        Some(errno) if class.is_native(&exc::OSError) && (2..=5).contains(&args.len()) => {
            Exception::new(class_for_errno(errno).class(), args)
        }
        _ => Exception::new(class, args),
    }
}

fn init_os_error(this: &Obj<Exception>, args: Args) -> PyResult<()> {
    exception::init(this, args)?;
    let (object, args) = (this.value(), args.positional);
    if (2..=5).contains(&args.len()) {
        fill(&object, 0, &args[..2]);
        match args.get(2).filter(|filename| !filename.is_none()) {
            Some(count) if this.class().is_native(&exc::BlockingIOError) && count.has_index() => {
                object.slot(4).set(count.index()?)
            }
            Some(filename) => {
                fill(&object, 2, &[filename.clone(), args.get(4).into()]);
                this.args.set(Tuple::from_slice(&args[..2]).into());
            }
            None => {}
        }
    }
    Ok(())
}

fn os_error_message(this: &Obj<Exception>) -> PyResult<Ref<Str>> {
    let object = this.value();
    let text = |index| field(&object, index).unwrap_or_default().str();
    let files = match (field(&object, 2), field(&object, 3)) {
        (Some(first), Some(second)) => format!(": {} -> {}", first.repr()?, second.repr()?),
        (Some(only), None) => format!(": {}", only.repr()?),
        _ if (0..2).all(|index| object.slot(index).tag() != Tag::Empty) => String::new(),
        _ => return this.message(),
    };
    Ok(Str::new(&format!("[Errno {}] {}{files}", text(0)?, text(1)?)))
}

pub(crate) static SYNTAX_ERROR: &[Def] = &[
    member!("msg", 0),
    member!("filename", 1),
    member!("lineno", 2),
    member!("offset", 3),
    member!("text", 4),
    member!("end_lineno", 5),
    member!("end_offset", 6),
    member!("_metadata", 7),
    member!("print_file_and_line", 8),
    method!("__init__(*args, **keywords)", init_syntax_error),
    method!("__str__()", syntax_error_message),
];

fn init_syntax_error(this: &Obj<Exception>, args: Args) -> PyResult<()> {
    exception::init(this, args)?;
    fill(&this.value(), 0, args.positional.get(..1).unwrap_or_default());
    if let [_, details] = args.positional {
        let details = details.to_vec()?;
        fill(&this.value(), 5, &[Value::NONE, Value::NONE, Value::NONE]);
        match details.len() {
            given @ 0..=3 => raise!(TypeError, "function takes at least 4 arguments ({given} given)"),
            4 | 6 | 7 => fill(&this.value(), 1, &details),
            5 => raise!(TypeError, "end_offset must be provided when end_lineno is provided"),
            given => raise!(TypeError, "function takes at most 7 arguments ({given} given)"),
        }
    }
    Ok(())
}

fn syntax_error_message(this: &Value) -> PyResult<String> {
    let message = field(this, 0).unwrap_or_default().str()?;
    let path = this.slot(1).get().as_str().map(Str::to_string);
    Ok(match (path.as_ref().and_then(|path| path.rsplit('/').next()), this.slot(2).get().as_i64()) {
        (Some(file), Some(line)) => format!("{message} ({file}, line {line})"),
        (Some(file), None) => format!("{message} ({file})"),
        (None, Some(line)) => format!("{message} (line {line})"),
        (None, None) => message.to_string(),
    })
}

pub(crate) static UNICODE_MEMBERS: &[Def] =
    &[member!("encoding", 0), member!("object", 1), member!("start", 2), member!("end", 3), member!("reason", 4)];

pub(crate) static DECODE_ERROR: &[Def] = &[
    method!(
        "__init__(encoding, object, start, end, reason, /)",
        |this: &Obj<Exception>, encoding: &Str, object: Buffer, start: isize, end: isize, reason: &Str| {
            let bytes = object.owner().downcast::<Bytes>().map_or_else(|| Bytes::new(&object), Obj::to_ref);
            fill(&this.value(), 0, &[encoding.value(), bytes.into(), start.into(), end.into(), reason.value()]);
        }
    ),
    method!("__str__()", |this: &Value| unicode_error_message(this, "decode")),
];

pub(crate) static ENCODE_ERROR: &[Def] = &[
    method!(
        "__init__(encoding, object, start, end, reason, /)",
        |this: &Value, encoding: &Str, object: &Str, start: isize, end: isize, reason: &Str| {
            fill(this, 0, &[encoding.value(), object.value(), start.into(), end.into(), reason.value()]);
        }
    ),
    method!("__str__()", |this: &Value| unicode_error_message(this, "encode")),
];

pub(crate) static TRANSLATE_ERROR: &[Def] = &[
    method!(
        "__init__(object, start, end, reason, /)",
        |this: &Value, object: &Str, start: isize, end: isize, reason: &Str| {
            fill(this, 1, &[object.value(), start.into(), end.into(), reason.value()]);
        }
    ),
    method!("__str__()", |this: &Value| unicode_error_message(this, "translate")),
];

/// The code point at a position in WTF-8.
fn code_point(text: &[u8], position: usize) -> Option<u32> {
    let start = (0..text.len()).filter(|&at| text[at] as i8 >= -0x40).nth(position)?;
    let width = text[start].leading_ones();
    let rest = text.get(start + 1..start + width.max(1) as usize)?;
    Some(rest.iter().fold(u32::from(text[start]) & 0xFF >> width, |code, byte| code << 6 | u32::from(byte & 0x3F)))
}

fn unicode_error_message(this: &Value, verb: &str) -> PyResult<String> {
    if field(this, 1).is_none() {
        return Ok(String::new());
    }
    // These may run guest code, which may change the object.
    let reason = field(this, 4).unwrap_or_default().str()?;
    let codec = field(this, 0).map(|encoding| encoding.str()).transpose()?.map(|name| format!("'{name}' codec "));
    let object = field(this, 1).ok_or_else(|| error!(TypeError, "UnicodeError 'object' attribute is not set"))?;
    let [start, end] = [2, 3].map(|index| this.slot(index).get().as_i64().unwrap_or(0));
    let single = (start.checked_add(1) == Some(end)).then_some(start as usize);
    let (unit, culprit) = match object.as_str() {
        Some(text) => (
            "character",
            single.and_then(|at| code_point(text.as_bytes(), at)).map(|code| match code {
                ..0x100 => format!("'\\x{code:02x}'"),
                0x100..0x1_0000 => format!("'\\u{code:04x}'"),
                _ => format!("'\\U{code:08x}'"),
            }),
        ),
        None => {
            let bytes = object.buffer()?;
            ("byte", single.and_then(|at| bytes.get(at)).map(|byte| format!("0x{byte:02x}")))
        }
    };
    let place = match culprit {
        Some(culprit) => format!("{unit} {culprit} in position {start}"),
        None => format!("{unit}s in position {start}-{}", end.saturating_sub(1)),
    };
    Ok(format!("{}can't {verb} {place}: {reason}", codec.unwrap_or_default()))
}
