//! `array`: a list of numbers or characters of one C type, stored as bytes.

use std::cell::Cell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index::{self, Stride, Subscript};
use sqpyte_pyvm::text::item::{Item, Kind, Refusal};
use sqpyte_pyvm::text::{self, ByteArray, MemoryView, wtf8};

const TYPE_CODES: &str = "bBuwhHiIlLqQfd";

pub(crate) static MODULE: ModuleDef = ModuleDef::new("array", &[DEFINITIONS]).init(|_| {
    import("_collections_abc")?.getattr("MutableSequence")?.call_method("register", &[Array::class().value()]).map(drop)
});

static DEFINITIONS: &[Def] = &[
    class!(Array),
    constant!("ArrayType", Array::class()),
    constant!("typecodes", TYPE_CODES),
    function!("_array_reconstructor(arraytype, typecode, mformat_code, items, /)", reconstruct),
];

struct Array {
    bytes: ByteArray,
    item: Item,
}

traverse!(Array);
native_type!(Array, "array.array", &[METHODS, comparisons!(&Array, Array::compare)],
    .subclassable().weakrefs().sequence().concatenates().buffer(Array::export));

type This = Obj<Array>;

static METHODS: &[Def] = &[
    static_method!("__new__(cls, typecode, initializer=?, /, **kwargs)", Array::create),
    CLASS_GETITEM,
    method!("__len__()", Array::len).leaf(),
    method!("__getitem__(key, /)", Array::get_item).leaf(),
    method!("__setitem__(key, value, /)", Array::set_item).leaf(),
    method!("__delitem__(key, /)", Array::delete_item).leaf(),
    method!("__contains__(key, /)", |this: &Array, value: &Value| this
        .find(value, 0..usize::MAX)
        .map(|found| found.is_some())),
    method!("__iter__()", |this: &This| Ref::new(ArrayIterator { array: this.value().into(), at: Cell::new(0) })),
    method!("__repr__()", Array::repr),
    method!("__add__(value, /)", Array::concatenate),
    method!("__iadd__(value, /)", |this: &This, other: &Value| match other.downcast::<Array>() {
        Some(_) => this.extend(other).map(|()| this.value()),
        None => Err(error!(TypeError, "can only extend array with array (not \"{}\")", other.type_name())),
    }),
    method!("__mul__(value, /)", |this: &Array, count: isize| this.repeated(count).map(|bytes| this.like(bytes))),
    method!("__rmul__(value, /)", |this: &Array, count: isize| this.repeated(count).map(|bytes| this.like(bytes))),
    method!("__imul__(value, /)", |this: &This, count: isize| this
        .splice(0..this.len(), &this.repeated(count)?)
        .map(|()| this.value())),
    method!("__copy__()", |this: &Array| this.like(this.to_vec())),
    method!("__deepcopy__(unused, /)", |this: &Array, _: &Value| this.like(this.to_vec())),
    method!("__reduce_ex__(value, /)", reduce),
    method!("__sizeof__()", |this: &Array| size_of::<This>() + this.len() * this.item.size),
    method!("__buffer__(flags, /)", MemoryView::with_flags),
    method!("__release_buffer__(buffer, /)", |_: &Array, view: &MemoryView| view.release()),
    method!("append(v, /)", |this: &Array, value: &Value| this.insert(isize::MAX, value)).leaf(),
    method!("insert(i, v, /)", Array::insert).leaf(),
    method!("extend(bb, /)", Array::extend),
    method!("pop(i=-1, /)", Array::pop).leaf(),
    method!("remove(v, /)", |this: &Array, value: &Value| match this.find(value, 0..usize::MAX)? {
        Some(at) => this.splice(at.min(this.len())..this.len().min(at + 1), &[]),
        None => Err(error!(ValueError, "array.remove(x): x not in array")),
    }),
    method!("index(v, start=0, stop=9223372036854775807, /)", Array::index),
    method!("count(v, /)", |this: &Array, value: Value| Value::from(this.to_list()?).call_method("count", &[value])),
    method!("clear()", |this: &Array| this.splice(0..this.len(), &[])),
    method!("reverse()", |this: &Array| {
        this.bytes.contents().reverse();
        this.swap_bytes();
    }),
    method!("byteswap()", Array::swap_bytes),
    method!("buffer_info()", |this: &Array| {
        let address = this.bytes.contents().as_ptr() as usize;
        (if this.len() == 0 { 0 } else { address }, this.len())
    }),
    method!("tobytes()", |this: &Array| Bytes::new(&this.bytes.contents())),
    method!("frombytes(buffer, /)", |this: &Array, bytes: Buffer| this.append_bytes(&bytes)),
    method!("tolist()", Array::to_list),
    method!("fromlist(list, /)", |this: &Array, list: &Value| match list.downcast::<List>() {
        Some(list) => this.append_bytes(&this.encode_all(&list.to_vec())?),
        None => Err(error!(TypeError, "arg must be list")),
    }),
    method!("tounicode()", Array::to_text),
    method!("fromunicode(ustr, /)", |this: &Array, text: &Str| this
        .check_text("fromunicode")
        .and_then(|()| this.extend(&text.value()))),
    method!("tofile(f, /)", |this: &Array, file: &Value| file
        .call_method("write", &[Bytes::new(&this.to_vec()).into()])
        .map(drop)),
    method!("fromfile(f, n, /)", Array::read_file),
    getter!("typecode", Array::type_code),
    getter!("itemsize", |this: &Array| this.item.size),
];

