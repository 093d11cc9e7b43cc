//! The methods that only `str` has.

pub(crate) mod intrinsics;
pub(crate) mod layout;
pub(crate) mod methods;
pub(crate) mod pieces;
pub(crate) mod shared;

use crate::algorithm::text::case::Case;
use crate::algorithm::text::search::Unit;
use crate::algorithm::text::{chars, escape, wtf8};
use crate::builtins::codec;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::format::{format_builtin, template};
use crate::builtins::int::layout::Int;
use crate::builtins::iterator::layout::StrIter;
use crate::builtins::string::layout::{STR, Str, build};
use crate::builtins::string::shared::Text;
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Tag, Value};
use crate::protocol::container::subscript::{self, Subscript};
use crate::protocol::import;
use crate::{method, raise, shortcut, static_method, tuple};

pub(crate) static DEFS: &[&[Def]] = &[METHODS, methods::METHODS, methods::COMPARISONS];

static METHODS: &[Def] = &[
    static_method!("__new__(cls, object=?, encoding=?, errors=?)", create),
    method!("__getitem__(key, /)", get_item).leaf(),
    method!("__iter__()", StrIter::new).leaf(),
    method!("__hash__()", Str::hash).leaf(),
    method!("__repr__()", repr).leaf(),
    method!("__str__()", exact).leaf(),
    method!("__format__(format_spec, /)", format_builtin),
    method!("__getnewargs__()", |this: &Str| tuple![Str::from_wtf8(this.as_bytes())]),
    method!("__sizeof__()", |this: &Str| size_of::<Obj<Str>>() + this.as_bytes().len() + 1),
    method!("encode(encoding='utf-8', errors='strict')", |this: &Str, encoding: &str, errors: &str| {
        codec::encode(this, encoding, codec::handler_name(errors)?)
    })
    .traced(sqpyte_tracer::dual!(intrinsics::encode)),
    method!("format(*args, **kwargs)", format).leaf(),
    method!("format_map(mapping, /)", |this: &Str, mapping: &Value| {
        template::format(this, None, &|name| mapping.get_item(&Str::from_wtf8(name).into()))
    }),
    method!("replace(old, new, /, count=-1)", Text::replace).leaf().traced(intrinsics::REPLACE),
    method!("casefold()", |this: Text| this.recase(Case::Fold))
        .leaf()
        .traced(shortcut!(Str, |this| Some(Text::exact(this)?.recase(Case::Fold)))),
    method!("isdecimal()", |this: Text| this.all(chars::is_decimal)).leaf(),
    method!("isnumeric()", |this: Text| this.all(chars::is_numeric)).leaf(),
    method!("isprintable()", |this: Text| this.is_empty() || this.all(chars::is_printable)).leaf(),
    method!("isidentifier()", is_identifier).leaf(),
    method!("translate(table, /)", translate),
    static_method!("maketrans(x, y=?, z=?, /)", make_table),
];

pub(crate) static ITERATOR_METHODS: &[Def] = &[
    method!("__length_hint__()", |this: &StrIter| {
        this.string
            .get()
            .as_str()
            .map_or(0, |string| string.char_len() - layout::index::char_index(string, this.offset.get()))
    }),
    method!("__reduce__()", |this: &StrIter| {
        let iter = import::builtin("iter")?;
        PyResult::Ok(match this.string.get().as_str() {
            Some(string) => tuple![iter, tuple![string], layout::index::char_index(string, this.offset.get())],
            None => tuple![iter, tuple![""]],
        })
    }),
    method!("__setstate__(state, /)", |this: &StrIter, at: isize| {
        if let Some(string) = this.string.get().as_str() {
            this.offset.set(layout::index::byte_offset(string, (at.max(0) as usize).min(string.char_len())));
        }
    }),
];

fn create(class: &Type, object: Option<&Value>, encoding: Option<&str>, errors: Option<&str>) -> PyResult<Ref<Str>> {
    let string = match object {
        None => Str::new(""),
        Some(object) if encoding.is_none() && errors.is_none() => object.str()?,
        Some(object) if object.as_str().is_some() => raise!(TypeError, "decoding str is not supported"),
        Some(object) if !object.has_buffer() => {
            raise!(TypeError, "decoding to str: need a bytes-like object, {} found", object.type_name())
        }
        Some(object) => codec::decode(&object.buffer()?, encoding.unwrap_or("utf-8"), errors.unwrap_or("strict"))?,
    };
    Ok(if class.is_native(&STR) { string } else { Str::with_class(class, string.as_bytes()) })
}

/// The string as an instance of `str` itself.
fn exact(this: &Str) -> Ref<Str> {
    layout::index::slice(this, 0..this.char_len())
}

fn repr(this: &Str) -> PyResult<Ref<Str>> {
    build(|out| {
        escape::push_str_repr(out, this.as_bytes());
        Ok(())
    })
}

