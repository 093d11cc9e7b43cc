//! `BufferedRWPair`: a reader and a writer, over separate raw files, as one object.

use sqpyte_pyvm::prelude::*;

use super::base::BUFFERED_BASE;
use super::buffered::{Reader, Writer};
use super::{blank, both};

#[derive(Default)]
pub(super) struct Pair {
    reader: Slot,
    writer: Slot,
}

traverse!(Pair: reader, writer);
native_type!(Pair, "_io.BufferedRWPair", &[METHODS], .base(&BUFFERED_BASE).subclassable());

macro_rules! forward {
    ($side:ident, $name:literal) => {
        method!(concat!($name, "(*args)"), |this: &Pair, args: &[Value]| side(&this.$side)?.call_method($name, args))
    };
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", blank::<Pair>),
    method!("__init__(reader, writer, buffer_size=131072, /)", Pair::init),
    forward!(reader, "read"),
    forward!(reader, "read1"),
    forward!(reader, "readinto"),
    forward!(reader, "readinto1"),
    forward!(reader, "peek"),
    forward!(reader, "readable"),
    forward!(writer, "write"),
    forward!(writer, "flush"),
    forward!(writer, "writable"),
    method!("close()", |this: &Pair| both(
        side(&this.writer)?.call_method("close", &[]),
        side(&this.reader)?.call_method("close", &[])
    )),
    method!("isatty()", |this: &Pair| {
        let is_terminal = |slot| side(slot)?.call_method("isatty", &[])?.truth();
        PyResult::Ok(is_terminal(&this.writer)? || is_terminal(&this.reader)?)
    }),
    getter!("closed", |this: &Pair| side(&this.writer)?.getattr("closed")),
];

fn side(slot: &Slot) -> PyResult {
    Some(slot.get())
        .filter(|file| !file.is_none())
        .ok_or_else(|| error!(ValueError, "I/O operation on uninitialized object"))
}

impl Pair {
    fn init(&self, reader: Value, writer: Value, size: isize) -> PyResult<()> {
        let reader = Reader::class().call(&[reader, size.into()])?;
        self.writer.set(Writer::class().call(&[writer, size.into()])?);
        self.reader.set(reader);
        Ok(())
    }
}
