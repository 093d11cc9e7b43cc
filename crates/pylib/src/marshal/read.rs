//! Reading values.

use std::borrow::Cow;

use num_bigint::{BigInt, Sign};
use sqpyte_pyvm::number::{Complex, parse_float};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;
use sqpyte_pyvm::types::{FrozenSet, Set};

use super::{DIGIT_BITS, MAX_DEPTH, NUMBERED};
use crate::import::stored;

pub(super) fn loads(data: Buffer, allows_code: bool) -> PyResult {
    Reader::new(&data, None, allows_code).whole()
}

pub(super) fn load(file: &Value, allows_code: bool) -> PyResult {
    let read = file.getattr(name!("read"))?;
    let nothing = read.call(&[0.into()])?;
    if nothing.downcast::<Bytes>().is_none() {
        raise!(TypeError, "file.read() returned not bytes but {}", nothing.type_name());
    }
    Reader::new(&[], Some(read), allows_code).whole()
}

struct Reader<'a> {
    data: &'a [u8],
    /// The `read` method of the file that takes the place of the data.
    file: Option<Value>,
    allows_code: bool,
    depth: usize,
    /// An immutable container is empty here until its items have been read.
    numbered: Vec<Value>,
    /// The list or dict, the key, and the number of an unfinished tuple that belongs there.
    loops: Vec<(Value, Value, usize)>,
}

/// What stands where a value is expected.
enum Entry {
    Value(Value),
    Unfinished(usize),
    End,
}

fn bad(reason: &str) -> PyErr {
    error!(ValueError, "bad marshal data ({reason})")
}

impl Entry {
    #[inline(always)]
    fn value(self) -> PyResult {
        match self {
            Entry::Value(value) => Ok(value),
            Entry::Unfinished(_) => Err(bad("invalid reference")),
            Entry::End => raise!(TypeError, "NULL object in marshal data for object"),
        }
    }
}

impl<'a> Reader<'a> {
    fn new(data: &'a [u8], file: Option<Value>, allows_code: bool) -> Reader<'a> {
        Reader { data, file, allows_code, depth: 0, numbered: Vec::new(), loops: Vec::new() }
    }

    fn whole(mut self) -> PyResult {
        let value = self.value()?;
        for (container, key, number) in self.loops {
            let tuple = self.numbered[number].exact::<Tuple>().ok_or_else(|| bad("invalid reference"))?;
            container.set_item(&key, tuple.value())?;
        }
        Ok(value)
    }

    #[inline]
    fn take(&mut self, len: usize) -> PyResult<Cow<'a, [u8]>> {
        match self.data.split_off(..len) {
            Some(bytes) => Ok(bytes.into()),
            None => self.take_from_file(len).map(Cow::from),
        }
    }

    #[cold]
    fn take_from_file(&mut self, len: usize) -> PyResult<Vec<u8>> {
        let Some(read) = &self.file else { raise!(EOFError, "marshal data too short") };
        let mut bytes = Vec::new();
        while bytes.len() < len {
            let request = (len - bytes.len()).min(1 << 20);
            let more = read.call(&[request.into()])?.buffer()?;
            match more.len() {
                0 => raise!(EOFError, "EOF read where not expected"),
                count if count > request => raise!(ValueError, "read() returned too much data"),
                count => bytes.try_reserve(count)?,
            }
            bytes.extend_from_slice(&more);
        }
        Ok(bytes)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> PyResult<[u8; N]> {
        if let Some((bytes, rest)) = self.data.split_first_chunk() {
            self.data = rest;
            return Ok(*bytes);
        }
        self.take_from_file(N).map(|bytes| std::array::from_fn(|index| bytes[index]))
    }

    #[inline(always)]
    fn byte(&mut self) -> PyResult<u8> {
        self.data.split_off_first().map_or_else(|| self.byte_from_file(), |&byte| Ok(byte))
    }

    #[cold]
    fn byte_from_file(&mut self) -> PyResult<u8> {
        self.array().map(u8::from_le_bytes).map_err(|error| match error.matches(&exc::EOFError) {
            true => error!(EOFError, "EOF read where object expected"),
            false => error,
        })
    }

    #[inline]
    fn len(&mut self, kind: &str, is_short: bool) -> PyResult<usize> {
        let len = if is_short { self.byte()?.into() } else { i32::from_le_bytes(self.array()?) };
        usize::try_from(len).map_err(|_| bad(&format!("{kind} size out of range")))
    }

    #[inline(always)]
    fn counted(&mut self, kind: &str, is_short: bool) -> PyResult<Cow<'a, [u8]>> {
        let bytes = self.len(kind, is_short).and_then(|len| self.take(len))?;
        check_size(bytes.len(), 1).map(|_| bytes)
    }

    #[inline]
    fn float(&mut self, is_binary: bool) -> PyResult<f64> {
        if is_binary {
            return self.array().map(f64::from_le_bytes);
        }
        parse_float(&self.counted("float", true)?)
            .ok_or_else(|| error!(ValueError, "could not convert string to float"))
    }