fn item_for(code: &Value) -> PyResult<Item> {
    let Some(code) = code.as_str().filter(|code| code.char_len() == 1).map(|code| code.as_bytes()[0]) else {
        raise!(TypeError, "array() argument 1 must be a unicode character, not {}", code.type_name());
    };
    let item = if matches!(code, b'u' | b'w') {
        Some(Item { code, kind: Kind::Unsigned, size: 4 })
    } else {
        Item::native(code)
    };
    let known = item.filter(|_| TYPE_CODES.as_bytes().contains(&code));
    known.ok_or_else(|| error!(ValueError, "bad typecode (must be b, B, u, w, h, H, i, I, l, L, q, Q, f or d)"))
}

/// The type of item in each of CPython's numbered machine formats. The odd ones after the first two are big-endian, and
/// the last four are UTF-16 and UTF-32.
const MACHINE_FORMATS: &[u8] = b"BbHHhhIIiiQQqqffddHHII";

fn machine_format(item: Item) -> Option<usize> {
    let is_alike = |&code: &u8| Item::native(code).is_some_and(|it| (it.kind, it.size) == (item.kind, item.size));
    if matches!(item.code, b'u' | b'w') { Some(20) } else { MACHINE_FORMATS.iter().position(is_alike) }
}

fn reduce(this: &This, protocol: i64) -> PyResult {
    let (class, attributes) = (this.class().value(), this.value().getattr_opt("__dict__")?);
    let Some(format) = machine_format(this.item).filter(|_| protocol >= 3) else {
        return Ok(tuple![class, (this.type_code(), this.to_list()?), attributes]);
    };
    let (reconstructor, bytes) =
        (import("array")?.getattr("_array_reconstructor")?, Bytes::new(&this.bytes.contents()));
    Ok(tuple![reconstructor, tuple![class, this.type_code(), format, bytes], attributes])
}

/// Unpickles an array from its bytes in a machine format.
fn reconstruct(class: &Type, code: &Value, format: i32, bytes: &Bytes) -> PyResult<Ref<Array>> {
    if !class.is_subclass(Array::class()) {
        raise!(TypeError, "{} is not a subtype of array.array", class.full_name());
    }
    let stored = usize::try_from(format)
        .ok()
        .and_then(|format| MACHINE_FORMATS.get(format))
        .and_then(|&code| Item::native(code));
    let Some(stored) = stored else { raise!(ValueError, "third argument must be a valid machine format code.") };
    if machine_format(item_for(code)?) == Some(format as usize) {
        let array = Array::create(class, code, None, Keywords::NONE)?;
        return array.append_bytes(bytes.as_bytes()).map(|()| array);
    }
    let (raw, is_big_endian) = (Array { bytes: ByteArray::default(), item: stored }, format % 2 == 1);
    raw.append_bytes(bytes.as_bytes())?;
    if is_big_endian {
        raw.swap_bytes();
    }
    let items = match format {
        18.. => text::decode(&raw.to_vec(), &format!("utf-{}-le", 8 * stored.size), "surrogatepass")?.into(),
        _ => raw.to_list()?.into(),
    };
    Array::create(class, code, Some(&items), Keywords::NONE)
}

