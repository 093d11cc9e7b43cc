//! Writing JSON. A whole document goes into one buffer; only `default` and unusual containers call out.

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, wtf8};
use sqpyte_tracer::dual;

use super::{first_argument, is_special, traced};
use crate::fields::{append, distance};

/// It is no mere reference, whose target the compiler may copy, since the encoder knows these by their addresses.
pub(super) static FUNCTIONS: [Def; 2] = [
    function!("encode_basestring(s, /)", |s: &Value| quote(first_argument(s)?, false)).traced(dual!(traced::quote)),
    function!("encode_basestring_ascii(s, /)", |s: &Value| quote(first_argument(s)?, true))
        .traced(dual!(traced::quote_ascii)),
];

/// A string of up to this many bytes is quoted on the stack.
const SHORT: usize = 94;

/// The number of bytes before the first that needs an escape.
#[inline(always)]
fn plain_length(text: &[u8], ascii_only: bool) -> usize {
    distance(text, |byte| needs_escape(byte, ascii_only))
}

#[inline(always)]
fn needs_escape(byte: u8, ascii_only: bool) -> bool {
    is_special(byte) | (byte > if ascii_only { b'~' } else { u8::MAX })
}

#[inline]
pub(super) fn quote(string: &Str, ascii_only: bool) -> PyResult<Ref<Str>> {
    let text = string.as_bytes();
    if text.len() <= SHORT && plain_length(text, ascii_only) == text.len() {
        let mut quoted = [b'"'; SHORT + 2];
        quoted[1..][..text.len()].copy_from_slice(text);
        return Ok(Str::from_counted(&quoted[..text.len() + 2], string.char_len() + 2));
    }
    text::build(|out| {
        write_quoted(out, text, ascii_only);
        Ok(())
    })
}

#[inline(always)]
fn write_quoted(out: &mut Vec<u8>, text: &[u8], ascii_only: bool) {
    let (plain, rest) = text.split_at(plain_length(text, ascii_only));
    out.push(b'"');
    append(out, plain);
    if !rest.is_empty() {
        write_escaped(out, rest, ascii_only);
    }
    out.push(b'"');
}

/// Writes text whose first character needs an escape.
#[inline(never)]
fn write_escaped(out: &mut Vec<u8>, text: &[u8], ascii_only: bool) {
    let unit = |code: u32| {
        let digit = |shift: u32| b"0123456789abcdef"[(code >> shift & 0xf) as usize];
        [b'\\', b'u', digit(12), digit(8), digit(4), digit(0)]
    };
    let mut at = 0;
    out.reserve(text.len());
    while let Some(&first) = text.get(at) {
        if !needs_escape(first, ascii_only) {
            let plain = &text[at..][..plain_length(&text[at..], ascii_only)];
            append(out, plain);
            at += plain.len();
            continue;
        }
        match wtf8::code_at(text, at) {
            0x22 | 0x5c => out.extend_from_slice(&[b'\\', first]),
            code @ (8..=10 | 12 | 13) => out.extend_from_slice(&[b'\\', b"btn.fr"[code as usize - 8]]),
            code @ ..0x10000 => out.extend_from_slice(&unit(code)),
            code => out.extend_from_slice([unit(0xd7c0 + (code >> 10)), unit(0xdc00 | code & 0x3ff)].as_flattened()),
        }
        at += wtf8::width(first);
    }
}

pub(super) struct Encoder {
    markers: Value,
    default: Value,
    encoder: Value,
    /// Whether `encoder` escapes all but ASCII, if it is one of ours and need not be called.
    ascii_only: Option<bool>,
    indent: Value,
    key_separator: Ref<Str>,
    item_separator: Ref<Str>,
    sort_keys: bool,
    skip_keys: bool,
    allow_nan: bool,
}

traverse!(Encoder: markers, default, encoder, indent, key_separator, item_separator);
native_type!(Encoder, "_json.Encoder", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", Encoder::create),
    method!("__call__(obj, _current_indent_level)", Encoder::call),
    getter!("markers", |this: &Encoder| this.markers.clone()),
    getter!("default", |this: &Encoder| this.default.clone()),
    getter!("encoder", |this: &Encoder| this.encoder.clone()),
    getter!("indent", |this: &Encoder| this.indent.clone()),
    getter!("key_separator", |this: &Encoder| this.key_separator.clone()),
    getter!("item_separator", |this: &Encoder| this.item_separator.clone()),
    getter!("sort_keys", |this: &Encoder| this.sort_keys),
    getter!("skipkeys", |this: &Encoder| this.skip_keys),
];

