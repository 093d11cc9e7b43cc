//! `unicodedata`: the Unicode character database, in its present version and in the one that IDNA fixed.
//!
//! The present properties are those of [`chars`]. A crate with a later version of Unicode gives the old ones, and
//! the decompositions, which never change once a character is assigned.

use std::borrow::Cow;
use std::cell::OnceCell;

use icu_normalizer::{ComposingNormalizerBorrowed as Composer, DecomposingNormalizerBorrowed as Decomposer};
use rustpython_unicode::{LookupResult, NormalizeForm, Ucd};
use rustpython_wtf8::CodePoint;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, chars, wtf8};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Database {
    Present,
    Old,
}

const LATEST: Ucd = Ucd::new(true);
const OLD: Ucd = Ucd::new(false);

/// The ideographs whose decompositions Unicode's fourth corrigendum changed, and what they were before.
const CORRECTED: [(u32, u32); 5] =
    [(0x2f868, 0x2136a), (0x2f874, 0x5f33), (0x2f91f, 0x43ab), (0x2f95f, 0x7aae), (0x2f9bf, 0x4d57)];

fn before_correction(code: u32) -> Option<u32> {
    CORRECTED.iter().find(|pair| pair.0 == code).map(|pair| pair.1)
}

traverse!(Database);
native_type!(Database, "unicodedata.UCD", &[METHODS]);

/// The module's functions are the present database's methods.
pub(crate) static MODULE: ModuleDef = ModuleDef::new("unicodedata", &[&[class!(Database)]]).init(|module| {
    let present = Value::from(Ref::new(Database::Present));
    for name in Database::class().dict().keys() {
        let name = name.extract::<&str>()?;
        if !name.starts_with('_') {
            module.set(name, present.getattr(name)?);
        }
    }
    module.set("ucd_3_2_0", Ref::new(Database::Old));
    Ok(())
});

static METHODS: &[Def] = &[
    getter!("unidata_version", |this: &Database| this.choose(chars::UNICODE_VERSION, || "3.2.0")),
    method!("category(chr, /)", |this: &Database, Character(code)| {
        this.choose(chars::properties(code.to_u32()).category(), || OLD.category(code))
    })
    .leaf(),
    method!("bidirectional(chr, /)", |this: &Database, Character(code)| {
        let present = chars::properties(code.to_u32()).bidirectional();
        this.choose(present, || if wtf8::is_surrogate(code.to_u32()) { present } else { OLD.bidirectional(code) })
    })
    .leaf(),
    method!("east_asian_width(chr, /)", |this: &Database, Character(code)| {
        let present = chars::properties(code.to_u32()).east_asian_width();
        this.choose(present, || if chars::is_assigned(code.to_u32()) { OLD.east_asian_width(code) } else { present })
    })
    .leaf(),
    method!("mirrored(chr, /)", |this: &Database, Character(code)| {
        this.choose(chars::is_mirrored(code.to_u32()).into(), || OLD.mirrored(code))
    })
    .leaf(),
    method!("combining(chr, /)", |this: &Database, Character(code)| {
        if this.has(code.to_u32()) { chars::properties(code.to_u32()).combining } else { 0 }
    })
    .leaf(),
    method!("decomposition(chr, /)", |this: &Database, Character(code)| {
        match code.to_char().filter(|_| this.has(code.to_u32())) {
            None => String::new(),
            // Python gives a Hangul syllable in full, and anything else one step at a time. The crate's table lacks the
            // corrections.
            Some(whole) if matches!(whole, '\u{ac00}'..='\u{d7a3}') || before_correction(whole.into()).is_some() => {
                let letters = normalized(NormalizeForm::Nfd, &whole.to_string()).into_owned();
                letters.chars().map(|letter| format!("{:04X}", u32::from(letter))).collect::<Vec<_>>().join(" ")
            }
            Some(_) => LATEST.decomposition(code),
        }
    })
    .leaf(),
    method!("decimal(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        let value = this.choose(chars::decimal_value(code.to_u32()).map(u64::from), || OLD.decimal(code));
        or_default(value, default, "not a decimal")
    }),
    method!("digit(chr, default=?, /)", |_: &Database, Character(code), default: Option<Value>| {
        let value = chars::properties(code.to_u32()).numeric.filter(|_| chars::is_digit(code.to_u32()));
        or_default(value.map(|value| value as u8), default, "not a digit")
    }),
    method!("numeric(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        let value = this.choose(chars::properties(code.to_u32()).numeric, || OLD.numeric(code));
        or_default(value, default, "not a numeric character")
    }),
    method!("name(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        or_default(chars::name(code.to_u32()).filter(|_| this.has(code.to_u32())), default, "no such name")
    }),
    method!("lookup(name, /)", Database::look_up),
    method!("normalize(form, unistr, /)", Database::normalize).leaf(),
    method!("is_normalized(form, unistr, /)", |this: &Database, form: &str, text: &Str| {
        this.normalize(form, text).map(|normal| **normal == *text)
    })
    .leaf(),
];

impl Database {
    fn choose<T>(self, present: T, old: impl FnOnce() -> T) -> T {
        if self == Database::Present { present } else { old() }
    }

