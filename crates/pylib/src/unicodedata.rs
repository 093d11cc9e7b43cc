//! `unicodedata`: the Unicode character database, in its present version and in the one that IDNA fixed.

use rustpython_unicode::{LookupResult, NormalizeForm, Ucd};
use rustpython_wtf8::{CodePoint, Wtf8};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::wtf8;

struct Database(Ucd);

traverse!(Database);
native_type!(Database, "unicodedata.UCD", &[METHODS]);

/// The module's functions are the present database's methods.
pub(crate) static MODULE: ModuleDef = ModuleDef::new("unicodedata", &[&[class!(Database)]]).init(|module| {
    let present = Value::from(Ref::new(Database(Ucd::new(true))));
    for name in Database::class().dict().keys() {
        let name = name.extract::<&str>()?;
        if !name.starts_with('_') {
            module.set(name, present.getattr(name)?);
        }
    }
    module.set("ucd_3_2_0", Ref::new(Database(Ucd::new(false))));
    Ok(())
});

static METHODS: &[Def] = &[
    getter!("unidata_version", |this: &Database| this.0.unidata_version()),
    method!("category(chr, /)", |this: &Database, Character(code)| this.0.category(code)).leaf(),
    method!("bidirectional(chr, /)", |this: &Database, Character(code)| this.0.bidirectional(code)).leaf(),
    method!("east_asian_width(chr, /)", |this: &Database, Character(code)| this.0.east_asian_width(code)).leaf(),
    method!("mirrored(chr, /)", |this: &Database, Character(code)| this.0.mirrored(code)).leaf(),
    method!("combining(chr, /)", |this: &Database, Character(code)| this.0.combining(code)).leaf(),
    method!("decomposition(chr, /)", |this: &Database, Character(code)| this.0.decomposition(code)).leaf(),
    method!("decimal(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        or_default(this.0.decimal(code), default, "not a decimal")
    }),
    method!("digit(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        or_default(this.0.digit(code), default, "not a digit")
    }),
    method!("numeric(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        or_default(this.0.numeric(code), default, "not a numeric character")
    }),
    method!("name(chr, default=?, /)", |this: &Database, Character(code), default: Option<Value>| {
        let known = code.to_char().filter(|&character| this.0.membership(character));
        or_default(known.and_then(rustpython_unicode::character_name), default, "no such name")
    }),
    method!("lookup(name, /)", |this: &Database, name: &str| match this.0.lookup(name) {
        Some(LookupResult::Character(character)) => Ok(Str::from_char(character.into())),
        Some(LookupResult::Sequence(sequence)) => Ok(Str::new(sequence)),
        None => Err(error!(KeyError, "undefined character name '{name}'")),
    }),
    method!("normalize(form, unistr, /)", |_: &Database, form: &str, text: &Str| normalize(form, text)).leaf(),
    method!("is_normalized(form, unistr, /)", |_: &Database, form: &str, text: &Str| normalize(form, text)
        .map(|it| **it == *text))
    .leaf(),
];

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

fn normalize(form: &str, text: &Str) -> PyResult<Ref<Str>> {
    let Ok(form) = form.parse::<NormalizeForm>() else { raise!(ValueError, "invalid normalization form") };
    if text.is_ascii() {
        return Ok(text.to_ref());
    }
    let convert = |run: &str| rustpython_unicode::normalize(form, Wtf8::new(run)).into_string_lossy();
    Ok(Str::from_wtf8(&wtf8::map_runs(text.as_bytes(), convert)))
}