impl Encoder {
    fn create(_: &Type, args: &[Value], keywords: Keywords) -> PyResult<Ref<Encoder>> {
        const NAMES: &str = "markers default encoder indent key_separator item_separator sort_keys skipkeys allow_nan";
        if !keywords.is_empty() {
            let named: Vec<_> =
                NAMES.split(' ').skip(args.len()).map_while(|name| keywords.get(name).cloned()).collect();
            if named.len() < keywords.names.len() {
                raise!(TypeError, "make_encoder() takes the arguments {NAMES}");
            }
            return Encoder::create(Encoder::class(), &[args, &named].concat(), Keywords::NONE);
        }
        let [markers, default, encoder, indent, key_separator, item_separator, sort_keys, skip_keys, allow_nan] = args
        else {
            raise!(TypeError, "make_encoder() takes exactly 9 arguments ({} given)", args.len());
        };
        if !markers.is_none() && markers.downcast::<Dict>().is_none() {
            raise!(TypeError, "make_encoder() argument 1 must be dict or None, not {}", markers.type_name());
        }
        Ok(Ref::new(Encoder {
            markers: markers.clone(),
            default: default.clone(),
            encoder: encoder.clone(),
            ascii_only: FUNCTIONS.iter().position(|function| function.is(encoder)).map(|index| index == 1),
            indent: indent.clone(),
            key_separator: key_separator.extract()?,
            item_separator: item_separator.extract()?,
            sort_keys: sort_keys.truth()?,
            skip_keys: skip_keys.truth()?,
            allow_nan: allow_nan.truth()?,
        }))
    }

    fn call(&self, value: &Value, level: isize) -> PyResult {
        let indent = (!self.indent.is_none()).then(|| self.indent.extract()).transpose()?;
        let level = level.max(0) as usize;
        let document =
            text::build(|out| Writer { options: self, indent, out, level, open: SmallVec::new() }.value(value))?;
        Ok(tuple![document])
    }
}

struct Writer<'a> {
    options: &'a Encoder,
    indent: Option<&'a Str>,
    out: &'a mut Vec<u8>,
    level: usize,
    /// The identities of the objects being written.
    open: SmallVec<[i128; 8]>,
}

/// Says where in the document an error arose.
#[cold]
fn annotate(error: PyErr, container: &Value, place: std::fmt::Arguments) -> PyErr {
    error.with_note(&format!("when serializing {} {place}", container.qualified_type_name()))
}

