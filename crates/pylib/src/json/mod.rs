//! `_json`: the scanner and the encoder under the `json` package.

mod decode;
mod encode;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_json", &[decode::FUNCTIONS, encode::FUNCTIONS]).init(|module| {
    module.set("make_scanner", decode::Scanner::class());
    module.set("make_encoder", encode::Encoder::class());
    Ok(())
});

fn first_argument(value: &Value) -> PyResult<&Str> {
    value.as_str().ok_or_else(|| error!(TypeError, "first argument must be a string, not {}", value.type_name()))
}

/// The place of the first quote, backslash or control character, or with `ascii_only` of any byte past `~` too.
#[inline]
fn find_special(text: &[u8], ascii_only: bool) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xFF;
    let (words, rest) = text.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        // Each test sets the top bit of the first byte that passes it, and of none before that.
        let word = u64::from_le_bytes(word);
        let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word;
        let past_ascii = if ascii_only { word | word.wrapping_add(ONES) } else { 0 };
        let found = below(word, 0x20) | below(word ^ (ONES * 0x22), 1) | below(word ^ (ONES * 0x5C), 1) | past_ascii;
        if found & (ONES * 0x80) != 0 {
            return Some(8 * index + (found & (ONES * 0x80)).trailing_zeros() as usize / 8);
        }
    }
    let is_special = |&byte: &u8| byte < b' ' || byte == b'"' || byte == b'\\' || ascii_only && byte > b'~';
    rest.iter().position(is_special).map(|at| 8 * words.len() + at)
}
