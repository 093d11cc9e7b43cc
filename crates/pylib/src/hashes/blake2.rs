//! `_blake2`: BLAKE2b and BLAKE2s, with their keys, salts and tree parameters.

use std::ops::RangeInclusive;

use sqpyte_pyvm::prelude::*;

use super::algorithms::Hasher;
use super::{HASH, Hash, message};

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_blake2", &[&[class!(&BLAKE2B), class!(&BLAKE2S)]]);

const OPTIONS: &str = "digest_size key salt person fanout depth leaf_size node_offset node_depth inner_size last_node usedforsecurity string";

/// Checks that an optional parameter is short enough.
fn at_most(limit: usize, what: &str, bytes: Option<&Value>) -> PyResult<Vec<u8>> {
    let bytes = bytes.map(Value::buffer).transpose()?.map_or(Vec::new(), |bytes| bytes.to_vec());
    if bytes.len() > limit { raise!(ValueError, "maximum {what} length is {limit} bytes") } else { Ok(bytes) }
}

fn within(allowed: RangeInclusive<i32>, name: &str, unit: &str, default: i32, options: Keywords) -> PyResult<u8> {
    match options.get(name).map_or(Ok(default), Value::extract)? {
        number if allowed.contains(&number) => Ok(number as u8),
        _ => raise!(ValueError, "{name} must be between {} and {}{unit}", allowed.start(), allowed.end()),
    }
}

/// An optional number of at most `bits` bits.
fn unsigned(bits: u32, name: &str, options: Keywords) -> PyResult<u64> {
    let number = options.get(name).map_or(Ok(0.into()), Value::index)?;
    if number.as_int().is_some_and(Int::is_negative) {
        raise!(ValueError, "Cannot convert negative int");
    }
    let fitting = number.extract().ok().filter(|number: &u64| u64::BITS - number.leading_zeros() <= bits);
    fitting.ok_or_else(|| error!(OverflowError, "{name} is too large"))
}

macro_rules! blake2 {
    ($def:ident, $name:literal, $library:ident, $offset_bits:expr) => {
        static $def: TypeDef = TypeDef::derived(concat!("_blake2.", $name), &HASH).defs(&[&[
            constant!("MAX_DIGEST_SIZE", $library::OUTBYTES),
            constant!("MAX_KEY_SIZE", $library::KEYBYTES),
            constant!("SALT_SIZE", $library::SALTBYTES),
            constant!("PERSON_SIZE", $library::PERSONALBYTES),
            static_method!(
                "__new__(cls, /, data=?, **options)",
                |_: &Value, data: Option<&Value>, options: Keywords| {
                    let is_known = |name: &Str| OPTIONS.split(' ').any(|known| *name == *known);
                    if let Some((unknown, _)) = options.iter().find(|(name, _)| !is_known(name)) {
                        raise!(TypeError, "{}() got an unexpected keyword argument '{unknown}'", $name);
                    }
                    let longest = $library::OUTBYTES as i32;
                    let digest_size = within(1..=longest, "digest_size", " bytes", longest, options)?.into();
                    let state = $library::Params::new()
                        .hash_length(digest_size)
                        .key(&at_most($library::KEYBYTES, "key", options.get("key"))?)
                        .salt(&at_most($library::SALTBYTES, "salt", options.get("salt"))?)
                        .personal(&at_most($library::PERSONALBYTES, "person", options.get("person"))?)
                        .fanout(within(0..=255, "fanout", "", 1, options)?)
                        .max_depth(within(1..=255, "depth", "", 1, options)?)
                        .max_leaf_length(unsigned(32, "leaf_size", options)? as u32)
                        .node_offset(unsigned($offset_bits, "node_offset", options)?)
                        .node_depth(within(0..=255, "node_depth", "", 0, options)?)
                        .inner_hash_length(within(0..=longest, "inner_size", "", 0, options)?.into())
                        .last_node(options.get("last_node").map_or(Ok(false), Value::truth)?)
                        .to_state();
                    let hasher =
                        Hasher { name: $name, digest_size, block_size: $library::BLOCKBYTES, state: Box::new(state) };
                    Hash::start(&$def, hasher, message(data, options.get("string"))?)
                }
            ),
        ]]);
    };
}
blake2!(BLAKE2B, "blake2b", blake2b_simd, 64);
blake2!(BLAKE2S, "blake2s", blake2s_simd, 48);