impl Writer<'_> {
    #[inline(always)]
    fn value(&mut self, value: &Value) -> PyResult<()> {
        match value.exact::<Str>() {
            Some(string) => self.string(string),
            None => self.other(value),
        }
    }

    #[inline(never)]
    fn other(&mut self, value: &Value) -> PyResult<()> {
        if self.scalar(value)? {
            Ok(())
        } else if let Some(string) = value.as_str() {
            self.string(string)
        } else {
            self.compound(value)
        }
    }

    #[inline(always)]
    fn string(&mut self, string: &Str) -> PyResult<()> {
        let Some(ascii_only) = self.options.ascii_only else { return self.string_by_encoder(string) };
        write_quoted(self.out, string.as_bytes(), ascii_only);
        Ok(())
    }

    #[cold]
    fn string_by_encoder(&mut self, string: &Str) -> PyResult<()> {
        let quoted = self.options.encoder.call(&[string.value()])?;
        let Some(quoted) = quoted.as_str() else {
            raise!(TypeError, "encoder() must return a string, not {}", quoted.type_name());
        };
        self.out.extend_from_slice(quoted.as_bytes());
        Ok(())
    }

    /// Writes a constant or a number, and says whether the value was one.
    #[inline(always)]
    fn scalar(&mut self, value: &Value) -> PyResult<bool> {
        match value.tag() {
            Tag::None => self.out.extend_from_slice(b"null"),
            Tag::Bool => self.out.extend_from_slice(if value.is(&Value::TRUE) { b"true" } else { b"false" }),
            Tag::Int => text::write_str(self.out, value)?,
            Tag::Dict | Tag::List => return Ok(false),
            _ => match (value.as_float(), value.as_int()) {
                (Some(float), _) if float.is_finite() => text::write_float(self.out, float),
                (Some(_), _) if !self.options.allow_nan => {
                    raise!(ValueError, "Out of range float values are not JSON compliant: {}", value.repr()?);
                }
                (Some(float), _) if float.is_nan() => self.out.extend(b"NaN"),
                (Some(float), _) => self.out.extend_from_slice(if float < 0.0 { b"-Infinity" } else { b"Infinity" }),
                (_, Some(Int::Small(int))) => text::write_str(self.out, &int.into())?,
                (_, Some(Int::Big(int))) => text::write_str(self.out, &int.clone().into())?,
                _ => return Ok(false),
            },
        }
        Ok(true)
    }

    #[inline(never)]
    fn compound(&mut self, value: &Value) -> PyResult<()> {
        check_recursion(" while encoding a JSON object")?;
        // A cycle goes on for ever, so looking now and then finds it, and deep data does not take quadratic time.
        let looks = self.open.len() < 256 || self.open.len().is_power_of_two();
        if !self.options.markers.is_none() && looks && self.open.contains(&value.id()) {
            raise!(ValueError, "Circular reference detected");
        }
        self.open.push(value.id());
        if let Some(dict) = value.downcast::<Dict>() {
            self.object(value, dict)?;
        } else if value.downcast::<List>().is_some() || value.downcast::<Tuple>().is_some() {
            self.array(value)?;
        } else {
            let replacement = self.options.default.call(std::slice::from_ref(value))?;
            self.value(&replacement).map_err(|error| annotate(error, value, format_args!("object")))?;
        }
        self.open.pop();
        Ok(())
    }

    #[inline(always)]
    fn new_line(&mut self) -> PyResult<()> {
        if let Some(indent) = self.indent.map(Str::as_bytes) {
            return self.indented_line(indent);
        }
        Ok(())
    }

    fn indented_line(&mut self, indent: &[u8]) -> PyResult<()> {
        check_size(self.level, indent.len())?;
        self.out.push(b'\n');
        (0..self.level).for_each(|_| append(self.out, indent));
        Ok(())
    }

    /// Starts the next of `count` items in a container.
    #[inline(always)]
    fn start_item(&mut self, count: &mut usize) -> PyResult<()> {
        if *count == 0 {
            self.level += 1;
        } else {
            append(self.out, self.options.item_separator.as_bytes());
        }
        *count += 1;
        self.new_line()
    }

    fn close(&mut self, count: usize, bracket: u8) -> PyResult<()> {
        if count > 0 {
            self.level -= 1;
            self.new_line()?;
        }
        self.out.push(bracket);
        Ok(())
    }

    fn array(&mut self, array: &Value) -> PyResult<()> {
        self.out.push(b'[');
        let mut count = 0;
        for item in array.iterate()? {
            self.start_item(&mut count)?;
            self.value(&item?).map_err(|error| annotate(error, array, format_args!("item {}", count - 1)))?;
        }
        self.close(count, b']')
    }

    #[inline(never)]
    fn object(&mut self, object: &Value, dict: &Dict) -> PyResult<()> {
        self.out.push(b'{');
        let mut count = 0;
        if object.tag() == Tag::Dict && !self.options.sort_keys {
            for (key, value) in dict.iter() {
                self.member(object, &key, &value, &mut count)?;
            }
        } else if object.tag() == Tag::Dict && dict.keys().all(|key| key.tag() == Tag::Str) {
            let mut items: SmallVec<[_; 16]> = dict.iter().collect();
            items.sort_unstable_by(|one, other| {
                one.0.as_str().map(Str::as_bytes).cmp(&other.0.as_str().map(Str::as_bytes))
            });
            items.iter().try_for_each(|(key, value)| self.member(object, key, value, &mut count))?;
        } else {
            let items = Value::from(object.call_method("items", &[])?.to_vec()?);
            if self.options.sort_keys {
                items.call_method("sort", &[])?;
            }
            for item in items.to_vec()? {
                let Some([key, value]) = item.downcast::<Tuple>().map(|item| item.as_slice()) else {
                    raise!(ValueError, "items must return 2-tuples");
                };
                self.member(object, key, value, &mut count)?;
            }
        }
        self.close(count, b'}')
    }

    #[inline(always)]
    fn member(&mut self, object: &Value, key: &Value, value: &Value, count: &mut usize) -> PyResult<()> {
        if let Some(key) = key.as_str() {
            self.start_item(count)?;
            self.string(key)?;
        } else if !self.other_key(key, count)? {
            return Ok(());
        }
        append(self.out, self.options.key_separator.as_bytes());
        self.value(value).map_err(|error| match key.repr() {
            Ok(key) => annotate(error, object, format_args!("item {key}")),
            Err(error) => error,
        })
    }

    /// Starts a member whose key is not a string, and says whether it is to be written.
    #[inline(never)]
    fn other_key(&mut self, key: &Value, count: &mut usize) -> PyResult<bool> {
        let is_scalar = key.is_none() || key.as_int().is_some() || key.as_float().is_some();
        if is_scalar {
            self.start_item(count)?;
            self.out.push(b'"');
            self.scalar(key)?;
            self.out.push(b'"');
        } else if !self.options.skip_keys {
            raise!(TypeError, "keys must be str, int, float, bool or None, not {}", key.class().name());
        }
        Ok(is_scalar)
    }
}
