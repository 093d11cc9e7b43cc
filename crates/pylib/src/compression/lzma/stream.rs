//! A safe face on the streams of `liblzma`.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use liblzma_sys as xz;
use sqpyte_pyvm::prelude::*;

use super::filters::Chain;
use crate::compression::engine::{Engine, Status, Step};

pub(super) static ERROR: TypeDef = TypeDef::exception("_lzma.LZMAError", &exc::Exception);

pub(super) const CHECK_UNKNOWN: u32 = 16;

/// Makes a decoder pause once it knows the stream's integrity check.
const TELL_CHECK: u32 = xz::LZMA_TELL_ANY_CHECK | xz::LZMA_TELL_NO_CHECK;

pub(super) struct Stream {
    raw: Box<xz::lzma_stream>,
    pub(super) check: u32,
}

/// A constructor, from the library's function that sets a stream up.
macro_rules! constructors {
    ($($name:ident($($parameter:ident: $type:ty),*), $check:expr => $function:ident($($argument:expr),*);)*) => {$(
        pub(super) fn $name($($parameter: $type),*) -> PyResult<Stream> {
            // SAFETY: zeros are a stream that is not yet set up. The library checks and copies the options.
            unsafe {
                let mut stream = Stream { raw: Box::new(std::mem::zeroed()), check: $check };
                checked(xz::$function(&mut *stream.raw, $($argument),*)).map(|()| stream)
            }
        }
    )*};
}

impl Stream {
    constructors! {
        xz_preset_encoder(preset: u32, check: u32), check => lzma_easy_encoder(preset, check);
        xz_encoder(chain: &Chain, check: u32), check => lzma_stream_encoder(chain.to_raw().as_ptr(), check);
        alone_encoder(options: &xz::lzma_options_lzma), xz::LZMA_CHECK_NONE => lzma_alone_encoder(options);
        raw_encoder(chain: &Chain), xz::LZMA_CHECK_NONE => lzma_raw_encoder(chain.to_raw().as_ptr());
        auto_decoder(memory: u64), CHECK_UNKNOWN => lzma_auto_decoder(memory, TELL_CHECK);
        xz_decoder(memory: u64), CHECK_UNKNOWN => lzma_stream_decoder(memory, TELL_CHECK);
        alone_decoder(memory: u64), xz::LZMA_CHECK_NONE => lzma_alone_decoder(memory);
        raw_decoder(chain: &Chain), xz::LZMA_CHECK_NONE => lzma_raw_decoder(chain.to_raw().as_ptr());
    }
}

// SAFETY: the library says how much room it has left.
unsafe impl Engine for Stream {
    type Flush = xz::lzma_action;

    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], action: xz::lzma_action) -> Step {
        let raw = &mut *self.raw;
        (raw.next_in, raw.avail_in) = (input.as_ptr(), input.len());
        (raw.next_out, raw.avail_out) = (room.as_mut_ptr().cast(), room.len());
        // SAFETY: the stream is live, and points at that much input and room. It refuses calls after an error.
        let status = match unsafe { xz::lzma_code(raw, action) } {
            xz::LZMA_OK if action == xz::LZMA_FINISH => Status::Busy,
            xz::LZMA_OK | xz::LZMA_BUF_ERROR => Status::Open,
            xz::LZMA_STREAM_END => Status::Ended,
            xz::LZMA_GET_CHECK | xz::LZMA_NO_CHECK => {
                // SAFETY: the library has just said that the check is known.
                self.check = unsafe { xz::lzma_get_check(raw) };
                Status::Busy
            }
            code => Status::Failed(code.into()),
        };
        Step { consumed: input.len() - raw.avail_in, produced: room.len() - raw.avail_out, status }
    }

    fn error(&self, code: i64) -> PyErr {
        error(code as xz::lzma_ret)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // SAFETY: the stream is not used again.
        unsafe { xz::lzma_end(&mut *self.raw) };
    }
}

pub(super) fn checked(code: xz::lzma_ret) -> PyResult<()> {
    if code == xz::LZMA_OK { Ok(()) } else { Err(error(code)) }
}

fn error(code: xz::lzma_ret) -> PyErr {
    let message = match code {
        xz::LZMA_MEM_ERROR => return PyErr::no_memory(),
        xz::LZMA_UNSUPPORTED_CHECK => "Unsupported integrity check",
        xz::LZMA_MEMLIMIT_ERROR => "Memory usage limit exceeded",
        xz::LZMA_FORMAT_ERROR => "Input format not supported by decoder",
        xz::LZMA_OPTIONS_ERROR => "Invalid or unsupported options",
        xz::LZMA_DATA_ERROR => "Corrupt input data",
        xz::LZMA_PROG_ERROR => "Internal error",
        _ => &format!("Unrecognized error from liblzma: {code}"),
    };
    PyErr::new(ERROR.class(), message)
}

pub(super) fn is_check_supported(check: i32) -> bool {
    // SAFETY: the library takes any number.
    unsafe { xz::lzma_check_is_supported(check as u32) != 0 }
}
