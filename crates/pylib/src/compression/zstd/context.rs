//! A safe face on the contexts of `libzstd`, and on what it can tell of a frame.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use sqpyte_pyvm::prelude::*;
use zstd_sys::{self as zstd, ZSTD_EndDirective as Directive, ZSTD_ResetDirective as Reset};

use super::dictionary::{Form, Use};
use crate::compression::engine::{Engine, Status, Step};

pub(super) static ERROR: TypeDef = TypeDef::exception("compression.zstd.ZstdError", &exc::Exception);

pub(super) static FUNCTIONS: &[Def] = &[
    constant!("zstd_version_number", version()),
    constant!("zstd_version", format!("{}.{}.{}", version() / 10000, version() / 100 % 100, version() % 100)),
    constant!("ZSTD_CLEVEL_DEFAULT", zstd::ZSTD_CLEVEL_DEFAULT),
    constant!("ZSTD_DStreamOutSize", zstd::ZSTD_BLOCKSIZE_MAX),
    function!("get_frame_size(frame_buffer)", frame_size),
    function!("get_frame_info(frame_buffer)", frame_info),
];

fn version() -> u32 {
    // SAFETY: the call takes nothing.
    unsafe { zstd::ZSTD_versionNumber() }
}

pub(super) fn is_error(result: usize) -> bool {
    // SAFETY: the library takes any number.
    unsafe { zstd::ZSTD_isError(result) != 0 }
}

fn error(code: usize, complaint: &str) -> PyErr {
    // SAFETY: any number has a name, which is a static C string.
    let reason = unsafe { CStr::from_ptr(zstd::ZSTD_getErrorName(code)) }.to_string_lossy();
    PyErr::new(ERROR.class(), format!("{complaint}: {reason}"))
}

pub(super) fn checked(result: usize, complaint: &str) -> PyResult<usize> {
    if is_error(result) { Err(error(result, complaint)) } else { Ok(result) }
}

fn frame_size(frame: Buffer) -> PyResult<usize> {
    let complaint = "Error when finding the compressed size of a Zstandard frame. Ensure the frame_buffer argument starts \
                     from the beginning of a frame, and its length is not less than this complete frame. Zstd error message";
    // SAFETY: the length is the buffer's.
    checked(unsafe { zstd::ZSTD_findFrameCompressedSize(frame.as_ptr().cast(), frame.len()) }, complaint)
}

/// The size of the content, if the header has it, and the number of the dictionary.
fn frame_info(frame: Buffer) -> PyResult<(Option<u64>, u32)> {
    let (start, len) = (frame.as_ptr().cast(), frame.len());
    // SAFETY: the length is the buffer's.
    let (size, id) =
        unsafe { (zstd::ZSTD_getFrameContentSize(start, len), zstd::ZSTD_getDictID_fromFrame(start, len)) };
    if size == zstd::ZSTD_CONTENTSIZE_ERROR as u64 {
        let complaint = "Error when getting information from the header of a Zstandard frame. Ensure the frame_buffer \
                         argument starts from the beginning of a frame, and its length is not less than the frame header \
                         (6~18 bytes).";
        return Err(PyErr::new(ERROR.class(), complaint));
    }
    Ok(((size != zstd::ZSTD_CONTENTSIZE_UNKNOWN as u64).then_some(size), id))
}

/// Something that the library has made, and its function that frees it.
pub(super) struct Owned<T>(NonNull<T>, unsafe extern "C" fn(*mut T) -> usize);

impl<T> Owned<T> {
    /// # Safety
    /// `made` must be null, or new and for `free` to free.
    pub(super) unsafe fn new(made: *mut T, free: unsafe extern "C" fn(*mut T) -> usize) -> Option<Owned<T>> {
        Some(Owned(NonNull::new(made)?, free))
    }

    pub(super) fn as_ptr(&self) -> *mut T {
        self.0.as_ptr()
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: it is not used again.
        unsafe { self.1(self.as_ptr()) };
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Continue,
    FlushBlock,
    FlushFrame,
}

/// Calls the library on input and room, and has `judge` say what a result that is no error means.
fn step(
    input: &[u8],
    room: &mut [MaybeUninit<u8>],
    call: impl FnOnce(&mut zstd::ZSTD_outBuffer, &mut zstd::ZSTD_inBuffer) -> usize,
    judge: impl FnOnce(usize) -> Status,
) -> Step {
    let mut input = zstd::ZSTD_inBuffer { src: input.as_ptr().cast(), size: input.len(), pos: 0 };
    let mut output = zstd::ZSTD_outBuffer { dst: room.as_mut_ptr().cast(), size: room.len(), pos: 0 };
    let result = call(&mut output, &mut input);
    let status = if is_error(result) { Status::Failed(result as i64) } else { judge(result) };
    Step { consumed: input.pos, produced: output.pos, status }
}

pub(super) struct Encoder {
    context: Owned<zstd::ZSTD_CCtx>,
    level: i32,
    /// The context may point into this, so it is dropped later.
    words: Option<Use>,
}

impl Encoder {
    pub(super) fn new() -> PyResult<Encoder> {
        // SAFETY: the two functions belong together.
        let context =
            unsafe { Owned::new(zstd::ZSTD_createCCtx(), zstd::ZSTD_freeCCtx) }.ok_or_else(PyErr::no_memory)?;
        Ok(Encoder { context, level: zstd::ZSTD_CLEVEL_DEFAULT as i32, words: None })
    }

