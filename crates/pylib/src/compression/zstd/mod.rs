//! `_zstd`: Zstandard, on `libzstd`.

mod context;
mod dictionary;
mod parameters;

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;

use self::context::{Decoder, ERROR, Encoder, Mode};
use self::dictionary::{Dictionary, Use};
use super::engine::{UNLIMITED, run};
use super::objects::{Unpacker, decompressor_methods};
use crate::lock::Lock;

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_zstd",
    &[
        &[class!(&ERROR), class!(Compressor), class!(Decompressor), class!(Dictionary)],
        context::FUNCTIONS,
        dictionary::FUNCTIONS,
        parameters::DEFS,
    ],
)
.init(parameters::add_constants);

struct Compressor {
    encoder: Lock<Encoder>,
    last_mode: Cell<Mode>,
}

traverse!(Compressor);
native_type!(Compressor, "compression.zstd.ZstdCompressor", &[COMPRESSOR_METHODS]);

static COMPRESSOR_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, level=None, options=None, zstd_dict=None)", Compressor::create),
    constant!("CONTINUE", Mode::Continue as i32),
    constant!("FLUSH_BLOCK", Mode::FlushBlock as i32),
    constant!("FLUSH_FRAME", Mode::FlushFrame as i32),
    getter!("last_mode", |this: &Compressor| this.last_mode.get() as i32),
    method!("compress(data, mode=0)", |this: &Compressor, data: Buffer, mode: i32| match mode {
        0 => this.run(&data, Mode::Continue),
        1 => this.run(&data, Mode::FlushBlock),
        2 => this.run(&data, Mode::FlushFrame),
        _ => raise!(
            ValueError,
            "mode argument wrong value, it should be one of ZstdCompressor.CONTINUE, ZstdCompressor.FLUSH_BLOCK, \
             ZstdCompressor.FLUSH_FRAME."
        ),
    }),
    method!("flush(mode=2)", |this: &Compressor, mode: i32| match mode {
        1 => this.run(&[], Mode::FlushBlock),
        2 => this.run(&[], Mode::FlushFrame),
        _ => raise!(
            ValueError,
            "mode argument wrong value, it should be ZstdCompressor.FLUSH_FRAME or ZstdCompressor.FLUSH_BLOCK."
        ),
    }),
    method!("set_pledged_input_size(size, /)", Compressor::pledge),
];

impl Compressor {
    fn create(_: &Type, level: Option<&Value>, options: Option<&Value>, words: Option<Use>) -> PyResult<Ref<Self>> {
        let mut encoder = Encoder::new()?;
        match (level, options) {
            (Some(_), Some(_)) => raise!(TypeError, "Only one of level or options should be used."),
            (Some(level), None) => parameters::set_level(&mut encoder, level)?,
            (None, Some(options)) => parameters::set_for_compression(&mut encoder, options)?,
            (None, None) => {}
        }
        words.map_or(Ok(()), |words| encoder.set_dictionary(words))?;
        Ok(Ref::new(Compressor { encoder: Lock::new(encoder), last_mode: Cell::new(Mode::FlushFrame) }))
    }

    /// An error abandons the frame.
    fn run(&self, data: &[u8], mode: Mode) -> PyResult<Ref<Bytes>> {
        let encoder = &mut *self.encoder.hold()?;
        let progress = run(encoder, data, mode, UNLIMITED).inspect_err(|_| encoder.reset());
        self.last_mode.set(if progress.is_ok() { mode } else { Mode::FlushFrame });
        Ok(progress?.output)
    }

    fn pledge(&self, size: &Value) -> PyResult<()> {
        // The two highest numbers stand for an error and for an unknown size.
        const END: u64 = u64::MAX - 1;
        let size = match size.is_none() {
            true => u64::MAX,
            false => (size.index()?.extract().ok().filter(|&size| size < END))
                .ok_or_else(|| error!(ValueError, "size argument should be a positive int less than {END}"))?,
        };
        let mut encoder = self.encoder.hold()?;
        if self.last_mode.get() != Mode::FlushFrame {
            raise!(ValueError, "set_pledged_input_size() method must be called when last_mode == FLUSH_FRAME");
        }
        encoder.pledge(size)
    }
}

struct Decompressor(Unpacker<Decoder>);

traverse!(Decompressor);
native_type!(
    Decompressor,
    "compression.zstd.ZstdDecompressor",
    &[
        decompressor_methods!(Decompressor),
        &[static_method!("__new__(cls, /, zstd_dict=None, options=None)", Decompressor::create)]
    ]
);

impl Decompressor {
    fn create(_: &Type, words: Option<Use>, options: Option<&Value>) -> PyResult<Ref<Self>> {
        let mut decoder = Decoder::new()?;
        words.map_or(Ok(()), |words| decoder.set_dictionary(words))?;
        options.map_or(Ok(()), |options| parameters::set_for_decompression(&mut decoder, options))?;
        Ok(Ref::new(Decompressor(Unpacker::new(decoder, "Already at the end of a Zstandard frame."))))
    }
}
