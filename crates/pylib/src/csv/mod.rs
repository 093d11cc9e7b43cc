//! `_csv`: dialects, and the registry of their names.

mod export;
mod reader;
mod writer;

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::wtf8;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_csv", &[DEFINITIONS]).init(|module| {
    module.set("Error", ERROR.class());
    module.set("_dialects", dialects());
    module.set("Reader", reader::Reader::class());
    module.set("Writer", writer::Writer::class());
    Ok(())
});

static DEFINITIONS: &[Def] = &[
    constant!("QUOTE_MINIMAL", Quoting::Minimal as i64),
    constant!("QUOTE_ALL", Quoting::All as i64),
    constant!("QUOTE_NONNUMERIC", Quoting::NonNumeric as i64),
    constant!("QUOTE_NONE", Quoting::None as i64),
    constant!("QUOTE_STRINGS", Quoting::Strings as i64),
    constant!("QUOTE_NOTNULL", Quoting::NotNull as i64),
    class!(Dialect),
    function!("reader(iterable, dialect=?, /, **fmtparams)", reader::create),
    function!("writer(fileobj, dialect=?, /, **fmtparams)", writer::create),
    function!("register_dialect(name, dialect=?, /, **fmtparams)", register),
    function!("unregister_dialect(name)", |name: &Value| dialects()
        .remove(name)?
        .map(drop)
        .ok_or_else(unknown_dialect)),
    function!("get_dialect(name)", named_dialect),
    function!("list_dialects()", || dialects().iter().map(|(name, _)| name).collect::<Vec<_>>()),
    function!("field_size_limit(new_limit=?)", field_size_limit),
];

static ERROR: TypeDef = TypeDef::exception("_csv.Error", &exc::Exception);

sqpyte_tracer::interpreter_local! {
    static DIALECTS: &'static Obj<Dict> = Dict::new().leak();
    static FIELD_LIMIT: Cell<isize> = const { Cell::new(128 * 1024) };
}

fn csv_error(message: impl AsRef<str>) -> PyErr {
    PyErr::new(ERROR.class(), message.as_ref())
}

fn dialects() -> &'static Obj<Dict> {
    DIALECTS.with(|dialects| *dialects)
}

fn unknown_dialect() -> PyErr {
    csv_error("unknown dialect")
}

fn named_dialect(name: &Value) -> PyResult {
    dialects().get(name)?.ok_or_else(unknown_dialect)
}

fn register(name: &Value, base: Option<&Value>, options: Keywords) -> PyResult<()> {
    if name.as_str().is_none() {
        raise!(TypeError, "dialect name must be a string");
    }
    dialects().set(name.clone(), Dialect::create(Dialect::class(), base, options)?.into())
}

