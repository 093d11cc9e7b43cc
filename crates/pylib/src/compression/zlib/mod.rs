//! `zlib`: DEFLATE compression and its checksums, under `gzip` and `zipfile`.

mod stream;

use libz_rs_sys as z;
use sqpyte_pyvm::prelude::*;

use self::stream::{ERROR, Stream};
use super::engine::{Engine, Progress, UNLIMITED, run};
use super::objects::{Unpacker, decompressor_methods};
use crate::lock::Lock;

macro_rules! constants {
    ($($name:ident)*) => {
        &[$(constant!(stringify!($name), z::$name)),*]
    };
}

static CONSTANTS: &[Def] = constants!(
    Z_NO_COMPRESSION Z_BEST_SPEED Z_BEST_COMPRESSION Z_DEFAULT_COMPRESSION Z_DEFAULT_STRATEGY Z_FILTERED Z_HUFFMAN_ONLY Z_RLE
    Z_FIXED Z_NO_FLUSH Z_PARTIAL_FLUSH Z_SYNC_FLUSH Z_FULL_FLUSH Z_FINISH Z_BLOCK Z_TREES
);

/// The release of zlib whose interface `zlib-rs` has.
const VERSION: &str = "1.3.0";

static FUNCTIONS: &[Def] = &[
    class!(&ERROR),
    class!(Buffered),
    constant!("MAX_WBITS", 15),
    constant!("DEFLATED", z::Z_DEFLATED),
    constant!("DEF_MEM_LEVEL", 8),
    constant!("DEF_BUF_SIZE", 16384),
    constant!("ZLIB_VERSION", VERSION),
    constant!("ZLIB_RUNTIME_VERSION", VERSION),
    function!("crc32(data, value=0, /)", |data: Buffer, start: &Value| low_bits(start)
        .map(|start| stream::crc32(data, start)))
    .leaf(),
    function!("adler32(data, value=1, /)", |data: Buffer, start: &Value| low_bits(start)
        .map(|start| stream::adler32(data, start)))
    .leaf(),
    function!("compress(data, /, level=-1, wbits=15)", compress),
    function!("decompress(data, /, wbits=15, bufsize=16384)", decompress),
    function!("compressobj(level=-1, method=8, wbits=15, memLevel=8, strategy=0, zdict=None)", Compressor::new),
    function!("decompressobj(wbits=15, zdict=?)", |window: i32, words: Option<Buffer>| {
        let stream = inflater(window, words)?;
        let state =
            Inflation { stream, unread: Bytes::new(&[]), unused: Vec::new(), is_finished: false, is_flushed: false };
        PyResult::Ok(Ref::new(Decompressor(Lock::new(state))))
    }),
];

pub(crate) static MODULE: ModuleDef = ModuleDef::new("zlib", &[CONSTANTS, FUNCTIONS]);

fn low_bits(number: &Value) -> PyResult<u32> {
    if number.tag() == Tag::Int {
        return Ok(number.bits() as u32);
    }
    number.index()?.binary(BinaryOp::And, &u32::MAX.into())?.extract()
}

fn whole(mut stream: Stream, data: &[u8], flush: i32) -> PyResult<Ref<Bytes>> {
    let progress = run(&mut stream, data, flush, UNLIMITED)?;
    if progress.has_ended { Ok(progress.output) } else { Err(stream.error(z::Z_BUF_ERROR.into())) }
}

fn compress(data: Buffer, level: i32, window: i32) -> PyResult<Ref<Bytes>> {
    let stream = Stream::deflate(level, z::Z_DEFLATED, window, 8, z::Z_DEFAULT_STRATEGY);
    whole(stream.map_err(|_| PyErr::new(ERROR.class(), "Bad compression level"))?, &data, z::Z_FINISH)
}

fn decompress(data: Buffer, window: i32, first_size: isize) -> PyResult<Ref<Bytes>> {
    if first_size < 0 {
        raise!(ValueError, "bufsize must be non-negative");
    }
    let stream =
        Stream::inflate(window).map_err(|status| stream::error(status, "preparing to decompress data", None))?;
    whole(stream, &data, z::Z_NO_FLUSH)
}

fn bad_option(_status: i32) -> PyErr {
    error!(ValueError, "Invalid initialization option")
}

/// Holds nothing once the stream has been finished.
struct Compressor(Lock<Option<Stream>>);

traverse!(Compressor);
native_type!(Compressor, "zlib.Compress", &[COMPRESSOR_METHODS]);

static COMPRESSOR_METHODS: &[Def] = &[
    method!("compress(data, /)", |this: &Compressor, data: Buffer| this.run(&data, z::Z_NO_FLUSH, "compressing data")),
    method!("flush(mode=4, /)", |this: &Compressor, mode: i32| this.run(&[], mode, "flushing")),
    method!("copy()", Compressor::copy),
    method!("__copy__()", Compressor::copy),
    method!("__deepcopy__(memo, /)", Compressor::copy),
];

