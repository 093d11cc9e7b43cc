//! `_struct`: values to and from C structures. A format is parsed once into fields with their offsets.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use sqpyte_pyvm::number::Complex;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::chars::is_byte_space;
use sqpyte_pyvm::text::item::{Item, Kind, Refusal};
use sqpyte_pyvm::text::with_scratch;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_struct", &[DEFINITIONS]);

static ERROR: TypeDef = TypeDef::exception("struct.error", &exc::Exception);

macro_rules! refuse {
    ($($message:tt)*) => {
        return Err(PyErr::new(ERROR.class(), format!($($message)*)))
    };
}

static DEFINITIONS: &[Def] = &[
    class!(&ERROR),
    class!(Struct),
    constant!("__doc__", "Conversions between Python values and C structures held in bytes."),
    function!("_clearcache()", || CACHE.with(|cache| cache.clear())),
    function!("calcsize(format, /)", |format: Cached| format.0.size).leaf(),
    function!("pack(format, /, *values)", |format: Cached, values: &[Value]| format.0.pack(values)).leaf(),
    function!("pack_into(format, /, *args)", |format: Cached, args: &[Value]| format.0.pack_into(args)),
    function!("unpack(format, buffer, /)", |format: Cached, data: Buffer| format.0.unpack(&data)).leaf(),
    function!("unpack_from(format, /, buffer, offset=0)", |format: Cached, data: Buffer, at: isize| format
        .0
        .unpack_from(&data, at))
    .leaf(),
    function!("iter_unpack(format, buffer, /)", |format: Cached, data: Buffer| Unpacker::new(format.0, data)),
];

#[derive(Default)]
struct Struct(RefCell<Option<Rc<Format>>>);

traverse!(Struct);
native_type!(Struct, "_struct.Struct", &[METHODS], .subclassable().weakrefs());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, *args, **kwargs)", |class: &Type, _: Args| Ref::with_class(class, Struct::default())),
    method!("__init__(format)", |this: &Struct, format: &Value| Format::parse(format)
        .map(|it| drop(this.0.replace(Some(it))))),
    method!("__repr__()", |this: &Obj<Struct>| {
        PyResult::Ok(format!("{}({})", this.class().name(), Value::from(&*this.format()?.text).repr()?))
    }),
    method!("pack(*values)", |this: &Struct, values: &[Value]| this.format()?.pack(values)).leaf(),
    method!("pack_into(*args)", |this: &Struct, args: &[Value]| this.format()?.pack_into(args)),
    method!("unpack(buffer, /)", |this: &Struct, data: Buffer| this.format()?.unpack(&data)).leaf(),
    method!("unpack_from(buffer, offset=0)", |this: &Struct, data: Buffer, at: isize| this
        .format()?
        .unpack_from(&data, at))
    .leaf(),
    method!("iter_unpack(buffer, /)", |this: &Struct, data: Buffer| Unpacker::new(this.format()?, data)),
    method!("__sizeof__()", |this: &Struct| this.format().map(|it| size_of::<Obj<Struct>>() + size_of_val(&*it))),
    getter!("format", |this: &Struct| this.format().map(|format| format.text.clone())),
    getter!("size", |this: &Struct| this.format().map_or(-1, |format| format.size as isize)),
];

impl Struct {
    fn format(&self) -> PyResult<Rc<Format>> {
        self.0.borrow().clone().ok_or_else(|| error!(RuntimeError, "Struct object is not initialized"))
    }
}

sqpyte_tracer::interpreter_local! {
    static CACHE: &'static Obj<Dict> = Dict::new().leak();
}

/// A format given as an argument.
struct Cached(Rc<Format>);

impl FromValue<'_> for Cached {
    fn from_value(text: &Value, _: Place) -> PyResult<Cached> {
        let cache = CACHE.with(|cache| *cache);
        if !matches!(text.tag(), Tag::Str | Tag::Bytes) {
            return Format::parse(text).map(Cached);
        }
        if let Some(known) = cache.get(text)? {
            return known.extract::<&Struct>()?.format().map(Cached);
        }
        if cache.len() >= 100 {
            cache.clear();
        }
        let format = Format::parse(text)?;
        cache.set(text.clone(), Ref::new(Struct(Some(format.clone()).into())).into()).map(|()| Cached(format))
    }
}

