//! `zlib`: DEFLATE compression and its checksums, under `gzip` and `zipfile`.

mod stream;

use std::cell::RefCell;

use libz_rs_sys as z;
use sqpyte_pyvm::prelude::*;
use stream::{ERROR, Progress, Stream};

const UNLIMITED: usize = usize::MAX;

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
    class!(&BUFFERED),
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
        Inflation::new(window, words).map(|state| Ref::new(Decompressor(state.into())))
    }),
];

pub(crate) static MODULE: ModuleDef = ModuleDef::new("zlib", &[CONSTANTS, FUNCTIONS]);

fn low_bits(number: &Value) -> PyResult<u32> {
    number.index()?.binary(BinaryOp::And, &u32::MAX.into())?.extract()
}

fn whole(mut stream: Stream, data: &[u8], flush: i32, activity: &str) -> PyResult<Ref<Bytes>> {
    match stream.run(data, flush, UNLIMITED, None)? {
        Progress { status: z::Z_STREAM_END, output, .. } => Ok(Bytes::new(&output)),
        Progress { status: z::Z_OK, .. } => Err(stream.error(z::Z_BUF_ERROR, activity)),
        Progress { status, .. } => Err(stream.error(status, activity)),
    }
}

fn compress(data: Buffer, level: i32, window: i32) -> PyResult<Ref<Bytes>> {
    let stream = Stream::deflate(level, z::Z_DEFLATED, window, 8, z::Z_DEFAULT_STRATEGY);
    whole(
        stream.map_err(|_| PyErr::new(ERROR.class(), "Bad compression level"))?,
        &data,
        z::Z_FINISH,
        "compressing data",
    )
}

fn decompress(data: Buffer, window: i32, first_size: isize) -> PyResult<Ref<Bytes>> {
    if first_size < 0 {
        raise!(ValueError, "bufsize must be non-negative");
    }
    let stream =
        Stream::inflate(window).map_err(|status| stream::error(status, "preparing to decompress data", None))?;
    whole(stream, &data, z::Z_NO_FLUSH, "decompressing data")
}

fn bad_option(_status: i32) -> PyErr {
    error!(ValueError, "Invalid initialization option")
}

/// Holds nothing once the stream has been finished.
struct Compressor(RefCell<Option<Stream>>);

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
        Ok(Ref::new(Compressor(Some(stream).into())))
    }

    fn run(&self, data: &[u8], flush: i32, activity: &str) -> PyResult<Ref<Bytes>> {
        let mut held = self.0.borrow_mut();
        let stream = held.as_mut().ok_or_else(|| stream::error(z::Z_STREAM_ERROR, activity, None))?;
        let progress = stream.run(data, flush, UNLIMITED, None)?;
        let progress = stream.check(progress, activity)?;
        if progress.status == z::Z_STREAM_END {
            *held = None;
        }
        Ok(Bytes::new(&progress.output))
    }

    fn copy(&self) -> PyResult<Ref<Compressor>> {
        let mut held = self.0.borrow_mut();
        let copy = held.as_mut().ok_or_else(|| error!(ValueError, "Inconsistent stream state"))?.copy()?;
        Ok(Ref::new(Compressor(Some(copy).into())))
    }
}

struct Inflation {
    stream: Stream,
    words: Option<Vec<u8>>,
    /// Input that the limit on output left unread.
    unread: Vec<u8>,
    /// Input after the end of the stream.
    unused: Vec<u8>,
    is_finished: bool,
    reached_limit: bool,
}

impl Inflation {
    fn new(window: i32, words: Option<Buffer>) -> PyResult<Inflation> {
        let mut stream = Stream::inflate(window).map_err(bad_option)?;
        let words = words.map(|words| words.to_vec());
        // A raw stream has no header in which to ask for the dictionary.
        words.as_ref().filter(|_| window < 0).map_or(Ok(()), |words| stream.set_dictionary(words))?;
        Ok(Inflation {
            stream,
            words,
            unread: Vec::new(),
            unused: Vec::new(),
            is_finished: false,
            reached_limit: false,
        })
    }

    fn feed(&mut self, data: &[u8], limit: usize) -> PyResult<Ref<Bytes>> {
        let progress = self.stream.run(data, z::Z_SYNC_FLUSH, limit, self.words.as_deref())?;
        let Progress { output, consumed, status } = self.stream.check(progress, "decompressing data")?;
        self.is_finished |= status == z::Z_STREAM_END;
        self.reached_limit = output.len() == limit;
        self.unread.clear();
        if self.is_finished { &mut self.unused } else { &mut self.unread }.extend(&data[consumed..]);
        Ok(Bytes::new(&output))
    }

    fn feed_after_unread(&mut self, data: &[u8], limit: usize) -> PyResult<Ref<Bytes>> {
        let mut input = std::mem::take(&mut self.unread);
        input.extend(data);
        self.feed(&input, limit)
    }
}

struct Decompressor(RefCell<Inflation>);

traverse!(Decompressor);
native_type!(DECOMPRESSOR = Decompressor, "zlib.Decompress", &[DECOMPRESSOR_METHODS]);

static DECOMPRESSOR_METHODS: &[Def] = &[
    getter!("eof", |this: &Decompressor| this.0.borrow().is_finished),
    getter!("unused_data", |this: &Decompressor| Bytes::new(&this.0.borrow().unused)),
    getter!("unconsumed_tail", |this: &Decompressor| Bytes::new(&this.0.borrow().unread)),
    method!("decompress(data, /, max_length=0)", |this: &Decompressor, data: Buffer, limit: isize| match limit {
        ..0 => raise!(ValueError, "max_length must be non-negative"),
        0 => this.0.borrow_mut().feed(&data, UNLIMITED),
        _ => this.0.borrow_mut().feed(&data, limit as usize),
    }),
    method!("flush(length=16384, /)", |this: &Decompressor, first_size: isize| match first_size {
        1.. => this.0.borrow_mut().feed_after_unread(&[], UNLIMITED),
        _ => raise!(ValueError, "length must be greater than zero"),
    }),
    method!("copy()", Decompressor::copy),
    method!("__copy__()", Decompressor::copy),
    method!("__deepcopy__(memo, /)", Decompressor::copy),
];

impl Decompressor {
    fn copy(&self) -> PyResult<Ref<Decompressor>> {
        let state = &mut *self.0.borrow_mut();
        let (words, unread, unused) = (state.words.clone(), state.unread.clone(), state.unused.clone());
        Ok(Ref::new(Decompressor(Inflation { stream: state.stream.copy()?, words, unread, unused, ..*state }.into())))
    }
}

/// The decompressor that `gzip` uses, which keeps its own unread input.
static BUFFERED: TypeDef = TypeDef::derived("zlib._ZlibDecompressor", &DECOMPRESSOR).defs(&[&[
    static_method!("__new__(cls, /, wbits=15, zdict=?)", |class: &Type, window: i32, words: Option<Buffer>| {
        Inflation::new(window, words).map(|state| Ref::with_class(class, Decompressor(state.into())))
    }),
    getter!("needs_input", |this: &Decompressor| {
        let state = this.0.borrow();
        state.unread.is_empty() && !state.reached_limit && !state.is_finished
    }),
    method!("decompress(data, max_length=-1)", |this: &Decompressor, data: Buffer, limit: isize| {
        let mut state = this.0.borrow_mut();
        if state.is_finished {
            raise!(EOFError, "End of stream already reached");
        }
        state.feed_after_unread(&data, limit.try_into().unwrap_or(UNLIMITED))
    }),
]]);