    /// Says whether the library took the value.
    pub(super) fn set(&mut self, parameter: zstd::ZSTD_cParameter, value: i32) -> bool {
        if parameter == zstd::ZSTD_cParameter::ZSTD_c_compressionLevel {
            self.level = value;
        }
        // SAFETY: the context is live.
        !is_error(unsafe { zstd::ZSTD_CCtx_setParameter(self.context.as_ptr(), parameter, value) })
    }

    pub(super) fn set_dictionary(&mut self, words: Use) -> PyResult<()> {
        let (context, words) = (self.context.as_ptr(), self.words.insert(words));
        let (start, len) = (words.shared.content.as_ptr().cast(), words.shared.content.len());
        // SAFETY: `self.words` keeps the content, and what is digested from it, for as long as the context.
        let result = unsafe {
            match words.form {
                Some(Form::Digested) => zstd::ZSTD_CCtx_refCDict(context, words.shared.for_compression(self.level)?),
                Some(Form::Undigested) | None => zstd::ZSTD_CCtx_loadDictionary(context, start, len),
                Some(Form::Prefix) => zstd::ZSTD_CCtx_refPrefix(context, start, len),
            }
        };
        checked(result, "Unable to load Zstandard dictionary or prefix for compression").map(drop)
    }

    pub(super) fn pledge(&mut self, size: u64) -> PyResult<()> {
        // SAFETY: the context is live.
        let result = unsafe { zstd::ZSTD_CCtx_setPledgedSrcSize(self.context.as_ptr(), size) };
        checked(result, "Unable to set pledged uncompressed content size").map(drop)
    }

    pub(super) fn reset(&mut self) {
        // SAFETY: the context is live.
        unsafe { zstd::ZSTD_CCtx_reset(self.context.as_ptr(), Reset::ZSTD_reset_session_only) };
    }
}

// SAFETY: the library says how much it has written.
unsafe impl Engine for Encoder {
    type Flush = Mode;

    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], mode: Mode) -> Step {
        let directive = [Directive::ZSTD_e_continue, Directive::ZSTD_e_flush, Directive::ZSTD_e_end][mode as usize];
        // SAFETY: the context is live, and the buffers describe the input and the room.
        let call = |to: &mut _, from: &mut _| unsafe {
            zstd::ZSTD_compressStream2(self.context.as_ptr(), to, from, directive)
        };
        step(input, room, call, |unflushed| match mode {
            Mode::Continue => Status::Open,
            _ if unflushed > 0 => Status::Busy,
            _ => Status::Ended,
        })
    }

    fn error(&self, code: i64) -> PyErr {
        error(code as usize, "Unable to compress Zstandard data")
    }
}

pub(super) struct Decoder {
    context: Owned<zstd::ZSTD_DCtx>,
    /// The context may point into this, so it is dropped later.
    words: Option<Use>,
}

impl Decoder {
    pub(super) fn new() -> PyResult<Decoder> {
        // SAFETY: the two functions belong together.
        let context =
            unsafe { Owned::new(zstd::ZSTD_createDCtx(), zstd::ZSTD_freeDCtx) }.ok_or_else(PyErr::no_memory)?;
        Ok(Decoder { context, words: None })
    }

    /// Says whether the library took the value.
    pub(super) fn set(&mut self, parameter: zstd::ZSTD_dParameter, value: i32) -> bool {
        // SAFETY: the context is live.
        !is_error(unsafe { zstd::ZSTD_DCtx_setParameter(self.context.as_ptr(), parameter, value) })
    }

    pub(super) fn set_dictionary(&mut self, words: Use) -> PyResult<()> {
        let (context, words) = (self.context.as_ptr(), self.words.insert(words));
        let (start, len) = (words.shared.content.as_ptr().cast(), words.shared.content.len());
        // SAFETY: `self.words` keeps the content, and what is digested from it, for as long as the context.
        let result = unsafe {
            match words.form {
                Some(Form::Digested) | None => zstd::ZSTD_DCtx_refDDict(context, words.shared.for_decompression()?),
                Some(Form::Undigested) => zstd::ZSTD_DCtx_loadDictionary(context, start, len),
                Some(Form::Prefix) => zstd::ZSTD_DCtx_refPrefix(context, start, len),
            }
        };
        checked(result, "Unable to load Zstandard dictionary or prefix for decompression").map(drop)
    }
}

// SAFETY: the library says how much it has written.
unsafe impl Engine for Decoder {
    type Flush = ();

    fn step(&mut self, input: &[u8], room: &mut [MaybeUninit<u8>], (): ()) -> Step {
        let context = self.context.as_ptr();
        // SAFETY: the context is live, and the buffers describe the input and the room.
        let call = |to: &mut _, from: &mut _| unsafe { zstd::ZSTD_decompressStream(context, to, from) };
        let step = step(input, room, call, |wanted| if wanted == 0 { Status::Ended } else { Status::Open });
        if matches!(step.status, Status::Failed(_)) {
            // SAFETY: the context is live. After an error it may be used again only once it has been reset.
            unsafe { zstd::ZSTD_DCtx_reset(context, Reset::ZSTD_reset_session_only) };
        }
        step
    }

    fn error(&self, code: i64) -> PyErr {
        error(code as usize, "Unable to decompress Zstandard data")
    }
}
