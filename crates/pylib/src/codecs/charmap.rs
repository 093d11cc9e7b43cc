//! Code pages: encodings given by a table of 256 characters, or by any mapping.

use std::cell::RefCell;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::errors::{Decoding, Encoding, Family};
use sqpyte_pyvm::text::codec::{Builtin, copy_ascii};
use sqpyte_pyvm::text::wtf8;

use super::{Decoded, Encoded, Errors, decoded, encoded};

pub(super) static FUNCTIONS: &[Def] = &[
    function!("charmap_build(map, /)", build),
    function!("charmap_encode(str, errors=None, mapping=None, /)", encode),
    function!("charmap_decode(data, errors=None, mapping=None, /)", decode),
];

/// What a table holds for a byte that means nothing.
const UNDEFINED: u32 = 0xfffe;
const REASON: &str = "character maps to <undefined>";

/// Each character of a code page with its byte, in order of character; and whether ASCII stays as it is.
struct EncodingMap(Vec<(u32, u8)>, bool);

traverse!(EncodingMap);
native_type!(EncodingMap, "EncodingMap", &[&[method!("size()", |this: &EncodingMap| size_of_val(&*this.0))]]);

fn build(table: &Str) -> Ref<EncodingMap> {
    let mut pairs: Vec<_> =
        wtf8::code_points(table.as_bytes()).zip(0..=255).filter(|pair| pair.0 != UNDEFINED).collect();
    // Of two bytes for one character, the later is used.
    pairs.reverse();
    pairs.sort_by_key(|pair| pair.0);
    pairs.dedup_by_key(|pair| pair.0);
    let keeps_ascii = pairs.iter().copied().take(0x80).eq((0..0x80).zip(0..0x80));
    Ref::new(EncodingMap(pairs, keeps_ascii))
}

/// What a mapping gives for a number, which is `None` if it has no entry.
fn look_up(mapping: &Value, key: u32) -> PyResult {
    mapping
        .get_item(&key.into())
        .or_else(|error| if error.matches(&exc::LookupError) { Ok(Value::NONE) } else { Err(error) })
}

fn encode(text: &Str, errors: Errors, mapping: Option<&Value>) -> Encoded {
    let Some(mapping) = mapping else { return super::encode(Builtin::Latin1, text, errors) };
    let put = |out: &mut Vec<u8>, code: u32| {
        if let Some(map) = mapping.exact::<EncodingMap>() {
            let direct = map.0.get(code as usize).filter(|pair| pair.0 == code);
            let found = direct.or_else(|| map.0.binary_search_by_key(&code, |pair| pair.0).ok().map(|at| &map.0[at]));
            return Ok(found.inspect(|pair| out.push(pair.1)).is_some());
        }
        let mapped = look_up(mapping, code)?;
        match (mapped.as_int(), mapped.downcast::<Bytes>()) {
            (Some(Int::Small(byte @ 0..256)), _) => out.push(byte as u8),
            (Some(_), _) => raise!(TypeError, "character mapping must be in range(256)"),
            (_, Some(bytes)) => out.extend_from_slice(bytes.as_bytes()),
            _ if mapped.is_none() => return Ok(false),
            _ => raise!(TypeError, "character mapping must return integer, bytes or None, not {}", mapped.type_name()),
        }
        Ok(true)
    };
    let keeps_ascii = mapping.exact::<EncodingMap>().is_some_and(|map| map.1);
    encoded(text, |out| {
        Encoding::new(Family::Charmap, "charmap", errors.0, REASON).run_copying(keeps_ascii, out, text, put)
    })
}

/// The character for each byte.
struct Page {
    source: Ref<Str>,
    codes: Vec<u32>,
    keeps_ascii: bool,
}

impl Page {
    /// The latest is kept, since making it costs more than decoding a line.
    fn of(source: &Obj<Str>) -> Rc<Page> {
        sqpyte_tracer::interpreter_local! {
            static LATEST: RefCell<Option<Rc<Page>>> = RefCell::default();
        }
        let make = || {
            let codes: Vec<u32> = wtf8::code_points(source.as_bytes()).take(256).collect();
            let keeps_ascii = codes.iter().copied().take(0x80).eq(0..0x80);
            Rc::new(Page { source: source.to_ref(), codes, keeps_ascii })
        };
        LATEST.with(|latest| {
            let mut latest = latest.borrow_mut();
            latest.take_if(|page| page.source.address() != source.address());
            latest.get_or_insert_with(make).clone()
        })
    }
}

fn decode(data: Buffer, errors: Errors, mapping: Option<&Value>) -> Decoded {
    let Some(mapping) = mapping else { return decoded(|out| Builtin::Latin1.decode_into(out, &data, errors.0, true)) };
    let table = mapping.exact::<Str>().map(Page::of);
    let keeps_ascii = table.as_ref().is_some_and(|table| table.keeps_ascii);
    decoded(|out| {
        let (mut decoding, mut at) = (Decoding::new("charmap", errors.0, &data), 0);
        while let Some(&byte) = data.get(at) {
            if keeps_ascii && byte.is_ascii() {
                at += copy_ascii(out, &data[at..]);
                continue;
            }
            let is_defined = match &table {
                Some(table) => table
                    .codes
                    .get(usize::from(byte))
                    .filter(|&&code| code != UNDEFINED)
                    .map(|&code| wtf8::push(out, code))
                    .is_some(),
                None => push_mapped(out, &look_up(mapping, byte.into())?)?,
            };
            at = if is_defined { at + 1 } else { decoding.fail(out, at..at + 1, REASON)? };
        }
        Ok(data.len())
    })
}

fn push_mapped(out: &mut Vec<u8>, mapped: &Value) -> PyResult<bool> {
    match (mapped.as_int(), mapped.as_str()) {
        (Some(Int::Small(0xfffe)), _) => return Ok(false),
        (Some(Int::Small(code @ 0..0x110000)), _) => wtf8::push(out, code as u32),
        (Some(_), _) => raise!(TypeError, "character mapping must be in range(0x110000)"),
        (_, Some(text)) if text == "\u{fffe}" => return Ok(false),
        (_, Some(text)) => out.extend_from_slice(text.as_bytes()),
        _ if mapped.is_none() => return Ok(false),
        _ => raise!(TypeError, "character mapping must return integer, None or str"),
    }
    Ok(true)
}
