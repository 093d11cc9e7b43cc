//! A code object as bytes, for `marshal` and for `.pyc` files.
//!
//! ```text
//! build: u64 | checksum of the rest: u32 | first line: i32 | name's length: u32 | file's name | bytecode
//! ```
//!
//! The decoder of bytecode trusts its input, so nothing reaches it that another build wrote or that fails the checksum.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use sqpyte_pycompile::serial;
use sqpyte_pyvm::interp::Code;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;

/// A hash of the compiler that this binary holds.
pub(super) const BUILD: u64 = include!(concat!(env!("OUT_DIR"), "/build.rs"));

/// The type code in `marshal` data, which a 32-bit length follows. CPython's `c` is for its own code.
pub(crate) const MARSHAL_CODE: u8 = b'Q';

sqpyte_tracer::interpreter_local! {
    /// Code is decoded piece by piece from bytes that must last for ever. Loading the same again takes no more.
    static KEPT: RefCell<HashMap<u32, &'static [u8]>> = RefCell::default();
}

pub(crate) fn encode(code: &Obj<Code>) -> PyResult<Vec<u8>> {
    let filename = text::fs_encode(code.value().getattr("co_filename")?.extract()?)?;
    let first_line: i32 = code.value().getattr("co_firstlineno")?.extract()?;
    let (length, bytecode) = (filename.len() as u32, serial::encode(code.source()));
    let rest = [&first_line.to_le_bytes()[..], &length.to_le_bytes(), &filename, &bytecode].concat();
    Ok([&BUILD.to_le_bytes()[..], &crc32fast::hash(&rest).to_le_bytes(), &rest].concat())
}

/// What [`encode`] wrote, found to be sound.
pub(crate) struct Stored<'a> {
    checksum: u32,
    first_line: i32,
    filename: &'a [u8],
    bytecode: &'a [u8],
}

impl<'a> Stored<'a> {
    pub(crate) fn check(data: &'a [u8]) -> Option<Stored<'a>> {
        let (checksum, rest) = data.strip_prefix(&BUILD.to_le_bytes())?.split_first_chunk()?;
        let checksum = Some(u32::from_le_bytes(*checksum)).filter(|&checksum| checksum == crc32fast::hash(rest))?;
        let (first_line, rest) = rest.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (filename, bytecode) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(Stored { checksum, first_line: i32::from_le_bytes(*first_line), filename, bytecode })
    }

    /// As [`Stored::check`], with the type code and length that `marshal` puts in front.
    pub(super) fn check_marshalled(data: &'a [u8]) -> Option<Stored<'a>> {
        // The top bit only lets later data refer back to it.
        let (_, data) = data.split_first().filter(|(code, _)| **code & 0x7f == MARSHAL_CODE)?;
        let (length, rest) = data.split_first_chunk()?;
        Stored::check(rest.get(..u32::from_le_bytes(*length) as usize)?)
    }

    /// The code, as if it were from `filename`, if that is given.
    pub(crate) fn code(&self, filename: Option<&Str>) -> PyResult<Ref<Code>> {
        let bytecode = KEPT.with(|kept| {
            let mut kept = kept.borrow_mut();
            let same = kept.entry(self.checksum).or_default();
            if *same != self.bytecode {
                *same = Box::leak(self.bytecode.into());
            }
            *same
        });
        let filename = filename.map_or_else(|| text::fs_decode(self.filename), Str::to_ref);
        let code = Code::new(Rc::new(serial::decode(bytecode)), &filename);
        if i64::from(code.source().first_line) == i64::from(self.first_line) {
            return Ok(code);
        }
        let (replace, changes) = (code.value().getattr("replace")?, Dict::new());
        changes.set_str("co_firstlineno", self.first_line);
        Args::spread(&[], &changes, |changes| replace.call_with(changes))?.extract()
    }
}

/// The code that [`encode`] wrote.
pub(crate) fn decode(data: &[u8]) -> PyResult<Ref<Code>> {
    let complaint = || error!(ValueError, "bad marshal data (code that is damaged, or from another build of sqpyte)");
    Stored::check(data).ok_or_else(complaint)?.code(None)
}
