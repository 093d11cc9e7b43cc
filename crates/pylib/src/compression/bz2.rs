//! `_bz2`: bzip2, on `libbz2-rs`.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use libbz2_rs_sys as bz;
use sqpyte_pyvm::prelude::*;

use super::engine::{Engine, Status, Step};
use super::objects::{Packer, Unpacker, decompressor_methods};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_bz2", &[&[class!(Compressor), class!(Decompressor)]]);

struct Compressor(Packer<Stream>);

traverse!(Compressor);
native_type!(
    Compressor,
    "_bz2.BZ2Compressor",
    &[&[
        static_method!("__new__(cls, compresslevel=9, /)", |_: &Type, level: i32| match level {
            1..=9 => Stream::new(Some(level)).map(|stream| Ref::new(Compressor(Packer::new(stream)))),
            _ => raise!(ValueError, "compresslevel must be between 1 and 9"),
        }),
        method!("compress(data, /)", |this: &Compressor, data: Buffer| this.0.compress(&data)),
        method!("flush()", |this: &Compressor| this.0.finish(bz::BZ_FINISH)),
    ]]
);

struct Decompressor(Unpacker<Stream>);

traverse!(Decompressor);
native_type!(
    Decompressor,
    "_bz2.BZ2Decompressor",
    &[
        decompressor_methods!(Decompressor),
        &[static_method!("__new__(cls, /)", |_: &Type| {
            Stream::new(None)
                .map(|stream| Ref::new(Decompressor(Unpacker::new(stream, "End of stream already reached"))))
        })]
    ]
);

struct Stream {
    /// The library's state points back at this.
    raw: Box<bz::bz_stream>,
    compresses: bool,
    /// The library is not safe to call again after an error.
    has_failed: bool,
}

/// Our own code, for a call after an error.
const USED_AFTER_FAILURE: i32 = i32::MIN;

impl Stream {
    /// Compresses if it is given a level.
    fn new(level: Option<i32>) -> PyResult<Stream> {
        // SAFETY: zeros are a stream with the default allocator, which is what the library sets up.
        let (status, raw) = unsafe {
            let mut raw = Box::new(std::mem::zeroed());
            match level {
                Some(level) => (bz::BZ2_bzCompressInit(&mut *raw, level, 0, 0), raw),
                None => (bz::BZ2_bzDecompressInit(&mut *raw, 0, 0), raw),
            }
        };
        if status == bz::BZ_OK {
            Ok(Stream { raw, compresses: level.is_some(), has_failed: false })
        } else {
            Err(error(status))
        }
    }
}

// SAFETY: the library says how much room it has left.
unsafe impl Engine for Stream {
    type Flush = i32;

    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], action: i32) -> Step {
        if self.has_failed {
            return Step { consumed: 0, produced: 0, status: Status::Failed(USED_AFTER_FAILURE.into()) };
        }
        let raw = &mut *self.raw;
        (raw.next_in, raw.avail_in) = (input.as_ptr().cast(), input.len() as u32);
        (raw.next_out, raw.avail_out) = (room.as_mut_ptr().cast(), room.len() as u32);
        // SAFETY: the stream is live, and points at that much input and room.
        let status = match unsafe {
            if self.compresses { bz::BZ2_bzCompress(raw, action) } else { bz::BZ2_bzDecompress(raw) }
        } {
            bz::BZ_OK | bz::BZ_RUN_OK => Status::Open,
            // So the compressor says that it had nothing to do.
            bz::BZ_PARAM_ERROR if self.compresses && input.is_empty() => Status::Open,
            bz::BZ_FINISH_OK => Status::Busy,
            bz::BZ_STREAM_END => Status::Ended,
            code => Status::Failed(code.into()),
        };
        self.has_failed = matches!(status, Status::Failed(_));
        Step { consumed: input.len() - raw.avail_in as usize, produced: room.len() - raw.avail_out as usize, status }
    }

    fn error(&self, code: i64) -> PyErr {
        error(code as i32)
    }
}

fn error(code: i32) -> PyErr {
    match code {
        bz::BZ_MEM_ERROR => PyErr::no_memory(),
        bz::BZ_DATA_ERROR | bz::BZ_DATA_ERROR_MAGIC => error!(OSError, "Invalid data stream"),
        USED_AFTER_FAILURE => error!(ValueError, "Decompressor is unusable after a previous error"),
        _ => error!(OSError, "Unrecognized error from libbzip2: {code}"),
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        let end = if self.compresses { bz::BZ2_bzCompressEnd } else { bz::BZ2_bzDecompressEnd };
        // SAFETY: the stream is live, and is not used again.
        unsafe { end(&mut *self.raw) };
    }
}