    fn has(self, code: u32) -> bool {
        self.choose(chars::is_assigned(code), || rustpython_unicode::data::membership_3_2(code))
    }

    fn look_up(&self, name: &str) -> PyResult<Ref<Str>> {
        match self.choose(LATEST, || OLD).lookup(name) {
            Some(LookupResult::Character(_)) if let Some(code) = chars::named(name) => Ok(Str::from_char(code)),
            Some(LookupResult::Sequence(sequence)) => Ok(Str::new(sequence)),
            _ => raise!(KeyError, "undefined character name '{name}'"),
        }
    }

    /// What a character becomes if it takes no part in normalization. The old database differs only in how it
    /// decomposes.
    fn bystander(self, code: u32) -> Option<u32> {
        let decomposes = || CodePoint::from_u32(code).is_some_and(|code| !LATEST.decomposition(code).is_empty());
        match self {
            _ if wtf8::is_surrogate(code) || !chars::is_assigned(code) => Some(code),
            Database::Present => None,
            Database::Old => before_correction(code).or_else(|| (!self.has(code) && decomposes()).then_some(code)),
        }
    }

    /// Normalizes each run of characters between those that take no part.
    fn normalize(&self, form: &str, text: &Str) -> PyResult<Ref<Str>> {
        let Ok(form) = form.parse::<NormalizeForm>() else { raise!(ValueError, "invalid normalization form") };
        let is_exact = text.value().tag() == Tag::Str;
        // Every character below U+0300 is assigned, and is as the composed form has it.
        let is_latin = || text.as_bytes().iter().fold(0, |most, &byte| byte.max(most)) < 0xcc;
        if is_exact && (text.is_ascii() || matches!(form, NormalizeForm::Nfc) && is_latin()) {
            return Ok(text.to_ref());
        }
        if matches!(form, NormalizeForm::Nfd | NormalizeForm::Nfkd) && *self == Database::Present && is_latin() {
            return decompose_latin(form, text.as_bytes());
        }
        if let Some(whole) = text.as_str().filter(|_| *self == Database::Present) {
            match normalized(form, whole) {
                Cow::Borrowed(_) if is_exact => return Ok(text.to_ref()),
                normal if is_latin() || whole.chars().all(|it| chars::is_assigned(it.into())) => {
                    return Ok(Str::new(&normal));
                }
                _ => {}
            }
        }
        text::build(|out| {
            let mut rest = text.as_bytes();
            while !rest.is_empty() {
                let mut codes = wtf8::code_points(rest);
                let other = codes.find_map(|code| self.bystander(code));
                let end = rest.len() - codes.rest().len();
                let run = &rest[..other.map_or(end, |_| wtf8::previous(rest, end))];
                out.extend_from_slice(normalized(form, &String::from_utf8_lossy(run)).as_bytes());
                other.into_iter().for_each(|code| wtf8::push(out, code));
                rest = codes.rest();
            }
            Ok(())
        })
    }
}

fn normalized(form: NormalizeForm, text: &str) -> Cow<'_, str> {
    match form {
        NormalizeForm::Nfc => Composer::new_nfc().normalize(text),
        NormalizeForm::Nfkc => Composer::new_nfkc().normalize(text),
        NormalizeForm::Nfd => Decomposer::new_nfd().normalize(text),
        NormalizeForm::Nfkd => Decomposer::new_nfkd().normalize(text),
    }
}

/// Each character below U+0300 decomposes to a starter and its marks, so they can be taken one at a time.
fn decompose_latin(form: NormalizeForm, mut text: &[u8]) -> PyResult<Ref<Str>> {
    sqpyte_tracer::interpreter_local! {
        static KNOWN: Box<[[OnceCell<Box<str>>; 2]]> = (0..0x300).map(|_| Default::default()).collect();
    }
    text::build(|out| {
        while let Some(at) = text.iter().position(|byte| !byte.is_ascii()) {
            let (ascii, letter) = (&text[..at], &text[at..at + 2]);
            out.extend_from_slice(ascii);
            KNOWN.with(|known| {
                let known = &known[wtf8::code_at(letter, 0) as usize][usize::from(matches!(form, NormalizeForm::Nfd))];
                out.extend(known.get_or_init(|| normalized(form, &String::from_utf8_lossy(letter)).into()).as_bytes());
            });
            text = &text[at + 2..];
        }
        out.extend_from_slice(text);
        Ok(())
    })
}

struct Character(CodePoint);

impl FromValue<'_> for Character {
    fn from_value(value: &Value, place: Place) -> PyResult<Character> {
        let text = value.as_str().filter(|text| text.char_len() == 1);
        let code = text.and_then(|text| CodePoint::from_u32(wtf8::code_at(text.as_bytes(), 0)));
        code.map(Character).ok_or_else(|| place.mismatch("a unicode character", value))
    }
}

fn or_default(found: Option<impl Into<Value>>, default: Option<Value>, complaint: &str) -> PyResult {
    found.map(Into::into).or(default).ok_or_else(|| error!(ValueError, "{complaint}"))
}