impl Array {
    fn create(class: &Type, code: &Value, initial: Option<&Value>, keywords: Keywords) -> PyResult<Ref<Array>> {
        if !keywords.is_empty() && class.inherits(Special::Init, &OBJECT) {
            raise!(TypeError, "array.array() takes no keyword arguments");
        }
        let array = Ref::with_class(class, Array { bytes: ByteArray::default(), item: item_for(code)? });
        if array.item.code == b'u' {
            warn(
                exc::DeprecationWarning.class(),
                "The 'u' type code is deprecated and will be removed in Python 3.16",
            )?;
        }
        let Some(initial) = initial else { return Ok(array) };
        if !array.is_text()
            && (initial.as_str().is_some() || initial.downcast::<Array>().is_some_and(|other| other.is_text()))
        {
            let given = if initial.as_str().is_some() { "str" } else { "unicode array" };
            raise!(TypeError, "cannot use a {given} to initialize an array with typecode '{}'", array.type_code());
        }
        if initial.downcast::<Bytes>().is_some() || initial.downcast::<ByteArray>().is_some() {
            array.append_bytes(&initial.buffer()?)?;
        } else {
            array.extend(&initial.iter()?)?;
        }
        Ok(array)
    }

    fn export(this: &Value) -> PyResult<Buffer> {
        let array = this.extract::<&Array>()?;
        let mut buffer = array.bytes.export(this);
        buffer.item = array.item;
        Ok(buffer)
    }

    fn like(&self, bytes: Vec<u8>) -> Ref<Array> {
        Ref::new(Array { bytes: bytes.into(), item: self.item })
    }

    fn type_code(&self) -> Ref<Str> {
        Str::from_char(self.item.code.into())
    }

    fn is_text(&self) -> bool {
        matches!(self.item.code, b'u' | b'w')
    }

    fn len(&self) -> usize {
        self.bytes.contents().len() / self.item.size
    }

    fn to_vec(&self) -> Vec<u8> {
        self.bytes.contents().to_vec()
    }

    fn get(&self, at: usize) -> PyResult {
        let number = self.item.read(&self.bytes.contents()[at * self.item.size..]);
        match number.bits() {
            _ if !self.is_text() => Ok(number),
            code @ ..0x110000 => Ok(Str::from_char(code as u32).into()),
            code => raise!(ValueError, "character U+{code:x} is not in range [U+0000; U+10ffff]"),
        }
    }

    fn to_list(&self) -> PyResult<Vec<Value>> {
        (0..self.len()).map(|at| self.get(at)).collect()
    }

    /// The bytes of a value, and zeros after them.
    fn encode(&self, value: &Value) -> PyResult<[u8; 8]> {
        if self.is_text() {
            let code = value.as_str().filter(|text| text.char_len() == 1).map(|text| wtf8::code_at(text.as_bytes(), 0));
            let wrong = || error!(TypeError, "array item must be a unicode character, not {}", value.type_name());
            return code.map(|code| u64::from(code).to_le_bytes()).ok_or_else(wrong);
        }
        match self.item.to_bits(value) {
            Ok(bits) => Ok(bits.to_le_bytes()),
            Err(Refusal::Type(error) | Refusal::Raised(error)) => Err(error),
            Err(Refusal::Range) => {
                let name = match self.item.code {
                    b'b' => "signed char",
                    b'B' => "unsigned byte integer",
                    b'h' => "signed short integer",
                    b'H' => "unsigned short",
                    b'i' => "signed integer",
                    b'I' => "unsigned int",
                    _ => raise!(OverflowError, "int too big to convert"),
                };
                let is_low = value.index()?.as_int().is_some_and(Int::is_negative);
                raise!(OverflowError, "{name} is {}", if is_low { "less than minimum" } else { "greater than maximum" })
            }
        }
    }

    fn encode_all(&self, values: &[Value]) -> PyResult<Vec<u8>> {
        let mut bytes = Vec::new();
        values.iter().try_for_each(|value| self.encode(value).map(|item| bytes.extend(&item[..self.item.size])))?;
        Ok(bytes)
    }

    fn splice(&self, items: std::ops::Range<usize>, bytes: &[u8]) -> PyResult<()> {
        let spliced = self.bytes.splice(items.start * self.item.size..items.end * self.item.size, bytes);
        spliced.map_err(|error| if error.matches(&exc::BufferError) { resizing_refused() } else { error })
    }