fn field_size_limit(limit: Option<&Value>) -> PyResult<isize> {
    match limit {
        None => Ok(FIELD_LIMIT.get()),
        Some(limit) if matches!(limit.tag(), Tag::Int | Tag::BigInt) => Ok(FIELD_LIMIT.replace(limit.extract()?)),
        Some(_) => raise!(TypeError, "limit must be an integer"),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Quoting {
    Minimal,
    All,
    NonNumeric,
    None,
    Strings,
    NotNull,
}

struct Dialect {
    delimiter: u32,
    quote: Option<u32>,
    escape: Option<u32>,
    terminator: Ref<Str>,
    quoting: Quoting,
    double_quote: bool,
    skip_initial_space: bool,
    strict: bool,
}

traverse!(Dialect: terminator);
native_type!(Dialect, "_csv.Dialect", &[DIALECT_METHODS], .subclassable());

static DIALECT_METHODS: &[Def] = &[
    static_method!("__new__(cls, dialect=?, **fmtparams)", Dialect::create),
    method!("__reduce__(*args)", refuse_pickling),
    method!("__reduce_ex__(*args)", refuse_pickling),
    getter!("delimiter", |this: &Dialect| Str::from_char(this.delimiter)),
    getter!("quotechar", |this: &Dialect| this.quote.map(Str::from_char)),
    getter!("escapechar", |this: &Dialect| this.escape.map(Str::from_char)),
    getter!("lineterminator", |this: &Dialect| this.terminator.clone()),
    getter!("quoting", |this: &Dialect| this.quoting as i64),
    getter!("doublequote", |this: &Dialect| this.double_quote),
    getter!("skipinitialspace", |this: &Dialect| this.skip_initial_space),
    getter!("strict", |this: &Dialect| this.strict),
];

fn refuse_pickling(this: &Value, _: &[Value]) -> PyResult {
    raise!(TypeError, "cannot pickle '{}' instances", this.class().name())
}

/// The character that an option names.
fn character(name: &str, value: &Value, may_be_none: bool) -> PyResult<Option<u32>> {
    let given = match value.as_str() {
        Some(string) if string.char_len() == 1 => return Ok(Some(wtf8::code_at(string.as_bytes(), 0))),
        Some(string) => format!("a string of length {}", string.char_len()),
        None if value.is_none() && may_be_none => return Ok(None),
        None => value.type_name(),
    };
    raise!(
        TypeError,
        "\"{}\" must be a unicode character{}, not {}",
        name,
        if may_be_none { " or None" } else { "" },
        given
    )
}

impl Dialect {
    fn create(class: &Type, base: Option<&Value>, options: Keywords) -> PyResult<Ref<Dialect>> {
        const NAMES: [&str; 8] = [
            "delimiter",
            "doublequote",
            "escapechar",
            "lineterminator",
            "quotechar",
            "quoting",
            "skipinitialspace",
            "strict",
        ];
        let mut given: [Option<Value>; 8] = Default::default();
        let named_base = options.get("dialect");
        if base.is_some() && named_base.is_some() {
            raise!(TypeError, "argument for function given by name ('dialect') and position (1)");
        }
        for (name, value) in options.iter().filter(|(name, _)| *name != "dialect") {
            let Some(index) = NAMES.iter().position(|known| known.as_bytes() == name.as_bytes()) else {
                raise!(TypeError, "this function got an unexpected keyword argument '{}'", name);
            };
            given[index] = Some(value.clone());
        }
        if let Some(base) = base.or(named_base) {
            let base = if base.as_str().is_some() { named_dialect(base)? } else { base.clone() };
            if let Some(dialect) = base.downcast::<Dialect>().filter(|_| given.iter().all(Option::is_none)) {
                return Ok(dialect.to_ref());
            }
            for (option, name) in given.iter_mut().zip(NAMES).filter(|(option, _)| option.is_none()) {
                *option = base.getattr(name).ok();
            }
        }
        let dialect = Dialect::from_options(given)?;
        dialect.check()?;
        Ok(Ref::with_class(class, dialect))
    }

    fn from_options(options: [Option<Value>; 8]) -> PyResult<Dialect> {
        use Quoting::{All, Minimal, NonNumeric, NotNull, Strings};
        let [delimiter, double_quote, escape, terminator, quote, quoting, skip_initial_space, strict] = options;
        let delimiter = character("delimiter", &delimiter.unwrap_or(",".into()), false)?.unwrap_or_default();
        let escape = character("escapechar", &escape.unwrap_or_default(), true)?;
        let terminator = terminator.unwrap_or("\r\n".into());
        let Some(terminator) = terminator.as_str().map(Str::to_ref) else {
            raise!(TypeError, "\"lineterminator\" must be a string, not {}", terminator.type_name());
        };
        let quote = character("quotechar", &quote.unwrap_or("\"".into()), true)?;
        let quoting = match quoting {
            None if quote.is_none() => Quoting::None,
            None => Minimal,
            Some(number) if number.tag() == Tag::Int => {
                let known = [Minimal, All, NonNumeric, Quoting::None, Strings, NotNull].get(number.bits() as usize);
                *known.ok_or_else(|| error!(TypeError, "bad \"quoting\" value"))?
            }
            Some(_) => raise!(TypeError, "\"quoting\" must be an integer"),
        };
        if quote.is_none() && quoting != Quoting::None {
            raise!(TypeError, "quotechar must be set if quoting enabled");
        }
        Ok(Dialect {
            delimiter,
            quote,
            escape,
            terminator,
            quoting,
            double_quote: double_quote.unwrap_or(Value::TRUE).truth()?,
            skip_initial_space: skip_initial_space.unwrap_or_default().truth()?,
            strict: strict.unwrap_or_default().truth()?,
        })
    }

    /// Refuses characters that would have two meanings.
    fn check(&self) -> PyResult<()> {
        let characters = [("delimiter", Some(self.delimiter)), ("escapechar", self.escape), ("quotechar", self.quote)];
        for (name, code) in characters {
            let Some(code) = code else { continue };
            if is_line_end(code) || code == u32::from(b' ') && self.skip_initial_space && name != "delimiter" {
                raise!(ValueError, "bad {} value", name);
            }
            if self.terminator_has(code) {
                raise!(ValueError, "bad {} or lineterminator value", name);
            }
        }
        for (one, other) in [(0, 1), (0, 2), (1, 2)].map(|(one, other)| (characters[one], characters[other])) {
            if one.1.is_some() && one.1 == other.1 {
                raise!(ValueError, "bad {} or {} value", one.0, other.0);
            }
        }
        Ok(())
    }

    fn terminator_has(&self, code: u32) -> bool {
        wtf8::code_points(self.terminator.as_bytes()).any(|member| member == code)
    }
}

fn is_line_end(code: u32) -> bool {
    matches!(code, 0x0a | 0x0d)
}

/// The bytes that can start any of up to `N` characters.
#[derive(Clone, Copy)]
struct FirstBytes<const N: usize>([u8; N]);

impl<const N: usize> FirstBytes<N> {
    fn of(codes: [Option<u32>; N]) -> Self {
        // No text holds the byte 0xFF.
        FirstBytes(codes.map(|code| code.map_or(0xFF, |code| Str::from_char(code).as_bytes()[0])))
    }

    /// The number of bytes before the first member.
    #[inline(always)]
    fn distance(self, text: &[u8]) -> usize {
        crate::fields::distance(text, |byte| self.0.iter().fold(false, |any, &member| any | (byte == member)))
    }
}