fn get_item(this: &Str, key: &Value) -> PyResult<Ref<Str>> {
    let stride = match Subscript::of(key)? {
        Some(Subscript::Slice(bounds)) => bounds.within(this.char_len()),
        Some(Subscript::Index(at)) => {
            let Some(at) = subscript::position(at, this.char_len()) else {
                raise!(IndexError, "string index out of range")
            };
            return Ok(Str::from_char(wtf8::code_at(this.as_bytes(), layout::index::byte_offset(this, at))));
        }
        None => raise!(TypeError, "string indices must be integers, not '{}'", key.type_name()),
    };
    if let Some(range) = stride.as_range() {
        return Ok(layout::index::slice(this, range));
    }
    build(|out| {
        if this.is_ascii() {
            out.extend(stride.positions().map(|at| this.as_bytes()[at]));
        } else {
            let offsets = stride.positions().map(|at| layout::index::byte_offset(this, at));
            offsets.for_each(|at| wtf8::push(out, wtf8::code_at(this.as_bytes(), at)));
        }
        Ok(())
    })
}

fn format(this: &Str, args: Args) -> PyResult<Ref<Str>> {
    template::format(this, Some(args.positional), &|name| {
        let found = args.keywords.iter().find(|(known, _)| known.as_bytes() == name);
        found.map(|(_, value)| value.clone()).ok_or_else(|| PyErr::key(&Str::from_wtf8(name).into()))
    })
}

fn is_identifier(this: &Str) -> bool {
    let mut codes = wtf8::code_points(this.as_bytes());
    codes.next().is_some_and(chars::is_identifier_start) && codes.all(chars::is_identifier_part)
}

fn translate(this: &Str, table: &Value) -> PyResult<Ref<Str>> {
    let look_up = |key: Value| match table.exact::<Dict>() {
        Some(dict) => dict.get(&key),
        None => table
            .get_item(&key)
            .map(Some)
            .or_else(|error| if error.matches(&exc::LookupError) { Ok(None) } else { Err(error) }),
    };
    // What each ASCII character is known to become. Only an exact dict is sure to give one answer.
    const UNKNOWN: u8 = 0xff;
    const DELETED: u8 = 0xfe;
    let mut known = [UNKNOWN; 256];
    let as_known = |mapped: &Value| match mapped.tag() {
        Tag::None => DELETED,
        Tag::Int if (0..0x80).contains(&mapped.bits()) => mapped.bits() as u8,
        _ => UNKNOWN,
    };
    if let Some(dict) = table.exact::<Dict>().filter(|dict| dict.len() <= 2 * this.char_len()) {
        known[..0x80].iter_mut().zip(0..).for_each(|(known, code)| *known = code);
        for (key, mapped) in dict.iter() {
            if key.tag() != Tag::Int {
                known.fill(UNKNOWN);
                break;
            } else if (0..0x80).contains(&key.bits()) {
                known[key.bits() as usize] = as_known(&mapped);
            }
        }
    }
    build(|out| {
        let mut rest = this.as_bytes();
        out.reserve(rest.len());
        while let Some((code, width)) = Unit::CodePoint.first(rest) {
            match known[usize::from(rest[0])] {
                UNKNOWN => match look_up(code.into())? {
                    Some(mapped) => push_mapped(out, &mapped)?,
                    None => wtf8::push(out, code),
                },
                DELETED => {}
                ascii => out.push(ascii),
            }
            rest = &rest[width..];
        }
        Ok(())
    })
}

fn push_mapped(out: &mut Vec<u8>, mapped: &Value) -> PyResult<()> {
    match (mapped.as_int(), mapped.as_str()) {
        (Some(Int::Small(code @ 0..0x110000)), _) => wtf8::push(out, code as u32),
        (Some(_), _) => raise!(ValueError, "character mapping must be in range(0x110000)"),
        (_, Some(string)) => out.extend_from_slice(string.as_bytes()),
        _ if mapped.is_none() => {}
        _ => raise!(TypeError, "character mapping must return integer, None or str"),
    }
    Ok(())
}

fn make_table(from: &Value, to: Option<&Str>, deleted: Option<&Str>) -> PyResult<Ref<Dict>> {
    let table = Dict::new();
    let Some(to) = to else {
        let Some(mapping) = from.exact::<Dict>() else {
            raise!(TypeError, "if you give only one argument to maketrans it must be a dict");
        };
        for (key, value) in mapping.iter() {
            match key.as_str() {
                Some(string) if string.char_len() == 1 => {
                    table.set(wtf8::code_at(string.as_bytes(), 0).into(), value)?
                }
                Some(_) => raise!(ValueError, "string keys in translate table must be of length 1"),
                None if key.as_int().is_some() => table.set(key, value)?,
                None => raise!(TypeError, "keys in translate table must be strings or integers"),
            }
        }
        return Ok(table);
    };
    let Some(from) = from.as_str() else {
        raise!(TypeError, "first maketrans argument must be a string if there is a second argument");
    };
    if from.char_len() != to.char_len() {
        raise!(ValueError, "the first two maketrans arguments must have equal length");
    }
    for (from, to) in wtf8::code_points(from.as_bytes()).zip(wtf8::code_points(to.as_bytes())) {
        table.set(from.into(), to.into())?;
    }
    wtf8::code_points(deleted.map_or(&[], Str::as_bytes)).try_for_each(|code| table.set(code.into(), Value::NONE))?;
    Ok(table)
}
