//! Formatting in traces.

use sqpyte_tracer::{Effects, Machine, external};

use crate::builtins::format::format_value;
use crate::builtins::string::layout::Str;
use crate::builtins::string::layout::traced::Text;
use crate::name;
use crate::object::traced::raw::{Nullable, PayloadWord, TagWord, borrowed};
use crate::object::traced::val::Val;
use crate::object::value::Tag;

external! {
    /// `format(value, spec)` for a number or a string. A null `spec` is an empty one.
    fn format_plain(tag: TagWord, payload: PayloadWord, spec: Nullable<Str>) -> Option<Text> where Effects::ACTS => {
        let spec = spec.0.map_or_else(|| name!(""), |spec| &**spec);
        format_value(&borrowed(tag, payload), spec).ok().map(|text| text.into_raw().cast_const())
    }
}

/// **GE.** `format(value, spec)`, where `spec` is a string or `None`.
#[inline]
pub(crate) fn format<M: Machine>(m: M, value: Val<M>, spec: Val<M>) -> Option<Val<M>> {
    let has_spec = !spec.is(Tag::None);
    match value.promote_tag() {
        Tag::Str if !has_spec => Some(value.retain()),
        Tag::Str | Tag::Int | Tag::Float | Tag::Bool | Tag::None => {
            format_plain(m, value.tag, value.payload, spec.payload).map(|text| Val::of(Tag::Str, text))
        }
        _ => None,
    }
}