#[derive(Clone, Copy)]
enum Content {
    Number(Item),
    /// Two of these.
    Complex(Item),
    Bytes,
    /// Bytes that follow their length.
    Pascal,
}

/// A run of values of one type.
struct Field {
    content: Content,
    offset: usize,
    size: usize,
    count: usize,
}

struct Format {
    text: String,
    fields: Vec<Field>,
    size: usize,
    values: usize,
    is_native: bool,
    is_big_endian: bool,
}

impl Format {
    fn parse(value: &Value) -> PyResult<Rc<Format>> {
        let text = match (value.as_str(), value.downcast::<Bytes>()) {
            (Some(text), _) => sqpyte_pyvm::text::encode(text, "ascii", "strict")?,
            (_, Some(bytes)) => bytes.to_ref(),
            _ => raise!(TypeError, "Struct() argument 1 must be a str or bytes object, not {}", value.type_name()),
        };
        let (order, mut rest) = match text.as_bytes() {
            all if all.contains(&0) => refuse!("embedded null character"),
            [order @ (b'@' | b'=' | b'<' | b'>' | b'!'), rest @ ..] => (*order, rest),
            all => (b'@', all),
        };
        let (text, is_big_endian) = (String::from_utf8_lossy(text.as_bytes()).into(), matches!(order, b'>' | b'!'));
        let mut format =
            Format { text, fields: Vec::new(), size: 0, values: 0, is_native: order == b'@', is_big_endian };
        while let Some(&first) = rest.first() {
            let (digits, after) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
            let Some((&code, after)) = after.split_first() else {
                refuse!("repeat count given without format specifier")
            };
            let count = digits
                .iter()
                .fold(0_usize, |count, digit| count.saturating_mul(10).saturating_add((digit - b'0').into()));
            if !is_byte_space(first) {
                format.add(code, if digits.is_empty() { 1 } else { count })?;
            }
            rest = after;
        }
        Ok(Rc::new(format))
    }

    fn add(&mut self, code: u8, count: usize) -> PyResult<()> {
        let item = Item::native(if matches!(code, b'F' | b'D') { code.to_ascii_lowercase() } else { code });
        let (content, size, count, alignment) = match (code, item) {
            (b'x' | b's', _) => (Content::Bytes, count, usize::from(code == b's'), 1),
            (b'p', _) => (Content::Pascal, count, 1, 1),
            (b'F' | b'D', Some(item)) => (Content::Complex(item), 2 * item.size, count, item.size),
            (b'l' | b'L', Some(item)) if !self.is_native => (Content::Number(Item { size: 4, ..item }), 4, count, 1),
            (_, Some(item)) if self.is_native || !b"nNP".contains(&code) => {
                (Content::Number(item), item.size, count, item.size)
            }
            _ => refuse!("bad char in struct format"),
        };
        let offset = if self.is_native { self.size.next_multiple_of(alignment) } else { self.size };
        self.size = offset.saturating_add(if code == b'x' { size } else { size.saturating_mul(count) });
        if self.size > isize::MAX as usize {
            refuse!("total struct size too long");
        }
        self.values += count;
        self.fields.push(Field { content, offset, size, count });
        Ok(())
    }

    #[inline]
    fn bits(&self, bytes: &[u8]) -> u64 {
        let little = match *bytes {
            [a] => a.into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            _ => bytes.first_chunk().map_or(0, |&word| u64::from_le_bytes(word)),
        };
        if self.is_big_endian { little.swap_bytes() >> (64 - 8 * bytes.len()) } else { little }
    }

    /// Each value's type and place.
    #[inline(always)]
    fn slots(&self) -> impl ExactSizeIterator<Item = (Content, std::ops::Range<usize>)> {
        let (mut at, mut index) = (0, 0);
        (0..self.values).map(move |_| {
            while index == self.fields[at].count {
                (at, index) = (at + 1, 0);
            }
            let Field { content, offset, size, .. } = self.fields[at];
            index += 1;
            (content, offset + (index - 1) * size..offset + index * size)
        })
    }

