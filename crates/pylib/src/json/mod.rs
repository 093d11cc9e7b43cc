//! `_json`: the scanner and the encoder under the `json` package.

mod decode;
mod encode;
mod traced;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef =
    ModuleDef::new("_json", &[decode::FUNCTIONS, &encode::FUNCTIONS]).init(|module| {
        module.set("make_scanner", decode::Scanner::class());
        module.set("make_encoder", encode::Encoder::class());
        Ok(())
    });

fn first_argument(value: &Value) -> PyResult<&Str> {
    value.as_str().ok_or_else(|| error!(TypeError, "first argument must be a string, not {}", value.type_name()))
}

/// Whether a string cannot hold this byte as it is.
#[inline(always)]
fn is_special(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}
