//! Filters: as dicts, as the library's structs, and as the bytes that a zip file holds.

#![allow(unsafe_code)]

use std::ptr::{from_ref, null, null_mut};

use liblzma_sys as xz;
use sqpyte_pyvm::prelude::*;

use super::stream::{ERROR, checked};

const MAX_FILTERS: usize = 4;

/// `lzma_options_delta`, which the bindings lack.
#[repr(C)]
#[derive(Default)]
struct DeltaOptions {
    kind: u32,
    distance: u32,
    reserved_numbers: [u32; 4],
    reserved_pointers: [usize; 2],
}

enum Options {
    Lzma(xz::lzma_options_lzma),
    Delta(DeltaOptions),
    /// Of a filter for one processor's branch instructions.
    Branches(xz::lzma_options_bcj),
}

pub(super) struct Filter {
    id: u64,
    options: Options,
}

pub(super) fn preset(number: u32) -> PyResult<xz::lzma_options_lzma> {
    // SAFETY: zeros are valid options, which the call overwrites.
    unsafe {
        let mut options = std::mem::zeroed();
        match xz::lzma_lzma_preset(&mut options, number) {
            0 => Ok(options),
            _ => Err(PyErr::new(ERROR.class(), format!("Invalid compression preset: {number}"))),
        }
    }
}

fn entry(spec: &Value, key: &str) -> PyResult<Option<Value>> {
    match spec.get_item(&key.into()) {
        Err(error) if error.matches(&exc::KeyError) => Ok(None),
        found => found.map(Some),
    }
}

/// Sets each field that `spec` names. It may have no other keys but `others` many.
fn fill(spec: &Value, kind: &str, others: usize, fields: &mut [(&str, &mut u32)]) -> PyResult<()> {
    let invalid = || error!(ValueError, "Invalid filter specifier for {kind} filter");
    let mut count = others;
    for (key, field) in fields {
        if let Some(value) = entry(spec, key)? {
            (**field, count) = (value.extract().map_err(|_| invalid())?, count + 1);
        }
    }
    if count == spec.len()? { Ok(()) } else { Err(invalid()) }
}

impl Filter {
    pub(super) fn parse(spec: &Value) -> PyResult<Filter> {
        if spec.class().lookup(name!("keys")).is_none() {
            raise!(TypeError, "Filter specifier must be a dict or dict-like object");
        }
        let Some(id) = entry(spec, "id")? else { raise!(ValueError, "Filter specifier must have an \"id\" entry") };
        let id = id.extract()?;
        let options = match id {
            xz::LZMA_FILTER_LZMA1 | xz::LZMA_FILTER_LZMA2 => {
                let number = entry(spec, "preset")?.map(|number| number.extract()).transpose()?;
                let mut it = preset(number.unwrap_or(xz::LZMA_PRESET_DEFAULT))?;
                let fields = &mut [
                    ("dict_size", &mut it.dict_size),
                    ("lc", &mut it.lc),
                    ("lp", &mut it.lp),
                    ("pb", &mut it.pb),
                    ("mode", &mut it.mode),
                    ("nice_len", &mut it.nice_len),
                    ("mf", &mut it.mf),
                    ("depth", &mut it.depth),
                ];
                fill(spec, "LZMA", 1 + usize::from(number.is_some()), fields)?;
                Options::Lzma(it)
            }
            xz::LZMA_FILTER_DELTA => {
                let mut it = DeltaOptions { distance: 1, ..DeltaOptions::default() };
                fill(spec, "delta", 1, &mut [("dist", &mut it.distance)])?;
                Options::Delta(it)
            }
            xz::LZMA_FILTER_X86..=xz::LZMA_FILTER_SPARC => {
                let mut start_offset = 0;
                fill(spec, "BCJ", 1, &mut [("start_offset", &mut start_offset)])?;
                Options::Branches(xz::lzma_options_bcj { start_offset })
            }
            _ => raise!(ValueError, "Invalid filter ID: {id}"),
        };
        Ok(Filter { id, options })
    }