    fn read(&self, data: &[u8]) -> Ref<Tuple> {
        Tuple::new(self.slots().map(|(content, range)| match (content, &data[range]) {
            (Content::Number(item), bytes) => item.from_bits(self.bits(bytes)),
            (Content::Complex(item), bytes) => {
                let part = |bytes| item.from_bits(self.bits(bytes)).as_float().unwrap_or_default();
                Complex { re: part(&bytes[..item.size]), im: part(&bytes[item.size..]) }.into()
            }
            (Content::Pascal, [length, bytes @ ..]) => Bytes::new(&bytes[..bytes.len().min((*length).into())]).into(),
            (_, bytes) => Bytes::new(bytes).into(),
        }))
    }

    #[inline(always)]
    fn write_number(&self, out: &mut [u8], item: Item, value: &Value) -> PyResult<()> {
        let (int, spare) = (value.bits(), 64 - 8 * item.size);
        let bits = match (item.kind, value.tag()) {
            (Kind::Signed, Tag::Int) if int << spare >> spare == int => int as u64,
            (Kind::Unsigned, Tag::Int) if int >= 0 && (int as u64) << spare >> spare == int as u64 => int as u64,
            (Kind::Float, Tag::Float) if item.size == 8 => value.as_float().unwrap_or_default().to_bits(),
            _ => Format::convert(item, value)?,
        };
        let bytes = if self.is_big_endian { (bits << spare).to_be_bytes() } else { bits.to_le_bytes() };
        match item.size {
            8 => out[..8].copy_from_slice(&bytes),
            4 => out[..4].copy_from_slice(&bytes[..4]),
            2 => out[..2].copy_from_slice(&bytes[..2]),
            _ => out[0] = bytes[0],
        }
        Ok(())
    }

    /// The bits for any value, or the reason why there are none.
    fn convert(item: Item, value: &Value) -> PyResult<u64> {
        let (code, (least, greatest)) = (char::from(item.code), item.limits());
        Ok(match (item.to_bits(value), item.kind) {
            (Ok(bits), Kind::Float)
                if code == 'f' && f32::from_bits(bits as u32).is_infinite() && value.to_f64()?.is_finite() =>
            {
                raise!(OverflowError, "float too large to pack with f format")
            }
            (Ok(bits), _) => bits,
            (Err(Refusal::Range), _)
                if code == 'P'
                    && let Some(negative) = value.index()?.as_i64() =>
            {
                negative as u64
            }
            (Err(Refusal::Range), Kind::Float) => raise!(OverflowError, "float too large to pack with {code} format"),
            (Err(_), Kind::Float) => refuse!("required argument is not a float"),
            (Err(_), Kind::Char) => refuse!("char format requires a bytes object of length 1"),
            (Err(Refusal::Range), _) => refuse!("'{code}' format requires {least} <= number <= {greatest}"),
            (Err(Refusal::Type(_)), _) if !value.has_index() => refuse!("required argument is not an integer"),
            (Err(Refusal::Type(error) | Refusal::Raised(error)), _) => return Err(error),
        })
    }

    fn write(&self, name: &str, out: &mut Vec<u8>, values: &[Value]) -> PyResult<()> {
        if values.len() != self.values {
            refuse!("{name} expected {} items for packing (got {})", self.values, values.len());
        }
        out.resize(check_size(self.size, 1)?, 0);
        for ((content, range), value) in self.slots().zip(values) {
            let out = &mut out[range];
            match content {
                Content::Number(item) => self.write_number(out, item, value)?,
                Content::Complex(item) => {
                    let converted =
                        value.as_str().is_none().then(|| Complex::class().call(std::slice::from_ref(value)));
                    let Some(Ok(number)) = converted else { refuse!("required argument is not a complex") };
                    self.write_number(&mut out[..item.size], item, &number.getattr("real")?)?;
                    self.write_number(&mut out[item.size..], item, &number.getattr("imag")?)?;
                }
                Content::Bytes | Content::Pascal => {
                    let is_pascal = matches!(content, Content::Pascal);
                    if value.downcast::<Bytes>().is_none() && value.downcast::<sqpyte_pyvm::text::ByteArray>().is_none()
                    {
                        refuse!("argument for '{}' must be a bytes object", if is_pascal { 'p' } else { 's' });
                    }
                    let (bytes, (length, out)) = (value.buffer()?, out.split_at_mut(out.len().min(is_pascal.into())));
                    let count = bytes.len().min(out.len());
                    out[..count].copy_from_slice(&bytes[..count]);
                    length.fill(count.min(255) as u8);
                }
            }
        }
        Ok(())
    }