impl Compressor {
    fn new(
        level: i32,
        method: i32,
        window: i32,
        memory: i32,
        strategy: i32,
        words: Option<Buffer>,
    ) -> PyResult<Ref<Self>> {
        let mut stream = Stream::deflate(level, method, window, memory, strategy).map_err(bad_option)?;
        words.map_or(Ok(()), |words| stream.set_dictionary(&words))?;
        Ok(Ref::new(Compressor(Lock::new(Some(stream)))))
    }

    fn run(&self, data: &[u8], flush: i32, activity: &'static str) -> PyResult<Ref<Bytes>> {
        let mut held = self.0.hold()?;
        let stream = held.as_mut().ok_or_else(|| stream::error(z::Z_STREAM_ERROR, activity, None))?;
        let progress = run(stream.about(activity), data, flush, UNLIMITED)?;
        if progress.has_ended {
            *held = None;
        }
        Ok(progress.output)
    }

    fn copy(&self) -> PyResult<Ref<Compressor>> {
        let mut held = self.0.hold()?;
        let copy = held.as_mut().ok_or_else(|| error!(ValueError, "Inconsistent stream state"))?.copy()?;
        Ok(Ref::new(Compressor(Lock::new(Some(copy)))))
    }
}

fn inflater(window: i32, words: Option<Buffer>) -> PyResult<Stream> {
    let mut stream = Stream::inflate(window).map_err(bad_option)?;
    match words {
        // A raw stream has no header in which to ask for the dictionary.
        Some(words) if window < 0 => stream.set_dictionary(&words)?,
        Some(words) => stream.offer_dictionary(&words),
        None => {}
    }
    Ok(stream)
}

struct Inflation {
    stream: Stream,
    /// Input that the limit on output left unread, which the caller is to give again.
    unread: Ref<Bytes>,
    /// Input after the end of the stream.
    unused: Vec<u8>,
    is_finished: bool,
    is_flushed: bool,
}

impl Inflation {
    fn feed(&mut self, data: &[u8], limit: usize) -> PyResult<Ref<Bytes>> {
        let Progress { output, consumed, has_ended } = run(&mut self.stream, data, z::Z_SYNC_FLUSH, limit)?;
        self.is_finished |= has_ended;
        let (unread, unused) =
            if self.is_finished { (&[][..], &data[consumed..]) } else { (&data[consumed..], &[][..]) };
        self.unread = Bytes::new(unread);
        self.unused.extend_from_slice(unused);
        Ok(output)
    }
}

struct Decompressor(Lock<Inflation>);

traverse!(Decompressor);
native_type!(Decompressor, "zlib.Decompress", &[DECOMPRESSOR_METHODS]);

static DECOMPRESSOR_METHODS: &[Def] = &[
    getter!("eof", |this: &Decompressor| this.0.hold().map(|state| state.is_finished)),
    getter!("unused_data", |this: &Decompressor| this.0.hold().map(|state| Bytes::new(&state.unused))),
    getter!("unconsumed_tail", |this: &Decompressor| this.0.hold().map(|state| state.unread.clone())),
    method!("decompress(data, /, max_length=0)", |this: &Decompressor, data: Buffer, limit: isize| match limit {
        ..0 => raise!(ValueError, "max_length must be non-negative"),
        0 => this.0.hold()?.feed(&data, UNLIMITED),
        _ => this.0.hold()?.feed(&data, limit as usize),
    }),
    method!("flush(length=16384, /)", Decompressor::flush),
    method!("copy()", Decompressor::copy),
    method!("__copy__()", Decompressor::copy),
    method!("__deepcopy__(memo, /)", Decompressor::copy),
];

impl Decompressor {
    fn flush(&self, first_size: isize) -> PyResult<Ref<Bytes>> {
        if first_size <= 0 {
            raise!(ValueError, "length must be greater than zero");
        }
        let mut state = self.0.hold()?;
        let unread = state.unread.clone();
        state.feed(unread.as_bytes(), UNLIMITED).inspect(|_| state.is_flushed = state.is_finished)
    }

    fn copy(&self) -> PyResult<Ref<Decompressor>> {
        let state = &mut *self.0.hold()?;
        if state.is_flushed {
            raise!(ValueError, "Inconsistent stream state");
        }
        let (unread, unused) = (state.unread.clone(), state.unused.clone());
        Ok(Ref::new(Decompressor(Lock::new(Inflation { stream: state.stream.copy()?, unread, unused, ..*state }))))
    }
}

/// The decompressor that `gzip` uses, which keeps its own unread input.
struct Buffered(Unpacker<Stream>);

traverse!(Buffered);
native_type!(
    Buffered,
    "zlib._ZlibDecompressor",
    &[
        decompressor_methods!(Buffered),
        &[static_method!("__new__(cls, /, wbits=15, zdict=?)", |_: &Type, window: i32, words: Option<Buffer>| {
            inflater(window, words)
                .map(|stream| Ref::new(Buffered(Unpacker::new(stream, "End of stream already reached"))))
        })]
    ]
);
