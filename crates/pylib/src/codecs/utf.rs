//! UTF-16, UTF-32 and UTF-7.

use std::cmp::Ordering;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::errors::{Decoding, Encoding, Family};
use sqpyte_pyvm::text::wtf8;

use super::{Decoded, Encoded, Errors, decoded, encoded};
use crate::binascii::{BASE64, base64_value};

macro_rules! functions {
    ($($prefix:literal $size:literal),*) => {&[$(
        function!(concat!($prefix, "_encode(str, errors=None, byteorder=0, /)"), |text: &Str, errors: Errors, order: i32| {
            encode($size, order, text, errors)
        }),
        function!(concat!($prefix, "_le_encode(str, errors=None, /)"), |text: &Str, errors: Errors| encode($size, -1, text, errors)),
        function!(concat!($prefix, "_be_encode(str, errors=None, /)"), |text: &Str, errors: Errors| encode($size, 1, text, errors)),
        function!(concat!($prefix, "_decode(data, errors=None, final=False, /)"), |data: Buffer, errors: Errors, is_final: bool| {
            decode($size, &mut 0, &data, errors, is_final)
        }),
        function!(concat!($prefix, "_le_decode(data, errors=None, final=False, /)"), |data: Buffer, errors: Errors, is_final: bool| {
            decode($size, &mut -1, &data, errors, is_final)
        }),
        function!(concat!($prefix, "_be_decode(data, errors=None, final=False, /)"), |data: Buffer, errors: Errors, is_final: bool| {
            decode($size, &mut 1, &data, errors, is_final)
        }),
        function!(
            concat!($prefix, "_ex_decode(data, errors=None, byteorder=0, final=False, /)"),
            |data: Buffer, errors: Errors, mut order: i32, is_final: bool| {
                decode($size, &mut order, &data, errors, is_final).map(|(text, used)| (text, used, order))
            }
        ),)*
        function!("utf_7_encode(str, errors=None, /)", encode_utf7),
        function!("utf_7_decode(data, errors=None, final=False, /)", decode_utf7),
    ]};
}

pub(super) static FUNCTIONS: &[Def] = functions!("utf_16" 2, "utf_32" 4);

const BYTE_ORDER_MARK: u32 = 0xfeff;

/// The UTF-16 code units of a code point.
fn units(code: u32) -> impl Iterator<Item = u32> {
    let pair = [0xd7c0 + (code >> 10), 0xdc00 | code & 0x3ff];
    if code < 0x10000 { [code, 0].into_iter().take(1) } else { pair.into_iter().take(2) }
}

fn join_surrogates(high: u32, low: u32) -> u32 {
    0x10000 + ((high & 0x3ff) << 10 | low & 0x3ff)
}

/// Encodes in units of `size` bytes: little-endian if `order` is negative, and also, after a mark, if it is zero.
fn encode(size: usize, order: i32, text: &Str, errors: Errors) -> Encoded {
    let put = |out: &mut Vec<u8>, unit: u32| match order.cmp(&0) {
        Ordering::Greater => out.extend_from_slice(&unit.to_be_bytes()[4 - size..]),
        _ => out.extend_from_slice(&unit.to_le_bytes()[..size]),
    };
    let name = format!("utf-{}{}", 8 * size, ["-le", "", "-be"][(order.signum() + 1) as usize]);
    encoded(text, |out| {
        if order == 0 {
            put(out, BYTE_ORDER_MARK);
        }
        if let Some(sound) = text.as_str().filter(|_| size == 2) {
            return encode_sound_utf16(out, sound, order > 0);
        }
        Encoding::new(Family::Unicode(size), &name, errors.0, "surrogates not allowed").run(out, text, |out, code| {
            match size {
                _ if wtf8::is_surrogate(code) => return Ok(false),
                2 => units(code).for_each(|unit| put(out, unit)),
                _ => put(out, code),
            }
            Ok(true)
        })
    })
}

/// Encodes text that has no surrogates, with vector instructions.
fn encode_sound_utf16(out: &mut Vec<u8>, mut text: &str, is_big_endian: bool) -> PyResult<()> {
    const PIECE: usize = 256;
    out.try_reserve(2 * text.len())?;
    let mut units = [0; PIECE];
    while !text.is_empty() {
        let piece;
        (piece, text) = text.split_at(text.floor_char_boundary(PIECE));
        let (start, count) = (out.len(), encoding_rs::mem::convert_str_to_utf16(piece, &mut units));
        out.resize(start + 2 * count, 0);
        for (bytes, &unit) in out[start..].as_chunks_mut().0.iter_mut().zip(&units) {
            *bytes = if is_big_endian { unit.swap_bytes() } else { unit }.to_le_bytes();
        }
    }
    Ok(())
}

