//! A safe face on the streams of `zlib-rs`, by way of its C-style interface, which alone can copy one.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::mem::MaybeUninit;

use libz_rs_sys as z;
use sqpyte_pyvm::prelude::*;

use crate::compression::engine::{Engine, Status, Step};

pub(super) static ERROR: TypeDef = TypeDef::exception("zlib.error", &exc::Exception);

const STREAM_SIZE: i32 = size_of::<z::z_stream>() as i32;

pub(super) struct Stream {
    raw: Box<z::z_stream>,
    compresses: bool,
    words: Option<Vec<u8>>,
    activity: &'static str,
}

impl Stream {
    fn new(compresses: bool, start: impl FnOnce(&mut z::z_stream) -> i32) -> Result<Stream, i32> {
        let mut raw = Box::default();
        match start(&mut raw) {
            z::Z_OK => {
                let activity = if compresses { "compressing data" } else { "decompressing data" };
                Ok(Stream { raw, compresses, words: None, activity })
            }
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
        let mut copy = Stream::new(compresses, copy).map_err(|_| error!(ValueError, "Inconsistent stream state"))?;
        copy.words.clone_from(&self.words);
        Ok(copy)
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
            status => Err(self.error_in(status, "setting zdict")),
        }
    }

    /// Keeps a dictionary for when the stream asks for one.
    pub(super) fn offer_dictionary(&mut self, words: &[u8]) {
        self.words = Some(words.to_vec());
    }

    /// Names what the stream is about to do, for its errors.
    pub(super) fn about(&mut self, activity: &'static str) -> &mut Stream {
        self.activity = activity;
        self
    }

    fn error_in(&self, status: i32, activity: &str) -> PyErr {
        // SAFETY: a message is a static C string.
        let message = (!self.raw.msg.is_null()).then(|| unsafe { CStr::from_ptr(self.raw.msg) }.to_string_lossy());
        error(status, activity, message.as_deref())
    }
}

// SAFETY: the library says how much room it has left.
unsafe impl Engine for Stream {
    type Flush = i32;

    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], flush: i32) -> Step {
        let (raw, step) = (&mut *self.raw, if self.compresses { z::deflate } else { z::inflate });
        (raw.next_in, raw.avail_in) = (input.as_ptr(), input.len() as u32);
        (raw.next_out, raw.avail_out) = (room.as_mut_ptr().cast(), room.len() as u32);
        // SAFETY: the stream is live, and points at that much input and room.
        let mut code = unsafe { step(raw, flush) };
        if let (z::Z_NEED_DICT, Some(words)) = (code, &self.words) {
            // SAFETY: as above. The library copies the words, of which there are no fewer than it is told.
            unsafe {
                code = z::inflateSetDictionary(raw, words.as_ptr(), words.len() as u32);
                (code, self.activity) =
                    if code == z::Z_OK { (step(raw, flush), self.activity) } else { (code, "setting zdict") };
            }
        }
        let (consumed, produced) = (input.len() - raw.avail_in as usize, room.len() - raw.avail_out as usize);
        (raw.avail_in, raw.avail_out) = (0, 0);
        let status = match code {
            z::Z_OK | z::Z_BUF_ERROR => Status::Open,
            z::Z_STREAM_END => Status::Ended,
            _ => Status::Failed(code.into()),
        };
        Step { consumed, produced, status }
    }

    fn error(&self, code: i64) -> PyErr {
        self.error_in(code as i32, self.activity)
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