    fn append_bytes(&self, bytes: &[u8]) -> PyResult<()> {
        if !bytes.len().is_multiple_of(self.item.size) {
            raise!(ValueError, "bytes length not a multiple of item size");
        }
        self.splice(self.len()..self.len(), bytes)
    }

    fn insert(&self, index: isize, value: &Value) -> PyResult<()> {
        let bytes = self.encode(value)?;
        let at = if index < 0 { self.len().saturating_add_signed(index) } else { self.len().min(index as usize) };
        self.splice(at..at, &bytes[..self.item.size])
    }

    fn extend(&self, items: &Value) -> PyResult<()> {
        match items.downcast::<Array>() {
            Some(other) if other.item == self.item => self.append_bytes(&other.to_vec()),
            Some(_) => raise!(TypeError, "can only extend with array of same kind"),
            None => items.iterate()?.try_for_each(|item| self.insert(isize::MAX, &item?)),
        }
    }

    fn pop(&self, index: isize) -> PyResult {
        let complaint = if self.len() == 0 { "pop from empty array" } else { "pop index out of range" };
        let at = index::position(index, self.len()).ok_or_else(|| error!(IndexError, "{complaint}"))?;
        let item = self.get(at)?;
        self.splice(at..at + 1, &[]).map(|()| item)
    }

