//! A safe face on the streams of `zlib-rs`, by way of its C-style interface, which alone can copy one.

#![allow(unsafe_code)]

use std::ffi::CStr;

use libz_rs_sys as z;
use sqpyte_pyvm::prelude::*;

pub(super) static ERROR: TypeDef = TypeDef::exception("zlib.error", &exc::Exception);

const STREAM_SIZE: i32 = size_of::<z::z_stream>() as i32;

pub(super) struct Stream {
    raw: Box<z::z_stream>,
    compresses: bool,
}

/// What a call of [`Stream::run`] did.
pub(super) struct Progress {
    pub(super) output: Vec<u8>,
    pub(super) consumed: usize,
    /// The library's last return code.
    pub(super) status: i32,
}

impl Stream {
    fn new(compresses: bool, start: impl FnOnce(&mut z::z_stream) -> i32) -> Result<Stream, i32> {
        let mut raw = Box::default();
        match start(&mut raw) {
            z::Z_OK => Ok(Stream { raw, compresses }),
            status => Err(status),
        }
    }

    pub(super) fn deflate(level: i32, method: i32, window: i32, memory: i32, strategy: i32) -> Result<Stream, i32> {
        // SAFETY: the stream is new, and the library checks the numbers.
        Stream::new(true, |raw| unsafe {
            z::deflateInit2_(raw, level, method, window, memory, strategy, z::zlibVersion(), STREAM_SIZE)
        })
    }

    pub(super) fn inflate(window: i32) -> Result<Stream, i32> {
        // SAFETY: as above.
        Stream::new(false, |raw| unsafe { z::inflateInit2_(raw, window, z::zlibVersion(), STREAM_SIZE) })
    }

    pub(super) fn copy(&mut self) -> PyResult<Stream> {
        let (source, compresses) = (&mut *self.raw, self.compresses);
        // The library takes a null output for a stream that was never set up.
        source.next_out = std::ptr::dangling_mut();
        // SAFETY: the source is a live stream of that direction.
        let copy =
            |raw: &mut _| unsafe { if compresses { z::deflateCopy(raw, source) } else { z::inflateCopy(raw, source) } };
        Stream::new(compresses, copy).map_err(|_| error!(ValueError, "Inconsistent stream state"))
    }

    pub(super) fn set_dictionary(&mut self, words: &[u8]) -> PyResult<()> {
        let length = words
            .len()
            .try_into()
            .map_err(|_| error!(OverflowError, "zdict length does not fit in an unsigned int"))?;
        let set = if self.compresses { z::deflateSetDictionary } else { z::inflateSetDictionary };
        // SAFETY: the stream is live, and the library copies the words.
        match unsafe { set(&mut *self.raw, words.as_ptr(), length) } {
            z::Z_OK => Ok(()),
            status => Err(self.error(status, "setting zdict")),
        }
    }

    /// Goes on until the input is used up, the stream ends, `limit` bytes have come out or something is wrong.
    /// `words` is the dictionary to give if the stream asks for one.
    pub(super) fn run(&mut self, input: &[u8], flush: i32, limit: usize, words: Option<&[u8]>) -> PyResult<Progress> {
        const MOST_AT_ONCE: usize = u32::MAX as usize;
        let step = if self.compresses { z::deflate } else { z::inflate };
        let (mut output, mut rest) = (Vec::<u8>::new(), input);
        loop {
            let room = output.len().clamp(16 << 10, MOST_AT_ONCE).min(limit - output.len());
            let offered = rest.len().min(MOST_AT_ONCE);
            output.try_reserve(room)?;
            let raw = &mut *self.raw;
            (raw.next_in, raw.avail_in) = (rest.as_ptr(), offered as u32);
            (raw.next_out, raw.avail_out) = (output.spare_capacity_mut().as_mut_ptr().cast(), room as u32);
            // SAFETY: the stream points at that much input and room, and the library says how much it has filled.
            let status = unsafe {
                let status = step(raw, if offered < rest.len() { z::Z_NO_FLUSH } else { flush });
                output.set_len(output.len() + room - raw.avail_out as usize);
                status
            };
            rest = &rest[offered - raw.avail_in as usize..];
            let has_more = raw.avail_out == 0 || (raw.avail_in == 0 && !rest.is_empty());
            raw.avail_out = 0;
            match (status, words) {
                (z::Z_NEED_DICT, Some(words)) => self.set_dictionary(words)?,
                (z::Z_OK | z::Z_BUF_ERROR, _) if has_more && output.len() < limit => {}
                _ => return Ok(Progress { output, consumed: input.len() - rest.len(), status }),
            }
        }
    }

    /// The progress, unless it ended in an error. Running out of input is not one.
    pub(super) fn check(&self, progress: Progress, activity: &str) -> PyResult<Progress> {
        match progress.status {
            z::Z_OK | z::Z_BUF_ERROR | z::Z_STREAM_END => Ok(progress),
            status => Err(self.error(status, activity)),
        }
    }

    pub(super) fn error(&self, status: i32, activity: &str) -> PyErr {
        // SAFETY: a message is a static C string.
        let message = (!self.raw.msg.is_null()).then(|| unsafe { CStr::from_ptr(self.raw.msg) }.to_string_lossy());
        error(status, activity, message.as_deref())
    }
}

pub(super) fn error(status: i32, activity: &str, message: Option<&str>) -> PyErr {
    let reason = message.or(match status {
        z::Z_BUF_ERROR => Some("incomplete or truncated stream"),
        z::Z_STREAM_ERROR => Some("inconsistent stream state"),
        z::Z_DATA_ERROR => Some("invalid input data"),
        _ => None,
    });
    let reason = reason.map(|reason| format!(": {reason}")).unwrap_or_default();
    PyErr::new(ERROR.class(), format!("Error {status} while {activity}{reason}"))
}

impl Drop for Stream {
    fn drop(&mut self) {
        let end = if self.compresses { z::deflateEnd } else { z::inflateEnd };
        // SAFETY: the stream is live, and is not used again.
        unsafe { end(&mut *self.raw) };
    }
}

pub(super) fn crc32(data: Buffer, start: u32) -> u64 {
    // SAFETY: the length is the buffer's.
    unsafe { z::crc32_z(start.into(), data.as_ptr(), data.len()) }
}

pub(super) fn adler32(data: Buffer, start: u32) -> u64 {
    // SAFETY: as above.
    unsafe { z::adler32_z(start.into(), data.as_ptr(), data.len()) }
}
