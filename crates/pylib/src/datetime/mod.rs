//! The `_datetime` module.

mod calendar;
mod date;
mod delta;
mod format;
mod local;
mod moment;
mod parse;
mod shortcuts;
mod strptime;
mod time;
mod zone;
pub(crate) mod zoneinfo;

pub(crate) use format::Fields;
use sqpyte_pyvm::prelude::*;
pub(crate) use strptime::read_time_tuple;

pub(crate) static MODULE: ModuleDef = ModuleDef::new(
    "_datetime",
    &[&[
        constant!("MINYEAR", calendar::Date::MIN.year),
        constant!("MAXYEAR", calendar::Date::MAX.year),
        constant!("UTC", zone::utc()),
        class!(calendar::Date),
        class!(moment::DateTime),
        class!(time::Time),
        class!(delta::Delta),
        class!(&zone::TZINFO),
        class!(zone::Fixed),
    ]],
)
.init(|_| {
    shortcuts::declare_ranks();
    Ok(())
});

/// A constructor's argument, which may be left out only when the first one is a pickled state.
fn required(argument: Option<&Value>, name: &str, position: usize) -> PyResult<i64> {
    let argument =
        argument.ok_or_else(|| error!(TypeError, "function missing required argument '{name}' (pos {position})"))?;
    argument.extract::<i32>().map(i64::from)
}

/// The bytes of a pickled state, which Python 2's pickles give as Latin-1 text.
#[inline]
fn pickled_state<const LEN: usize>(argument: Option<&Value>) -> Option<[u8; LEN]> {
    let argument = argument.filter(|argument| argument.tag() != Tag::Int)?;
    match argument.as_str() {
        Some(text) => text.as_str()?.chars().map(|c| u8::try_from(c).ok()).collect::<Option<Vec<_>>>()?.try_into().ok(),
        None => argument.downcast::<Bytes>()?.as_bytes().try_into().ok(),
    }
}

/// The given value, or else the old one.
fn replaced(given: Option<i32>, old: impl Into<i64>) -> i64 {
    given.map_or(old.into(), i64::from)
}

/// Spreads a number's bits, so that whole days or seconds do not crowd a hash table.
fn hash_micros(micros: i64) -> i64 {
    hash_bytes(&micros.to_le_bytes())
}

const FORMAT: Def = method!("__format__(format_spec, /)", |this: &Value, spec: &Str| {
    if let Some(text) = format::format_exact(this, &spec.value()) {
        return Ok(text.into());
    }
    if spec.is_empty() { this.str().map(Value::from) } else { this.call_method(name!("strftime"), &[spec.value()]) }
})
.traced(shortcut!(Str, |this, spec| format::format_exact(this, spec)));
