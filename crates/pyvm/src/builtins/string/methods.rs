//! The table of the methods that `str`, `bytes` and `bytearray` have in common.

use sqpyte_tracer::dual;

use crate::algorithm::text::case::{self, Case};
use crate::algorithm::text::chars;
use crate::algorithm::text::search::{Side, Unit};
use crate::builtins::bytes::{self, layout::Bytes};
use crate::builtins::string::intrinsics;
use crate::builtins::string::shared::Text;
use crate::object::def::Def;
use crate::object::value::Value;
use crate::{method, ordered, shortcut};

type Bound<'a> = Option<&'a Value>;

fn or_minus_one(found: Option<usize>) -> i64 {
    found.map_or(-1, |at| at as i64)
}

pub(crate) static COMPARISONS: &[Def] = ordered!(Text, Text::compare, order_of_bytes);

fn order_of_bytes(a: &Value, b: &Value) -> Option<std::cmp::Ordering> {
    Some(a.exact::<Bytes>()?.as_bytes().cmp(b.exact::<Bytes>()?.as_bytes()))
}

pub(crate) static METHODS: &[Def] = &[
    method!("__len__()", |this: Text| this.length()).leaf().traced(dual!(bytes::intrinsics::len)),
    method!("__contains__(key, /)", Text::has).leaf(),
    method!("__add__(value, /)", Text::concatenate).leaf(),
    method!("__mul__(value, /)", Text::multiply).leaf(),
    method!("__rmul__(value, /)", Text::multiply).leaf(),
    method!("__mod__(value, /)", Text::interpolate).leaf().traced(intrinsics::INTERPOLATE),
    method!("__rmod__(value, /)", Text::interpolate_into),
    method!("find(sub, start=None, end=None, /)", |this: Text, sub: &Value, start: Bound, end: Bound| {
        this.find("find", Side::Left, sub, start, end).map(or_minus_one)
    })
    .leaf()
    .traced(intrinsics::FIND),
    method!("rfind(sub, start=None, end=None, /)", |this: Text, sub: &Value, start: Bound, end: Bound| {
        this.find("rfind", Side::Right, sub, start, end).map(or_minus_one)
    })
    .leaf(),
    method!("index(sub, start=None, end=None, /)", |this: Text, sub: &Value, start: Bound, end: Bound| {
        this.index("index", Side::Left, sub, start, end)
    })
    .leaf(),
    method!("rindex(sub, start=None, end=None, /)", |this: Text, sub: &Value, start: Bound, end: Bound| {
        this.index("rindex", Side::Right, sub, start, end)
    })
    .leaf(),
    method!("count(sub, start=None, end=None, /)", Text::count).leaf(),
    method!("startswith(prefix, start=None, end=None, /)", |this: Text, prefix: &Value, start: Bound, end: Bound| {
        this.has_affix(Side::Left, prefix, start, end)
    })
    .leaf()
    .traced(intrinsics::STARTSWITH),
    method!("endswith(suffix, start=None, end=None, /)", |this: Text, suffix: &Value, start: Bound, end: Bound| {
        this.has_affix(Side::Right, suffix, start, end)
    })
    .leaf()
    .traced(intrinsics::ENDSWITH),
    method!("removeprefix(prefix, /)", |this: Text, prefix: &Value| this.remove_affix(
        "removeprefix",
        Side::Left,
        prefix
    ))
    .leaf(),
    method!("removesuffix(suffix, /)", |this: Text, suffix: &Value| this.remove_affix(
        "removesuffix",
        Side::Right,
        suffix
    ))
    .leaf(),
    method!("strip(chars=None, /)", |this: Text, set: Option<&Value>| this.strip("strip", Side::Both, set))
        .leaf()
        .traced(intrinsics::STRIP),
    method!("lstrip(chars=None, /)", |this: Text, set: Option<&Value>| this.strip("lstrip", Side::Left, set))
        .leaf()
        .traced(intrinsics::LSTRIP),
    method!("rstrip(chars=None, /)", |this: Text, set: Option<&Value>| this.strip("rstrip", Side::Right, set))
        .leaf()
        .traced(intrinsics::RSTRIP),
    method!("split(sep=None, maxsplit=-1)", |this: Text, sep: Option<&Value>, limit: isize| this.split(
        Side::Left,
        sep,
        limit
    ))
    .leaf()
    .traced(intrinsics::SPLIT),
    method!("rsplit(sep=None, maxsplit=-1)", |this: Text, sep: Option<&Value>, limit: isize| this.split(
        Side::Right,
        sep,
        limit
    ))
    .leaf(),
    method!("splitlines(keepends=False)", Text::split_lines).leaf(),
    method!("partition(sep, /)", |this: Text, sep: &Value| this.partition(Side::Left, sep))
        .leaf()
        .traced(intrinsics::PARTITION),
    method!("rpartition(sep, /)", |this: Text, sep: &Value| this.partition(Side::Right, sep)).leaf(),
    method!("join(iterable, /)", Text::join).leaf().traced(dual!(intrinsics::join)),
    method!("center(width, fillchar=?, /)", |this: Text, width: isize, fill: Option<&Value>| {
        this.pad(Side::Both, width, &this.fill_character("center", fill)?, 0)
    })
    .leaf(),
    method!("ljust(width, fillchar=?, /)", |this: Text, width: isize, fill: Option<&Value>| {
        this.pad(Side::Right, width, &this.fill_character("ljust", fill)?, 0)
    })
    .traced(shortcut!(Str, |this, width| Text::exact(this)?.pad(Side::Right, width.as_i64()? as isize, b" ", 0).ok()))
    .leaf(),
    method!("rjust(width, fillchar=?, /)", |this: Text, width: isize, fill: Option<&Value>| {
        this.pad(Side::Left, width, &this.fill_character("rjust", fill)?, 0)
    })
    .traced(shortcut!(Str, |this, width| Text::exact(this)?.pad(Side::Left, width.as_i64()? as isize, b" ", 0).ok()))
    .leaf(),
    method!("zfill(width, /)", Text::zero_fill)
        .leaf()
        .traced(shortcut!(Str, |this, width| Text::exact(this)?.zero_fill(width.as_i64()? as isize).ok())),
    method!("expandtabs(tabsize=8)", Text::expand_tabs).leaf(),
    method!("lower()", |this: Text| this.recase(Case::Lower)).leaf().traced(dual!(intrinsics::lower)),
    method!("upper()", |this: Text| this.recase(Case::Upper)).leaf().traced(dual!(intrinsics::upper)),
    method!("swapcase()", |this: Text| this.recase(Case::Swap)).leaf(),
    method!("title()", |this: Text| this.recase(Case::Title))
        .leaf()
        .traced(shortcut!(Str, |this| Some(Text::exact(this)?.recase(Case::Title)))),
    method!("capitalize()", |this: Text| this.recase(Case::Capitalize))
        .leaf()
        .traced(shortcut!(Str, |this| Some(Text::exact(this)?.recase(Case::Capitalize)))),
    method!("isalpha()", |this: Text| this.all(chars::is_alpha))
        .leaf()
        .traced(shortcut!(Bool, |this| Some(Text::exact(this)?.all(chars::is_alpha)))),
    method!("isalnum()", |this: Text| this.all(chars::is_alnum))
        .leaf()
        .traced(shortcut!(Bool, |this| Some(Text::exact(this)?.all(chars::is_alnum)))),
    method!("isdigit()", |this: Text| this.all(chars::is_digit))
        .leaf()
        .traced(shortcut!(Bool, |this| Some(Text::exact(this)?.all(chars::is_digit)))),
    method!("isspace()", Text::all_space).leaf(),
    method!("isascii()", |this: Text| this.wide().is_none() && (this.unit() == Unit::CodePoint || this.is_ascii()))
        .leaf(),
    method!("islower()", |this: Text| case::is_lower(this.unit(), &this)).leaf(),
    method!("isupper()", |this: Text| case::is_upper(this.unit(), &this)).leaf(),
    method!("istitle()", |this: Text| case::is_title(this.unit(), &this)).leaf(),
];