/// Decodes units of `size` bytes. If `order` is zero, a mark at the start sets it.
fn decode(size: usize, order: &mut i32, data: &[u8], errors: Errors, is_final: bool) -> Decoded {
    let read = |at: usize, order: i32| {
        let (bytes, shift_in) = (data.get(at..at + size)?.iter(), |unit, &byte| unit << 8 | u32::from(byte));
        Some(if order > 0 { bytes.fold(0, shift_in) } else { bytes.rfold(0, shift_in) })
    };
    let marked = [-1, 1].into_iter().find(|&marked| *order == 0 && read(0, marked) == Some(BYTE_ORDER_MARK));
    *order = marked.unwrap_or(*order);
    let name = format!("utf-{}-{}e", 8 * size, if *order > 0 { 'b' } else { 'l' });
    let (mut decoding, mut at) = (Decoding::new(&name, errors.0, data), marked.map_or(0, |_| size));
    decoded(|out| {
        let web = if *order > 0 { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
        let whole = (size == 2).then(|| web.decode_without_bom_handling_and_without_replacement(&data[at..]));
        if let Some(text) = whole.flatten() {
            *out = text.into_owned().into_bytes();
            return Ok(data.len());
        }
        while at < data.len() {
            let (code, length) = match (read(at, *order), size) {
                (Some(high @ 0xd800..0xdc00), 2) => match read(at + 2, *order) {
                    Some(low @ 0xdc00..0xe000) => (Ok(join_surrogates(high, low)), 4),
                    Some(_) => (Err("illegal UTF-16 surrogate"), 2),
                    None if is_final => (Err("unexpected end of data"), data.len() - at),
                    None => break,
                },
                (Some(0xdc00..0xe000), 2) => (Err("illegal encoding"), 2),
                (Some(0xd800..0xe000), _) => (Err("code point in surrogate code point range(0xd800, 0xe000)"), 4),
                (Some(0x110000..), _) => (Err("code point not in range(0x110000)"), 4),
                (Some(code), _) => (Ok(code), size),
                (None, _) if is_final => (Err("truncated data"), data.len() - at),
                (None, _) => break,
            };
            at = match code {
                Ok(code) => {
                    wtf8::push(out, code);
                    at + length
                }
                Err(reason) => decoding.fail(out, at..at + length, reason)?,
            };
        }
        Ok(at)
    })
}

fn encode_utf7(text: &Str, _: Errors) -> Encoded {
    let is_direct = |byte: &u8| matches!(byte, b'\t' | b'\n' | b'\r' | b' '..=b'}') && !matches!(byte, b'+' | b'\\');
    encoded(text, |out| {
        let mut rest = text.as_bytes();
        while let Some(first) = rest.first() {
            if is_direct(first) || *first == b'+' {
                out.push(*first);
                out.extend((*first == b'+').then_some(b'-'));
                rest = &rest[1..];
                continue;
            }
            let shifted;
            (shifted, rest) = rest.split_at(rest.iter().position(is_direct).unwrap_or(rest.len()));
            out.push(b'+');
            let (mut bits, mut count) = (0, 0);
            for unit in wtf8::code_points(shifted).flat_map(units) {
                (bits, count) = (bits << 16 | unit, count + 16);
                while count >= 6 {
                    count -= 6;
                    out.push(BASE64[(bits >> count & 63) as usize]);
                }
            }
            out.extend((count > 0).then(|| BASE64[(bits << (6 - count) & 63) as usize]));
            out.extend(rest.first().is_none_or(|&next| next == b'-' || base64_value(next).is_some()).then_some(b'-'));
        }
        Ok(())
    })
}

fn decode_utf7(data: Buffer, errors: Errors, is_final: bool) -> Decoded {
    let (mut decoding, mut at) = (Decoding::new("utf7", errors.0, &data), 0);
    decoded(|out| {
        while let Some(&byte) = data.get(at) {
            if byte != b'+' {
                out.extend(byte.is_ascii().then_some(byte));
                at = if byte.is_ascii() {
                    at + 1
                } else {
                    decoding.fail(out, at..at + 1, "unexpected special character")?
                };
                continue;
            }
            let end = at + 1 + data[at + 1..].iter().map_while(|&byte| base64_value(byte)).count();
            let next = data.get(end);
            if next.is_none() && !is_final {
                break;
            }
            let (high, bits, count) = decode_shifted(out, &data[at + 1..end]);
            let reason = match next {
                None if high.is_some() || count >= 6 || bits != 0 => "unterminated shift sequence",
                Some(&next) if end == at + 1 && next != b'-' => "ill-formed sequence",
                Some(_) if count >= 6 => "partial character in shift sequence",
                Some(_) if bits != 0 => "non-zero padding bits in shift sequence",
                _ => {
                    out.extend((end == at + 1 && next.is_some()).then_some(b'+'));
                    high.filter(|_| next.is_some_and(|&next| next.is_ascii())).inspect(|&high| wtf8::push(out, high));
                    at = end + usize::from(next == Some(&b'-'));
                    continue;
                }
            };
            at = decoding.fail(out, at..data.len().min(end + 1), reason)?;
        }
        Ok(at)
    })
}

/// Decodes base 64 as UTF-16. Returns a final high surrogate, and the bits left over with their number.
fn decode_shifted(out: &mut Vec<u8>, digits: &[u8]) -> (Option<u32>, u32, u32) {
    let (mut high, mut bits, mut count) = (None, 0, 0);
    for digit in digits.iter().filter_map(|&digit| base64_value(digit)) {
        (bits, count) = (bits << 6 | u32::from(digit), count + 6);
        if count < 16 {
            continue;
        }
        count -= 16;
        let mut code = bits >> count;
        bits &= (1 << count) - 1;
        match high.take() {
            Some(high) if (0xdc00..0xe000).contains(&code) => code = join_surrogates(high, code),
            Some(lone) => wtf8::push(out, lone),
            None => {}
        }
        if (0xd800..0xdc00).contains(&code) { high = Some(code) } else { wtf8::push(out, code) }
    }
    (high, bits, count)
}