    fn pack(&self, values: &[Value]) -> PyResult<Ref<Bytes>> {
        with_scratch(|out| self.write("pack", out, values).map(|()| Bytes::new(out)))
    }

    /// The place of a structure at `offset`, which may count from the end, in `length` bytes.
    fn place(&self, verb: &str, name: &str, offset: isize, length: usize) -> PyResult<std::ops::Range<usize>> {
        let size = self.size;
        let start = match length.checked_add_signed(offset) {
            _ if offset >= 0 => offset as usize,
            _ if offset.unsigned_abs() < size => {
                refuse!(
                    "{} to {verb} {size} bytes at offset {offset}",
                    if verb == "pack" { "no space" } else { "not enough data" }
                )
            }
            Some(start) => start,
            None => refuse!("offset {offset} out of range for {length}-byte buffer"),
        };
        if start + size > length {
            let needed = format!("{} bytes for {verb}ing {size} bytes at offset {start}", start + size);
            refuse!("{name} requires a buffer of at least {needed} (actual buffer size is {length})");
        }
        Ok(start..start + size)
    }

    fn pack_into(&self, args: &[Value]) -> PyResult<()> {
        let [target, offset, values @ ..] = args else {
            refuse!("pack_into expected {} argument", if args.is_empty() { "buffer" } else { "offset" });
        };
        let Some(mut buffer) = target.buffer().ok().filter(Buffer::is_writable) else {
            raise!(TypeError, "argument must be read-write bytes-like object, not {}", target.type_name());
        };
        let too_large = || error!(IndexError, "cannot fit 'int' into an index-sized integer");
        let place =
            self.place("pack", "pack_into", offset.index()?.as_i64().ok_or_else(too_large)? as isize, buffer.len())?;
        with_scratch(|out| {
            self.write("pack_into", out, values)
                .map(|()| buffer.as_mut().unwrap_or_default()[place].copy_from_slice(out))
        })
    }

    fn unpack(&self, data: &[u8]) -> PyResult<Ref<Tuple>> {
        if data.len() != self.size {
            refuse!("unpack requires a buffer of {} bytes", self.size);
        }
        Ok(self.read(data))
    }

    fn unpack_from(&self, data: &[u8], offset: isize) -> PyResult<Ref<Tuple>> {
        Ok(self.read(&data[self.place("unpack", "unpack_from", offset, data.len())?]))
    }
}

struct Unpacker {
    format: Rc<Format>,
    /// Given back at the end.
    data: RefCell<Option<Buffer>>,
    at: Cell<usize>,
}

traverse!(Unpacker: data);
native_type!(
    Unpacker,
    "_struct.unpack_iterator",
    &[&[
        SELF_ITER,
        next!(Unpacker::next),
        method!("__length_hint__()", |this: &Unpacker| this
            .data
            .borrow()
            .as_ref()
            .map_or(0, |data| (data.len() - this.at.get()) / this.format.size)),
    ]]
);

impl Unpacker {
    fn new(format: Rc<Format>, data: Buffer) -> PyResult<Ref<Unpacker>> {
        match format.size {
            0 => refuse!("cannot iteratively unpack with a struct of length 0"),
            size if !data.len().is_multiple_of(size) => {
                refuse!("iterative unpacking requires a buffer of a multiple of {size} bytes")
            }
            _ => Ok(Ref::new(Unpacker { format, data: Some(data).into(), at: Cell::new(0) })),
        }
    }

    fn next(&self) -> PyResult<Option<Value>> {
        let mut data = self.data.borrow_mut();
        data.take_if(|data| self.at.get() == data.len());
        Ok(data
            .as_ref()
            .map(|data| self.format.read(&data[self.at.replace(self.at.get() + self.format.size)..]).into()))
    }
}