    fn long(&mut self) -> PyResult<BigInt> {
        let count = i32::from_le_bytes(self.array()?);
        let bytes = self.take(2 * count.unsigned_abs() as usize)?;
        if bytes.ends_with(&[0, 0]) {
            return Err(bad("unnormalized long data"));
        }
        let (mut words, mut bits, mut held) = (Vec::new(), 0_u64, 0);
        for &digit in bytes.as_chunks().0 {
            let digit @ ..0x8000 = u16::from_le_bytes(digit) else { return Err(bad("digit out of range in long")) };
            (bits, held) = (bits | u64::from(digit) << held, held + DIGIT_BITS);
            if held >= 32 {
                words.push(bits as u32);
                (bits, held) = (bits >> 32, held - 32);
            }
        }
        words.push(bits as u32);
        Ok(BigInt::new(if count < 0 { Sign::Minus } else { Sign::Plus }, words))
    }

    fn value(&mut self) -> PyResult {
        self.entry()?.value()
    }

    /// A value that is to go in a list or a dict, where a tuple that is still being read can be put later.
    #[inline(always)]
    fn member(&mut self, container: &Value, key: &Value) -> PyResult {
        match self.entry()? {
            Entry::Unfinished(number) => self.loops.push((container.clone(), key.clone(), number)),
            entry => return entry.value(),
        }
        Ok(Value::NONE)
    }

    #[inline(always)]
    fn entry(&mut self) -> PyResult<Entry> {
        let code = self.byte()?;
        if self.depth == MAX_DEPTH {
            raise!(ValueError, "recursion limit exceeded");
        }
        Ok(Entry::Value(match code & !NUMBERED {
            b'0' => return Ok(Entry::End),
            b'N' => Value::NONE,
            b'T' => Value::TRUE,
            b'F' => Value::FALSE,
            b'.' => Value::ELLIPSIS,
            b'S' => exc::StopIteration.class().value(),
            b'r' => {
                let number = u32::from_le_bytes(self.array()?) as usize;
                let found = self.numbered.get(number).ok_or_else(|| bad("invalid reference"))?;
                return Ok(found.clone().present().map_or(Entry::Unfinished(number), Entry::Value));
            }
            kind @ (b'i' | b'g' | b'z' | b'Z') => {
                let value = match kind {
                    b'i' => i32::from_le_bytes(self.array()?).into(),
                    b'g' => self.float(true)?.into(),
                    _ => self.string(true)?,
                };
                if code & NUMBERED != 0 {
                    self.numbered.push(value.clone());
                }
                value
            }
            kind => self.object(kind, code & NUMBERED != 0)?,
        }))
    }

    #[inline(never)]
    fn object(&mut self, kind: u8, is_numbered: bool) -> PyResult {
        check_recursion(" while unmarshalling an object")?;
        check_memory()?;
        // A mutable container exists before its items are read, since they may refer to it.
        let container = match kind {
            b'[' => List::new().into(),
            b'{' => Dict::new().into(),
            b'<' => Set::new().into(),
            _ => Value::EMPTY,
        };
        let number = self.numbered.len();
        self.numbered.extend(is_numbered.then(|| container.clone()));
        self.depth += 1;
        let object =
            if container.is_empty() { self.immutable(kind)? } else { self.fill(&container).map(|()| container)? };
        self.depth -= 1;
        if is_numbered {
            self.numbered[number] = object.clone();
        }
        Ok(object)
    }

    fn fill(&mut self, container: &Value) -> PyResult<()> {
        if let Some(list) = container.exact::<List>() {
            for index in 0..self.len("list", false)? {
                check_memory()?;
                list.push(self.member(container, &index.into())?);
            }
        } else if let Some(set) = container.exact::<Set>() {
            (0..self.len("set", false)?).try_for_each(|_| set.add(self.value()?))?;
        } else if let Some(dict) = container.exact::<Dict>() {
            while let key @ (Entry::Value(_) | Entry::Unfinished(_)) = self.entry()? {
                let key = key.value()?;
                let value = self.member(container, &key)?;
                dict.set(key, value)?;
            }
        }
        Ok(())
    }

    fn tuple(&mut self, kind: &str, is_short: bool) -> PyResult {
        let items: PyResult<Vec<_>> = (0..self.len(kind, is_short)?).map(|_| self.value()).collect();
        Ok(Tuple::new(items?).into())
    }

    #[inline]
    fn string(&mut self, is_short: bool) -> PyResult {
        let bytes = self.counted("string", is_short)?;
        Str::from_utf8(&bytes).map_or_else(|| text::decode(&bytes, "utf-8", "surrogatepass"), Ok).map(Value::from)
    }

    fn immutable(&mut self, kind: u8) -> PyResult {
        Ok(match kind {
            b'I' => i64::from_le_bytes(self.array()?).into(),
            b'l' => self.long()?.into(),
            b'f' => self.float(false)?.into(),
            b'x' | b'y' => Ref::new(Complex { re: self.float(kind == b'y')?, im: self.float(kind == b'y')? }).into(),
            b's' => Bytes::new(&self.counted("bytes object", false)?).into(),
            b'u' | b't' | b'a' | b'A' => self.string(false)?,
            b'(' | b')' => self.tuple("tuple", kind == b')')?,
            b'>' => FrozenSet::collect(&self.tuple("set", false)?)?.into(),
            b':' => Ref::new(Slice { start: self.value()?, stop: self.value()?, step: self.value()? }).into(),
            b'c' | stored::MARSHAL_CODE if !self.allows_code => {
                raise!(ValueError, "unmarshalling code objects is disallowed")
            }
            b'c' => raise!(ValueError, "sqpyte cannot load CPython's code objects: use CPython for them"),
            stored::MARSHAL_CODE => stored::decode(&self.counted("code", false)?)?.into(),
            _ => return Err(bad("unknown type code")),
        })
    }
}