    /// It points into this filter. The library only reads through it.
    fn to_raw(&self) -> xz::lzma_filter {
        let options = match &self.options {
            Options::Lzma(options) => from_ref(options).cast_mut().cast(),
            Options::Delta(options) => from_ref(options).cast_mut().cast(),
            Options::Branches(options) => from_ref(options).cast_mut().cast(),
        };
        xz::lzma_filter { id: self.id, options }
    }

    pub(super) fn encode_properties(&self) -> PyResult<Ref<Bytes>> {
        let (raw, mut size) = (self.to_raw(), 0);
        // SAFETY: the options are those of the filter's kind.
        checked(unsafe { xz::lzma_properties_size(&mut size, &raw) })?;
        let mut properties = vec![0; size as usize];
        // SAFETY: there is as much room as the library has asked for.
        checked(unsafe { xz::lzma_properties_encode(&raw, properties.as_mut_ptr()) })?;
        Ok(Bytes::new(&properties))
    }
}

pub(super) fn decode_properties(id: u64, properties: Buffer) -> PyResult<Ref<Dict>> {
    let mut raw = xz::lzma_filter { id, options: null_mut() };
    // SAFETY: the length is the buffer's.
    checked(unsafe { xz::lzma_properties_decode(&mut raw, null(), properties.as_ptr(), properties.len()) })?;
    // SAFETY: the options are null, or of the filter's kind and from `malloc`. Only the fields that were set are read.
    let fields = unsafe {
        let lzma = raw.options.cast::<xz::lzma_options_lzma>();
        let fields = match id {
            _ if raw.options.is_null() => Some(vec![]),
            xz::LZMA_FILTER_LZMA1 => {
                Some(vec![("lc", (*lzma).lc), ("lp", (*lzma).lp), ("pb", (*lzma).pb), ("dict_size", (*lzma).dict_size)])
            }
            xz::LZMA_FILTER_LZMA2 => Some(vec![("dict_size", (*lzma).dict_size)]),
            xz::LZMA_FILTER_DELTA => Some(vec![("dist", (*raw.options.cast::<DeltaOptions>()).distance)]),
            xz::LZMA_FILTER_X86..=xz::LZMA_FILTER_SPARC => Some(vec![("start_offset", *raw.options.cast::<u32>())]),
            _ => None,
        };
        libc::free(raw.options);
        fields
    };
    let (spec, fields) = (Dict::new(), fields.ok_or_else(|| error!(ValueError, "Invalid filter ID: {id}"))?);
    spec.set_str("id", id);
    fields.into_iter().for_each(|(key, value)| spec.set_str(key, value));
    Ok(spec)
}

pub(super) struct Chain(Vec<Filter>);

impl Chain {
    pub(super) fn parse(specs: &Value) -> PyResult<Chain> {
        if specs.downcast::<Dict>().is_some() {
            raise!(TypeError, "{} is not a sequence", specs.type_name());
        }
        let count = specs.len()?;
        if count > MAX_FILTERS {
            raise!(ValueError, "Too many filters - liblzma supports a maximum of {MAX_FILTERS}");
        }
        (0..count).map(|at| Filter::parse(&specs.get_item(&at.into())?)).collect::<PyResult<_>>().map(Chain)
    }

    pub(super) fn single_lzma1(&self) -> Option<&xz::lzma_options_lzma> {
        if let [Filter { id: xz::LZMA_FILTER_LZMA1, options: Options::Lzma(options) }] = &self.0[..] {
            Some(options)
        } else {
            None
        }
    }

    /// The library's array, which points into this chain.
    pub(super) fn to_raw(&self) -> Vec<xz::lzma_filter> {
        self.0
            .iter()
            .map(Filter::to_raw)
            .chain([xz::lzma_filter { id: xz::LZMA_VLI_UNKNOWN, options: null_mut() }])
            .collect()
    }
}
