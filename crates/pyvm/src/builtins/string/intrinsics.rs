//! The commonest string methods in traces, as direct calls that skip the binding of arguments.

use sqpyte_tracer::{Effects, Machine, Word, external};

use crate::algorithm::text::case::Case;
use crate::algorithm::text::search::{self, Side};
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::reduce::gather;
use crate::builtins::reduce::partial::Op;
use crate::builtins::string::layout::Str;
use crate::builtins::string::layout::traced as strings;
use crate::builtins::string::shared::Text;
use crate::builtins::tuple::layout::Tuple;
use crate::object::limits::has_room;
use crate::object::reference::Obj;
use crate::object::traced::raw::{Nullable, PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::{Invocation, Reply, Traced, intrinsics};
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::shortcut;

/// Runs a method on an exact string, and gives the address of the result.
#[inline(always)]
fn apply(string: &Obj<Str>, method: impl FnOnce(&Text) -> Option<Value>) -> Option<i64> {
    method(&Text::of(&string.as_value())?).map(|result| result.into_words().1)
}

external! {
    fn str_lower(string: &Obj<Str>) -> Option<i64> where Effects::ACTS => {
        apply(string, |text| Some(text.recase(Case::Lower)))
    }

    fn str_upper(string: &Obj<Str>) -> Option<i64> where Effects::ACTS => {
        apply(string, |text| Some(text.recase(Case::Upper)))
    }

    /// Makes `bytes` of a `str`, or a `str` of `bytes`, if the text is valid. The encoding may be absent.
    fn recode_utf8(tag: TagWord, source: PayloadWord, encoding: Nullable<Str>) -> Option<i64> where Effects::ACTS => {
        let is_utf8 = |name: &Str| matches!(name.as_bytes(), b"utf-8" | b"utf8" | b"UTF-8");
        encoding.0.is_none_or(|name| is_utf8(name)).then_some(())?;
        let fits = |bytes: &&[u8]| has_room(bytes.len());
        let source = borrowed(tag, source);
        let result = match source.as_str() {
            Some(string) => Value::from(Bytes::new(string.as_str().map(str::as_bytes).filter(fits)?)),
            None => Str::from_utf8(Some(source.exact::<Bytes>()?.as_bytes()).filter(fits)?)?.into(),
        };
        Some(result.into_words().1)
    }
}

/// **GE.** A method of an exact string that takes no argument and gives another.
#[inline(always)]
fn convert<M: Machine>(call: Invocation<M>, method: impl FnOnce(Word<M>) -> Option<Word<M>>) -> Reply<M> {
    match *call.args {
        [string] if string.is(Tag::Str) => method(string.payload).map(|result| Val::of(Tag::Str, result)).into(),
        _ => Reply::Declined,
    }
}

pub(super) fn lower<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    convert(call, |string| str_lower(m, string))
}

pub(super) fn upper<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    convert(call, |string| str_upper(m, string))
}

/// An argument that is an exact string, `None` or absent.
#[inline(always)]
fn optional(argument: &Value) -> Option<Option<&Value>> {
    match argument.tag() {
        Tag::Empty | Tag::None => Some(None),
        Tag::Str => Some(Some(argument)),
        _ => None,
    }
}

#[inline(always)]
fn required(argument: &Value) -> Option<&Value> {
    (argument.tag() == Tag::Str).then_some(argument)
}

/// The items of an exact tuple, or else the value alone.
#[inline(always)]
fn spread(argument: &Value) -> &[Value] {
    argument.exact::<Tuple>().map_or(std::slice::from_ref(argument), |tuple| tuple.as_slice())
}

#[inline(always)]
fn strip(this: &Value, set: &Value, side: Side) -> Option<Value> {
    Text::exact(this)?.strip("strip", side, optional(set)?).ok()
}

#[inline(always)]
fn has_affix(this: &Value, affixes: &Value, side: Side) -> Option<bool> {
    let text = this.exact::<Str>()?.as_bytes();
    for affix in spread(affixes) {
        if search::has_affix(text, affix.exact::<Str>()?.as_bytes(), side) {
            return Some(true);
        }
    }
    Some(false)
}

pub(super) const STRIP: Traced = shortcut!(Str, |this, set| strip(this, set, Side::Both));
pub(super) const LSTRIP: Traced = shortcut!(Str, |this, set| strip(this, set, Side::Left));
pub(super) const RSTRIP: Traced = shortcut!(Str, |this, set| strip(this, set, Side::Right));
pub(super) const STARTSWITH: Traced = shortcut!(Bool, |this, prefixes| has_affix(this, prefixes, Side::Left));
pub(super) const ENDSWITH: Traced = shortcut!(Bool, |this, suffixes| has_affix(this, suffixes, Side::Right));

pub(super) const SPLIT: Traced = shortcut!(List, |this, separator, limit| {
    let limit = if limit.tag() == Tag::Empty { -1 } else { limit.as_i64()? };
    Text::exact(this)?.split(Side::Left, optional(separator)?, limit as isize).ok()
});

pub(super) const PARTITION: Traced =
    shortcut!(Tuple, |this, separator| Text::exact(this)?.partition(Side::Left, required(separator)?).ok());

pub(super) const FIND: Traced = shortcut!(Int, |this, part| {
    let found = Text::exact(this)?.find("find", Side::Left, required(part)?, None, None).ok()?;
    Some(found.map_or(-1, |at| at as i64))
});

pub(super) const REPLACE: Traced =
    shortcut!(Str, |this, old, new| Text::exact(this)?.replace(required(old)?, required(new)?, -1).ok());

pub(super) const INTERPOLATE: Traced = shortcut!(Str, |this, operand| {
    let is_plain = |value: &Value| matches!(value.tag(), Tag::None | Tag::Bool | Tag::Int | Tag::Float | Tag::Str);
    Text::exact(this).filter(|_| spread(operand).iter().all(is_plain))?.interpolate(operand).ok()
});

/// **GE.**
fn recode<M: Machine>(m: M, call: Invocation<M>, from: Tag, to: Tag) -> Option<Val<M>> {
    let (source, encoding) = match *call.args {
        [source] => (source, m.word(0)),
        [source, encoding] => (source, encoding.expect(Tag::Str)?),
        _ => return None,
    };
    Some(Val::of(to, recode_utf8(m, m.word(from as i64), source.expect(from)?, encoding)?))
}

pub(super) fn encode<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    recode(m, call, Tag::Str, Tag::Bytes).into()
}

pub(crate) fn decode<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    recode(m, call, Tag::Bytes, Tag::Str).into()
}

intrinsics! {
    fn join(m, call) {
        let &[separator, items] = call.args else { return None };
        let text = separator.expect(Tag::Str)?;
        match items.promote_tag() {
            Tag::List | Tag::Tuple => strings::join(m, text, items).map(Reply::Value),
            _ => gather(m, call, Op::Join, items, separator),
        }
    }
}
