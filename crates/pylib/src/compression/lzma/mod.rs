//! `_lzma`: the xz, LZMA-alone and raw formats, on `liblzma`.

mod filters;
mod stream;

use liblzma_sys as xz;
use sqpyte_pyvm::prelude::*;

use self::filters::{Chain, Filter};
use self::stream::{CHECK_UNKNOWN, ERROR, Stream};
use super::objects::{Packer, Unpacker, decompressor_methods};

const AUTO: i32 = 0;
const XZ: i32 = 1;
const ALONE: i32 = 2;
const RAW: i32 = 3;

macro_rules! constants {
    ($($name:ident)*) => {
        &[$(constant!(stringify!($name).split_at("LZMA_".len()).1, xz::$name)),*]
    };
}

static CONSTANTS: &[Def] = constants!(
    LZMA_CHECK_NONE LZMA_CHECK_CRC32 LZMA_CHECK_CRC64 LZMA_CHECK_SHA256 LZMA_FILTER_LZMA1 LZMA_FILTER_LZMA2
    LZMA_FILTER_DELTA LZMA_FILTER_X86 LZMA_FILTER_IA64 LZMA_FILTER_ARM LZMA_FILTER_ARMTHUMB LZMA_FILTER_SPARC
    LZMA_FILTER_POWERPC LZMA_MF_HC3 LZMA_MF_HC4 LZMA_MF_BT2 LZMA_MF_BT3 LZMA_MF_BT4 LZMA_MODE_FAST LZMA_MODE_NORMAL
    LZMA_PRESET_DEFAULT LZMA_PRESET_EXTREME
);

static DEFINITIONS: &[Def] = &[
    class!(&ERROR),
    class!(Compressor),
    class!(Decompressor),
    constant!("FORMAT_AUTO", AUTO),
    constant!("FORMAT_XZ", XZ),
    constant!("FORMAT_ALONE", ALONE),
    constant!("FORMAT_RAW", RAW),
    constant!("CHECK_ID_MAX", CHECK_UNKNOWN - 1),
    constant!("CHECK_UNKNOWN", CHECK_UNKNOWN),
    function!("is_check_supported(check_id, /)", stream::is_check_supported),
    function!("_encode_filter_properties(filter, /)", |spec: &Value| Filter::parse(spec)?.encode_properties()),
    function!("_decode_filter_properties(filter_id, encoded_props, /)", filters::decode_properties),
];

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_lzma", &[CONSTANTS, DEFINITIONS]);

fn unsigned<T: for<'a> FromValue<'a>>(number: &Value) -> PyResult<T> {
    let number = number.index()?;
    if number.as_int().is_some_and(Int::is_negative) {
        raise!(ValueError, "Cannot convert negative int");
    }
    number.extract()
}

struct Compressor(Packer<Stream>);

traverse!(Compressor);
native_type!(
    Compressor,
    "_lzma.LZMACompressor",
    &[&[
        static_method!("__new__(cls, /, format=1, check=-1, preset=None, filters=None)", Compressor::create),
        method!("compress(data, /)", |this: &Compressor, data: Buffer| this.0.compress(&data)),
        method!("flush()", |this: &Compressor| this.0.finish(xz::LZMA_FINISH)),
    ]]
);

impl Compressor {
    fn create(
        _: &Type,
        format: i32,
        check: i32,
        preset: Option<&Value>,
        filters: Option<&Value>,
    ) -> PyResult<Ref<Self>> {
        if format != XZ && !matches!(check, -1 | 0) {
            raise!(ValueError, "Integrity checks are only supported by FORMAT_XZ");
        }
        if preset.is_some() && filters.is_some() {
            raise!(ValueError, "Cannot specify both preset and filter chain");
        }
        let check = if check == -1 { xz::LZMA_CHECK_CRC64 } else { check as u32 };
        let (preset, chain) =
            (preset.map_or(Ok(xz::LZMA_PRESET_DEFAULT), unsigned)?, filters.map(Chain::parse).transpose()?);
        let stream = match (format, chain) {
            (XZ, None) => Stream::xz_preset_encoder(preset, check),
            (XZ, Some(chain)) => Stream::xz_encoder(&chain, check),
            (ALONE, None) => Stream::alone_encoder(&filters::preset(preset)?),
            (ALONE, Some(chain)) => Stream::alone_encoder(chain.single_lzma1().ok_or_else(|| {
                error!(ValueError, "Invalid filter chain for FORMAT_ALONE - must be a single LZMA1 filter")
            })?),
            (RAW, None) => raise!(ValueError, "Must specify filters for FORMAT_RAW"),
            (RAW, Some(chain)) => Stream::raw_encoder(&chain),
            _ => raise!(ValueError, "Invalid container format: {format}"),
        };
        Ok(Ref::new(Compressor(Packer::new(stream?))))
    }
}

struct Decompressor(Unpacker<Stream>);

traverse!(Decompressor);
native_type!(
    Decompressor,
    "_lzma.LZMADecompressor",
    &[
        decompressor_methods!(Decompressor),
        &[
            static_method!("__new__(cls, /, format=0, memlimit=None, filters=None)", Decompressor::create),
            getter!("check", |this: &Decompressor| this.0.hold().map(|state| state.engine.check)),
        ]
    ]
);

impl Decompressor {
    fn create(_: &Type, format: i32, limit: Option<&Value>, filters: Option<&Value>) -> PyResult<Ref<Self>> {
        let memory = limit.map_or(Ok(u64::MAX), unsigned)?;
        let stream = match (format, filters) {
            (RAW, _) if limit.is_some() => raise!(ValueError, "Cannot specify memory limit with FORMAT_RAW"),
            (RAW, None) => raise!(ValueError, "Must specify filters for FORMAT_RAW"),
            (RAW, Some(filters)) => Stream::raw_decoder(&Chain::parse(filters)?),
            (_, Some(_)) => raise!(ValueError, "Cannot specify filters except with FORMAT_RAW"),
            (AUTO, None) => Stream::auto_decoder(memory),
            (XZ, None) => Stream::xz_decoder(memory),
            (ALONE, None) => Stream::alone_decoder(memory),
            _ => raise!(ValueError, "Invalid container format: {format}"),
        };
        Ok(Ref::new(Decompressor(Unpacker::new(stream?, "Already at end of stream"))))
    }
}
