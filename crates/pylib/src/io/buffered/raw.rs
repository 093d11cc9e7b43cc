//! Calls of the raw file, and checks of what it answers.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{ByteArray, MemoryView};

use crate::io::call_uninterrupted;
use crate::io::file::FileIo;

/// Appends the result of one raw read of at most `count` bytes, and gives its size. `None` means that it would block.
pub(super) fn raw_read(raw: &Value, out: &mut Vec<u8>, count: usize) -> PyResult<Option<usize>> {
    if let Some(file) = raw.exact::<FileIo>() {
        return file.read_onto(out, count);
    }
    let target = ByteArray::new(vec![0; check_size(count, 1)?]);
    let view = MemoryView::new(&target.value())?;
    let read = checked_count("readinto", call_uninterrupted(raw, name!("readinto"), &[view.value()])?, count)?;
    let contents = target.contents();
    out.extend_from_slice(&contents[..read.unwrap_or(0).min(contents.len())]);
    Ok(read)
}

pub(super) fn raw_write(raw: &Value, bytes: &[u8]) -> PyResult<Option<usize>> {
    if let Some(file) = raw.exact::<FileIo>() {
        return file.write(bytes);
    }
    let view = MemoryView::new(&Bytes::new(bytes).into())?;
    checked_count("write", call_uninterrupted(raw, name!("write"), &[view.into()])?, bytes.len())
}

fn checked_count(method: &str, result: Value, most: usize) -> PyResult<Option<usize>> {
    if result.is_none() {
        return Ok(None);
    }
    match result.to_isize().map_err(|error| error!(OSError, "raw {method}() failed").with_cause(error))? {
        count if (count as usize) <= most => Ok(Some(count as usize)),
        count => {
            raise!(OSError, "raw {method}() returned invalid length {count} (should have been between 0 and {most})")
        }
    }
}

pub(super) fn checked_position(result: Value) -> PyResult<i64> {
    match result.extract()? {
        position @ ..0 => raise!(OSError, "Raw stream returned invalid position {position}"),
        position => Ok(position),
    }
}

pub(super) fn would_block(written: usize) -> PyErr {
    let arguments = [libc::EAGAIN.into(), "write could not complete without blocking".into(), written.into()];
    exc::BlockingIOError.class().call(&arguments).map_or_else(|error| error, |value| PyErr::from_value(&value))
}
