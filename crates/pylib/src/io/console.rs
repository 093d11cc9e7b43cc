//! The standard streams, and the builtins that use files.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;

use super::buffered::{Reader, Writer};
use super::file::FileIo;
use super::text::{self, TextWrapper};

pub(crate) static BUILTINS: &[Def] = &[
    function!("print(*args, sep=None, end=None, file=None, flush=False)", print),
    function!("input(prompt=?, /)", input),
];

/// The text file for descriptor 0, 1 or 2, or `None` if that is closed.
pub(crate) fn standard_stream(descriptor: i32, unbuffered: bool) -> PyResult {
    let (name, mode) = [("<stdin>", "r"), ("<stdout>", "w"), ("<stderr>", "w")][descriptor as usize];
    let raw = Ref::new(FileIo::default());
    if FileIo::init(&raw, &descriptor.into(), mode, false, None).is_err() {
        return Ok(Value::NONE);
    }
    raw.value().setattr(name!("name"), name)?;
    let buffer = match descriptor {
        0 => Reader::class().call(&[raw.value()])?,
        _ if unbuffered => raw.value(),
        _ => Writer::class().call(&[raw.value()])?,
    };

    let setting = crate::Settings::current().variable("PYTHONIOENCODING").unwrap_or_default();
    let (encoding, errors) = setting.split_once(':').unwrap_or((&setting, ""));
    let locale = text::locale_encoding();
    let errors = match errors {
        _ if descriptor == 2 => "backslashreplace",
        "" if encoding.is_empty() && locale.is_none() => "surrogateescape",
        "" => "strict",
        errors => errors,
    };
    let encoding = if encoding.is_empty() { locale.unwrap_or("utf-8") } else { encoding };

    let stream = Ref::new(TextWrapper::default());
    let line_buffering = !unbuffered && (descriptor == 2 || raw.is_terminal()?);
    let (encoding, errors) = (Str::new(&encoding.to_lowercase()), Str::new(errors));
    text::init(&stream, &buffer, Some(&encoding), Some(&errors), Some(name!("\n")), line_buffering, unbuffered)?;
    stream.value().setattr(name!("mode"), mode)?;
    Ok(stream.into())
}

fn stream(name: &Str) -> PyResult {
    runtime::sys().dict().get_name(name).ok_or_else(|| error!(RuntimeError, "lost sys.{name}"))
}

fn print(
    values: &[Value],
    separator: Option<&Value>,
    end: Option<&Value>,
    file: Option<Value>,
    flush: bool,
) -> PyResult<()> {
    let file = file.map_or_else(|| stream(name!("stdout")), Ok)?;
    if file.is_none() {
        return Ok(());
    }
    for (name, given) in [("sep", separator), ("end", end)] {
        if let Some(given) = given.filter(|given| given.as_str().is_none()) {
            raise!(TypeError, "{name} must be None or a string, not {}", given.type_name());
        }
    }
    let write = |value: &Value| {
        let text = value.str()?;
        if text::takes_quietly(&file, &text) {
            return Ok(());
        }
        file.call_method(name!("write"), &[text.into()]).map(drop)
    };
    for (index, value) in values.iter().enumerate() {
        if index > 0 {
            write(separator.unwrap_or(&name!(" ").value()))?;
        }
        write(value)?;
    }
    write(end.unwrap_or(&name!("\n").value()))?;
    if flush {
        file.call_method(name!("flush"), &[])?;
    }
    Ok(())
}

fn input(prompt: Option<&Value>) -> PyResult<Ref<Str>> {
    let [input, output, errors] = [name!("stdin"), name!("stdout"), name!("stderr")].map(|name| {
        stream(name).ok().filter(|file| !file.is_none()).ok_or_else(|| error!(RuntimeError, "input(): lost sys.{name}"))
    });
    let (input, output) = (input?, output?);
    // A stream that cannot be flushed is no reason not to read.
    let _ = errors?.call_method("flush", &[]);
    audit!("builtins.input", prompt)?;
    let is_terminal = |file: &Value, descriptor: i32| {
        let answers = |method, wanted: Value| file.call_method(method, &[]).is_ok_and(|answer| answer.is(&wanted));
        answers("fileno", descriptor.into()) && answers("isatty", true.into())
    };
    let editor = runtime::modules().get_name(name!("readline")).and_then(|module| module.getattr("_read_line").ok());
    if let Some(editor) = editor.filter(|_| is_terminal(&input, 0) && is_terminal(&output, 1)) {
        let _ = output.call_method("flush", &[]);
        return editor.call(&[prompt.map_or(Ok(Str::new("")), Value::str)?.into()])?.extract();
    }
    if let Some(prompt) = prompt {
        output.call_method("write", &[prompt.str()?.into()])?;
    }
    let _ = output.call_method("flush", &[]);
    match input.call_method(name!("readline"), &[])?.as_str().map(Str::as_bytes) {
        None => raise!(TypeError, "object.readline() returned non-string"),
        Some([]) => raise!(EOFError, "EOF when reading a line"),
        Some(line) => Ok(Str::from_wtf8(line.strip_suffix(b"\n").unwrap_or(line))),
    }
}
