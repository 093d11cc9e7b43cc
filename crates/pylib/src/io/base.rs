//! The abstract base classes, whose methods are written in terms of one another.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::runtime;
use sqpyte_pyvm::text::ByteArray;

use super::{DEFAULT_BUFFER_SIZE, Limit, Target, call_uninterrupted, closed_file, text, unsupported};

pub(super) static IO_BASE: TypeDef = TypeDef::plain("_io._IOBase")
    .defs(&[IO_METHODS])
    .subclassable()
    .with_dict()
    .weakrefs()
    .finalizer(finalize)
    .doc("The abstract base class for all I/O classes.");
pub(super) static RAW_BASE: TypeDef = TypeDef::derived("_io._RawIOBase", &IO_BASE)
    .defs(&[RAW_METHODS])
    .subclassable()
    .doc("Base class for raw binary I/O.");
pub(super) static BUFFERED_BASE: TypeDef = TypeDef::derived("_io._BufferedIOBase", &IO_BASE)
    .defs(&[BUFFERED_METHODS])
    .subclassable()
    .doc("Base class for buffered binary I/O.");
pub(super) static TEXT_BASE: TypeDef =
    TypeDef::derived("_io._TextIOBase", &IO_BASE).defs(&[TEXT_METHODS]).subclassable().doc("Base class for text I/O.");

/// A method that a subclass may supply.
macro_rules! abstract_method {
    ($name:literal) => {
        method!(concat!($name, "(*args)"), |_: &Value, _: &[Value]| PyResult::<()>::Err(unsupported($name)))
    };
}

static IO_METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", |class: &Type, _: Args| {
        OBJECT.class().value().call_method(name!("__new__"), &[class.value()])
    }),
    abstract_method!("seek"),
    abstract_method!("truncate"),
    abstract_method!("fileno"),
    method!("tell()", |this: &Value| this.call_method("seek", &[0.into(), 1.into()])),
    method!("flush()", |this: &Value| if was_closed(this)? { Err(closed_file()) } else { Ok(()) }),
    method!("close()", close),
    getter!("closed", was_closed),
    method!("seekable()", |_: &Value| false),
    method!("readable()", |_: &Value| false),
    method!("writable()", |_: &Value| false),
    method!("isatty()", |this: &Value| check_open(this).map(|()| false)),
    method!("_checkClosed(*args)", |this: &Value, _: &[Value]| check_open(this)),
    method!("_checkSeekable(*args)", |this: &Value, _: &[Value]| require(this, "seekable").map(|()| true)),
    method!("_checkReadable(*args)", |this: &Value, _: &[Value]| require(this, "readable").map(|()| true)),
    method!("_checkWritable(*args)", |this: &Value, _: &[Value]| require(this, "writable").map(|()| true)),
    method!("__enter__()", |this: &Value| check_open(this).map(|()| this.clone())),
    method!("__exit__(*args)", |this: &Value, _: &[Value]| this.call_method(name!("close"), &[])),
    method!("__iter__()", |this: &Value| check_open(this).map(|()| this.clone())),
    next!(next_line),
    method!("__del__()", finalize),
    method!("readline(size=-1, /)", read_line),
    method!("readlines(hint=-1, /)", read_lines),
    method!("writelines(lines, /)", write_lines),
];

static RAW_METHODS: &[Def] = &[
    method!("read(size=-1, /)", raw_read),
    method!("readall()", read_all),
    unimplemented_method("readinto(*args)"),
    unimplemented_method("write(*args)"),
];

const fn unimplemented_method(signature: &'static str) -> Def {
    method!(signature, |_: &Value, _: &[Value]| PyResult::<()>::Err(PyErr::with_args(
        exc::NotImplementedError.class(),
        &[]
    )))
}

static BUFFERED_METHODS: &[Def] = &[
    abstract_method!("detach"),
    abstract_method!("read"),
    abstract_method!("read1"),
    abstract_method!("write"),
    method!("readinto(buffer, /)", |this: &Value, target: Target| read_into(this, "read", target)),
    method!("readinto1(buffer, /)", |this: &Value, target: Target| read_into(this, "read1", target)),
];

static TEXT_METHODS: &[Def] = &[
    abstract_method!("detach"),
    abstract_method!("read"),
    abstract_method!("readline"),
    abstract_method!("write"),
    getter!("encoding", |_: &Value| ()),
    getter!("errors", |_: &Value| ()),
    getter!("newlines", |_: &Value| ()),
];

sqpyte_tracer::interpreter_local! {
    static CLOSINGS: Cell<u64> = const { Cell::new(1) };
}

/// A number, never zero, that changes whenever any file is closed.
#[inline]
pub(super) fn closings() -> u64 {
    CLOSINGS.get()
}

pub(super) fn note_closing() {
    CLOSINGS.set(CLOSINGS.get() + 1);
}

/// Whether this base class's `close` has run.
fn was_closed(this: &Value) -> PyResult<bool> {
    Ok(this.getattr_opt(name!("__IOBase_closed"))?.is_some())
}

pub(super) fn close(this: &Value) -> PyResult<()> {
    if was_closed(this)? {
        return Ok(());
    }
    let flushed = this.call_method(name!("flush"), &[]);
    note_closing();
    this.setattr(name!("__IOBase_closed"), true)?;
    flushed.map(drop)
}