    fn find(&self, value: &Value, range: std::ops::Range<usize>) -> PyResult<Option<usize>> {
        for at in range.take_while(|&at| at < self.len()) {
            if self.get(at)?.compare(CompareOp::Eq, value)?.truth()? {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    fn index(&self, value: &Value, start: isize, stop: isize) -> PyResult<usize> {
        let bound = |at: isize| if at < 0 { self.len().saturating_add_signed(at) } else { at as usize };
        self.find(value, bound(start)..bound(stop))?.ok_or_else(|| error!(ValueError, "array.index(x): x not in array"))
    }

    fn subscript(key: &Value) -> PyResult<Subscript> {
        Subscript::of(key)?.ok_or_else(|| error!(TypeError, "array indices must be integers"))
    }

    fn assigned_position(&self, index: isize) -> PyResult<usize> {
        index::position(index, self.len()).ok_or_else(|| error!(IndexError, "array assignment index out of range"))
    }

    fn get_item(&self, key: &Value) -> PyResult {
        match Array::subscript(key)? {
            Subscript::Index(index) => self
                .get(index::position(index, self.len()).ok_or_else(|| error!(IndexError, "array index out of range"))?),
            Subscript::Slice(bounds) => {
                let (stride, bytes, size) = (bounds.within(self.len()), self.bytes.contents(), self.item.size);
                Ok(self.like(stride.positions().flat_map(|at| &bytes[at * size..][..size]).copied().collect()).into())
            }
        }
    }

    fn set_item(&self, key: &Value, value: &Value) -> PyResult<()> {
        let stride = match Array::subscript(key)? {
            Subscript::Slice(bounds) => bounds.within(self.len()),
            Subscript::Index(index) => {
                let (bytes, at) = (self.encode(value)?, self.assigned_position(index)?);
                return self.splice(at..at + 1, &bytes[..self.item.size]);
            }
        };
        let bytes = match value.downcast::<Array>() {
            Some(other) if other.item == self.item => other.to_vec(),
            Some(_) => raise!(TypeError, "bad argument type for built-in operation"),
            None => raise!(TypeError, "can only assign array (not \"{}\") to array slice", value.type_name()),
        };
        match (stride.as_range(), bytes.len() / self.item.size) {
            (Some(range), _) => self.splice(range, &bytes),
            (None, 0) => self.delete(stride),
            (None, count) if count == stride.len => stride
                .positions()
                .zip(bytes.chunks(self.item.size))
                .try_for_each(|(at, item)| self.splice(at..at + 1, item)),
            (None, count) => {
                raise!(ValueError, "attempt to assign array of size {count} to extended slice of size {}", stride.len)
            }
        }
    }

    fn delete(&self, stride: Stride) -> PyResult<()> {
        if stride.len > 0 {
            stride.remove_from(&mut *self.bytes.resizable().map_err(|_| resizing_refused())?, self.item.size);
        }
        Ok(())
    }

    fn delete_item(&self, key: &Value) -> PyResult<()> {
        match Array::subscript(key)? {
            Subscript::Index(index) => self.delete(Stride { start: self.assigned_position(index)?, step: 1, len: 1 }),
            Subscript::Slice(bounds) => self.delete(bounds.within(self.len())),
        }
    }

    fn concatenate(&self, other: &Value) -> PyResult<Ref<Array>> {
        match other.downcast::<Array>() {
            Some(other) if other.item == self.item => Ok(self.like([self.to_vec(), other.to_vec()].concat())),
            Some(_) => raise!(TypeError, "bad argument type for built-in operation"),
            None => raise!(TypeError, "can only append array (not \"{}\") to array", other.type_name()),
        }
    }

    fn repeated(&self, count: isize) -> PyResult<Vec<u8>> {
        let (bytes, count) = (self.bytes.contents(), count.max(0) as usize);
        check_size(count, bytes.len()).map(|_| bytes.repeat(count))
    }

    fn compare(&self, other: &Value, op: CompareOp) -> PyResult {
        let Some(other) = other.downcast::<Array>() else { return Ok(Value::NOT_IMPLEMENTED) };
        for at in 0..self.len().min(other.len()) {
            let (ours, theirs) = (self.get(at)?, other.get(at)?);
            if ours.compare(CompareOp::Ne, &theirs)?.truth()? {
                return ours.compare(op, &theirs);
            }
        }
        Ok(ordering_holds(op, Some(self.len().cmp(&other.len()))).into())
    }

    fn swap_bytes(&self) {
        self.bytes.contents().chunks_mut(self.item.size).for_each(<[u8]>::reverse);
    }

    fn check_text(&self, method: &str) -> PyResult<()> {
        if self.is_text() {
            Ok(())
        } else {
            raise!(ValueError, "{method}() may only be called on unicode type arrays ('u' or 'w')")
        }
    }

    fn to_text(&self) -> PyResult<Ref<Str>> {
        self.check_text("tounicode")?;
        Str::concat(self.to_list()?.iter().filter_map(Value::as_str))
    }

    fn read_file(&self, file: &Value, count: isize) -> PyResult<()> {
        let Ok(count) = usize::try_from(count) else { raise!(ValueError, "negative count") };
        let wanted = check_size(count, self.item.size)?;
        let read = file.call_method("read", &[wanted.into()])?;
        let Some(bytes) = read.downcast::<Bytes>().map(|bytes| bytes.as_bytes()) else {
            raise!(TypeError, "read() didn't return bytes")
        };
        self.append_bytes(bytes)?;
        if bytes.len() == wanted { Ok(()) } else { raise!(EOFError, "read() didn't return enough bytes") }
    }

    fn repr(this: &This) -> PyResult<String> {
        let items: Value = if this.is_text() { this.to_text()?.into() } else { this.to_list()?.into() };
        let items = if this.len() == 0 { String::new() } else { format!(", {}", items.repr()?) };
        Ok(format!("{}('{}'{items})", this.class().name(), this.type_code()))
    }
}

fn resizing_refused() -> PyErr {
    error!(BufferError, "cannot resize an array that is exporting buffers")
}

struct ArrayIterator {
    /// `None` after the end.
    array: Slot,
    at: Cell<usize>,
}

traverse!(ArrayIterator: array);
native_type!(
    ArrayIterator,
    "array.arrayiterator",
    &[&[
        SELF_ITER,
        next!(ArrayIterator::next),
        method!("__setstate__(state, /)", |this: &ArrayIterator, at: isize| this.at.set(at.max(0) as usize)),
        method!("__reduce__()", |this: &ArrayIterator| {
            let (iter, array) = (sqpyte_pyvm::runtime::builtin("iter")?, this.array.get());
            PyResult::Ok(if array.is_none() {
                tuple![iter, (Tuple::empty(),)]
            } else {
                tuple![iter, (array,), this.at.get()]
            })
        }),
    ]]
);

impl ArrayIterator {
    fn next(&self) -> PyResult<Option<Value>> {
        let (array, at) = (self.array.get(), self.at.replace(self.at.get() + 1));
        let item = array.downcast::<Array>().filter(|array| at < array.len()).map(|array| array.get(at));
        if item.is_none() {
            self.array.set(Value::NONE);
        }
        item.transpose()
    }
}
