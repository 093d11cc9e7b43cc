//! Zstandard's parameters: their names, their bounds, and the `options` dict that sets them.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;
use zstd_sys::ZSTD_cParameter::{self, *};
use zstd_sys::ZSTD_dParameter::{self, *};
use zstd_sys::ZSTD_strategy::*;
use zstd_sys::{self as zstd, ZSTD_bounds};

use super::context::{Decoder, ERROR, Encoder};

/// The library's parameter and name, and the name of its member in Python's enumeration.
type Table<P> = &'static [(P, &'static str, &'static str)];

macro_rules! table {
    ($($parameter:ident $member:ident)*) => {
        &[$(($parameter, stringify!($parameter), stringify!($member))),*]
    };
}

const COMPRESSION: Table<ZSTD_cParameter> = table!(
    ZSTD_c_compressionLevel compression_level ZSTD_c_windowLog window_log ZSTD_c_hashLog hash_log ZSTD_c_chainLog chain_log
    ZSTD_c_searchLog search_log ZSTD_c_minMatch min_match ZSTD_c_targetLength target_length ZSTD_c_strategy strategy
    ZSTD_c_enableLongDistanceMatching enable_long_distance_matching ZSTD_c_ldmHashLog ldm_hash_log
    ZSTD_c_ldmMinMatch ldm_min_match ZSTD_c_ldmBucketSizeLog ldm_bucket_size_log ZSTD_c_ldmHashRateLog ldm_hash_rate_log
    ZSTD_c_contentSizeFlag content_size_flag ZSTD_c_checksumFlag checksum_flag ZSTD_c_dictIDFlag dict_id_flag
    ZSTD_c_nbWorkers nb_workers ZSTD_c_jobSize job_size ZSTD_c_overlapLog overlap_log
);
const DECOMPRESSION: Table<ZSTD_dParameter> = table!(ZSTD_d_windowLogMax window_log_max);

pub(super) static DEFS: &[Def] = &[
    function!("get_param_bounds(parameter, is_compress)", |key: i32, compresses: bool| {
        let bounds =
            if compresses { compression(key).map(|it| it.bounds) } else { decompression(key).map(|it| it.bounds) };
        let message = format!("Unable to get zstd {} parameter bounds: Unsupported parameter", direction(compresses));
        bounds.ok_or_else(|| PyErr::new(ERROR.class(), message))
    }),
    function!("set_parameter_types(c_parameter_type, d_parameter_type)", |compression: &Type, decompression: &Type| {
        ENUMERATIONS.with(|[for_decompression, for_compression]| {
            for_compression.set(compression.value());
            for_decompression.set(decompression.value());
        });
    }),
];

sqpyte_tracer::interpreter_local! {
    /// Python's two enumerations, by whether they are for compression. Their numbers overlap.
    static ENUMERATIONS: [Slot; 2] = Default::default();
}

pub(super) fn add_constants(module: &Module) -> PyResult<()> {
    COMPRESSION.iter().for_each(|&(parameter, name, _)| module.set(name, parameter as i32));
    DECOMPRESSION.iter().for_each(|&(parameter, name, _)| module.set(name, parameter as i32));
    let strategies = [
        ZSTD_fast,
        ZSTD_dfast,
        ZSTD_greedy,
        ZSTD_lazy,
        ZSTD_lazy2,
        ZSTD_btlazy2,
        ZSTD_btopt,
        ZSTD_btultra,
        ZSTD_btultra2,
    ];
    strategies.into_iter().for_each(|strategy| module.set(&format!("{strategy:?}"), strategy as i32));
    Ok(())
}

struct Known<P> {
    parameter: P,
    member: &'static str,
    bounds: (i32, i32),
}

fn known<P: Copy>(
    &(parameter, _, member): &(P, &str, &'static str),
    bounds: unsafe extern "C" fn(P) -> ZSTD_bounds,
) -> Known<P> {
    // SAFETY: the function takes only the parameter's number.
    let bounds = unsafe { bounds(parameter) };
    Known { parameter, member, bounds: (bounds.lowerBound, bounds.upperBound) }
}

fn compression(key: i32) -> Option<Known<ZSTD_cParameter>> {
    COMPRESSION.iter().find(|row| row.0 as i32 == key).map(|row| known(row, zstd::ZSTD_cParam_getBounds))
}

fn decompression(key: i32) -> Option<Known<ZSTD_dParameter>> {
    DECOMPRESSION.iter().find(|row| row.0 as i32 == key).map(|row| known(row, zstd::ZSTD_dParam_getBounds))
}

fn direction(compresses: bool) -> &'static str {
    if compresses { "compression" } else { "decompression" }
}

fn entries(options: &Value, compresses: bool) -> PyResult<Vec<(i32, i32)>> {
    let Some(dict) = options.downcast::<Dict>() else {
        let class = if compresses { "ZstdCompressor" } else { "ZstdDecompressor" };
        raise!(TypeError, "{class}() argument 'options' must be dict, not {}", options.type_name());
    };
    let opposite = ENUMERATIONS.with(|classes| classes[usize::from(!compresses)].get());
    let convert = |key: Value| {
        if key.class().value().is(&opposite) {
            let direction = direction(compresses);
            raise!(TypeError, "{direction} options dictionary key must not be a {} attribute", key.class().name());
        }
        Ok((key.extract()?, options.get_item(&key)?.extract()?))
    };
    dict.keys().collect::<Vec<_>>().into_iter().map(convert).collect()
}

fn apply<P>(
    found: Option<Known<P>>,
    compresses: bool,
    (key, value): (i32, i32),
    set: impl FnOnce(P, i32) -> bool,
) -> PyResult<()> {
    let direction = direction(compresses);
    let Some(Known { parameter, member, bounds: (least, most) }) = found else {
        raise!(ValueError, "invalid {direction} parameter 'unknown parameter (key {key})'");
    };
    if !set(parameter, value) {
        raise!(
            ValueError,
            "{direction} parameter '{member}' received an illegal value {value}; the valid range is [{least}, {most}]"
        );
    }
    Ok(())
}

/// The library would take any level, as the nearest that it has.
pub(super) fn set_level(encoder: &mut Encoder, level: &Value) -> PyResult<()> {
    if level.as_int().is_none() {
        raise!(TypeError, "invalid type for level, expected int");
    }
    let Known { parameter, bounds: (least, most), .. } = known(&COMPRESSION[0], zstd::ZSTD_cParam_getBounds);
    match level.extract().ok() {
        Some(level) if (least..=most).contains(&level) && encoder.set(parameter, level) => Ok(()),
        level => {
            let level = level.map(|level| format!(" {level}")).unwrap_or_default();
            raise!(ValueError, "illegal compression level{level}; the valid range is [{least}, {most}]")
        }
    }
}

pub(super) fn set_for_compression(encoder: &mut Encoder, options: &Value) -> PyResult<()> {
    entries(options, true)?.into_iter().try_for_each(|(key, value)| match key == ZSTD_c_compressionLevel as i32 {
        true => set_level(encoder, &value.into()),
        false => apply(compression(key), true, (key, value), |parameter, value| encoder.set(parameter, value)),
    })
}

pub(super) fn set_for_decompression(decoder: &mut Decoder, options: &Value) -> PyResult<()> {
    entries(options, false)?.into_iter().try_for_each(|(key, value)| {
        apply(decompression(key), false, (key, value), |parameter, value| decoder.set(parameter, value))
    })
}