pub(super) fn is_closed(file: &Value) -> PyResult<bool> {
    file.getattr(name!("closed"))?.truth()
}

fn check_open(this: &Value) -> PyResult<()> {
    match this.getattr_opt(name!("closed"))? {
        Some(closed) if closed.truth()? => Err(closed_file()),
        _ => Ok(()),
    }
}

/// Fails unless a file says that it is `seekable`, `readable` or `writable`.
pub(super) fn require(file: &Value, ability: &str) -> PyResult<()> {
    if file.call_method(ability, &[])?.is(&Value::TRUE) {
        return Ok(());
    }
    Err(unsupported(&format!("File or stream is not {ability}.")))
}

/// Closes a file that nothing refers to.
fn finalize(this: &Value) -> PyResult<()> {
    if is_closed(this).unwrap_or(true) {
        return Ok(());
    }
    if super::are_leaks_reported()
        && let Ok(Some(warn)) = this.getattr_opt("_dealloc_warn")
        && let Err(error) = warn.call(std::slice::from_ref(this))
        && error.matches(&exc::Warning)
    {
        runtime::write_unraisable(error, "while finalizing file", Some(this));
    }
    super::unflushed::flush_layers_above(this);
    if let Err(error) = this.call_method(name!("close"), &[]) {
        runtime::write_unraisable(error, "while finalizing file", Some(this));
    }
    Ok(())
}

pub(super) fn next_line(this: &Value) -> PyResult<Option<Value>> {
    let line = this.call_method(name!("readline"), &[])?;
    Ok((line.len()? > 0).then_some(line))
}

fn returned_bytes<'a>(method: &str, result: &'a Value) -> PyResult<&'a [u8]> {
    let wrong = || error!(OSError, "{method}() should have returned a bytes object, not '{}'", result.type_name());
    result.downcast::<Bytes>().map(|bytes| bytes.as_bytes()).ok_or_else(wrong)
}

fn read_line(this: &Value, limit: Limit) -> PyResult<Ref<Bytes>> {
    let (can_peek, mut line) = (this.getattr_opt(name!("peek"))?.is_some(), Vec::new());
    while line.len() < limit.or_all() && line.last() != Some(&b'\n') {
        let mut count = 1;
        if can_peek {
            let ahead = call_uninterrupted(this, name!("peek"), &[1.into()])?;
            let ahead = returned_bytes("peek", &ahead)?;
            count = memchr::memchr(b'\n', ahead).map_or(ahead.len(), |at| at + 1).clamp(1, limit.or_all() - line.len());
        }
        match returned_bytes("read", &call_uninterrupted(this, name!("read"), &[count.into()])?)? {
            [] => break,
            bytes => line.extend_from_slice(bytes),
        }
    }
    Ok(Bytes::new(&line))
}

fn read_lines(this: &Value, hint: Limit) -> PyResult<Vec<Value>> {
    let Some(hint @ 1..) = hint.0 else { return this.to_vec() };
    let (mut lines, mut total) = (Vec::new(), 0);
    for line in this.iterate()? {
        let line = line?;
        total += line.len()?;
        lines.push(line);
        if total > hint {
            break;
        }
    }
    Ok(lines)
}

fn write_lines(this: &Value, lines: &Value) -> PyResult<()> {
    check_open(this)?;
    lines.iterate()?.try_for_each(|line| {
        let line = line?;
        if line.exact::<Str>().is_some_and(|line| text::takes_quietly(this, line)) {
            return Ok(());
        }
        call_uninterrupted(this, name!("write"), &[line]).map(drop)
    })
}

fn raw_read(this: &Value, size: isize) -> PyResult {
    let Ok(size) = usize::try_from(size) else { return this.call_method("readall", &[]) };
    let target = ByteArray::new(vec![0; check_size(size, 1)?]);
    let count = this.call_method("readinto", &[target.value()])?;
    if count.is_none() {
        return Ok(count);
    }
    let (count, bytes) = (count.to_isize()?, target.contents());
    let outside = || error!(ValueError, "readinto returned {count} outside buffer size {}", bytes.len());
    Ok(Bytes::new(bytes.get(..count as usize).ok_or_else(outside)?).into())
}

fn read_all(this: &Value) -> PyResult {
    let mut all = Vec::new();
    loop {
        let block = call_uninterrupted(this, name!("read"), &[DEFAULT_BUFFER_SIZE.into()])?;
        match block.downcast::<Bytes>().map(|bytes| bytes.as_bytes()) {
            None if !block.is_none() => raise!(TypeError, "read() should return bytes"),
            None if all.is_empty() => return Ok(Value::NONE),
            None | Some([]) => return Ok(Bytes::new(&all).into()),
            Some(bytes) => all.extend_from_slice(bytes),
        }
    }
}

fn read_into(this: &Value, method: &str, mut target: Target) -> PyResult<usize> {
    let wanted = target.0.len();
    match this.call_method(method, &[wanted.into()])?.downcast::<Bytes>().map(|bytes| bytes.as_bytes()) {
        Some(bytes) if bytes.len() <= wanted => Ok(target.fill(bytes)),
        Some(bytes) => {
            raise!(ValueError, "read() returned too much data: {wanted} bytes requested, {} returned", bytes.len())
        }
        None => raise!(TypeError, "read() should return bytes"),
    }
}
