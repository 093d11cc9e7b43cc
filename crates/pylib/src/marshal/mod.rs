//! `marshal`: CPython's format for data, and one of our own for code objects.

mod read;
mod write;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("marshal", &[DEFINITIONS]);

static DEFINITIONS: &[Def] = &[
    constant!("version", 5),
    function!("dumps(value, version=5, /, *, allow_code=True)", write::dumps),
    function!(
        "dump(value, file, version=5, /, *, allow_code=True)",
        |value: &Value, file: &Value, version: i32, allows_code: bool| {
            file.call_method(name!("write"), &[write::dumps(value, version, allows_code)?.into()])
        }
    ),
    function!("loads(bytes, /, *, allow_code=True)", read::loads),
    function!("load(file, /, *, allow_code=True)", read::load),
];

/// The bit of a type code that gives the object the next number, by which `r` refers to it.
const NUMBERED: u8 = 0x80;
const MAX_DEPTH: usize = 2000;
/// The size of a digit of a long integer.
const DIGIT_BITS: u64 = 15;
