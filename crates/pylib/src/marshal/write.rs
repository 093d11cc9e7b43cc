//! Writing values.

use rustc_hash::FxHashMap;
use sqpyte_pyvm::interp::Code;
use sqpyte_pyvm::number::Complex;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text;
use sqpyte_pyvm::types::{FrozenSet, Set};

use super::{DIGIT_BITS, MAX_DEPTH, NUMBERED};
use crate::import::stored;

pub(super) fn dumps(value: &Value, version: i32, allows_code: bool) -> PyResult<Ref<Bytes>> {
    text::with_scratch(|scratch| {
        let (out, numbers) = (std::mem::take(scratch), FxHashMap::default());
        let mut writer = Writer { out, version, allows_code, depth: 0, numbers };
        writer.value(value.clone())?;
        *scratch = writer.out;
        check_size(scratch.len(), 1).map(|_| Bytes::new(scratch))
    })
}

struct Writer {
    out: Vec<u8>,
    version: i32,
    allows_code: bool,
    depth: usize,
    /// The objects that may come up again, by address, and their numbers. A slice has none until it is finished.
    numbers: FxHashMap<i64, (Option<usize>, Value)>,
}

fn unmarshallable() -> PyErr {
    error!(ValueError, "unmarshallable object")
}

impl Writer {
    #[inline]
    fn counted(&mut self, code: u8, count: usize) -> PyResult<()> {
        self.out.push(code);
        self.out.extend(i32::try_from(count).map_err(|_| unmarshallable())?.to_le_bytes());
        Ok(())
    }

    fn data(&mut self, code: u8, data: &[u8]) -> PyResult<()> {
        self.counted(code, data.len())?;
        self.out.try_reserve(data.len())?;
        self.out.extend_from_slice(data);
        Ok(())
    }

    #[inline]
    fn floats(&mut self, [textual, binary]: [u8; 2], floats: &[f64]) {
        self.out.push(if self.version > 1 { binary } else { textual });
        for &float in floats {
            if self.version > 1 {
                self.out.extend(float.to_le_bytes());
            } else {
                let text = text::float_repr(float);
                self.out.push(text.len() as u8);
                self.out.extend(text.bytes());
            }
        }
    }

    #[inline]
    fn int(&mut self, int: Int) -> PyResult<()> {
        if let Ok(small) = i32::try_from(int.saturate()) {
            self.out.push(b'i');
            self.out.extend(small.to_le_bytes());
            return Ok(());
        }
        let big = int.to_big();
        let count = i32::try_from(big.bits().div_ceil(DIGIT_BITS)).map_err(|_| unmarshallable())?;
        self.out.push(b'l');
        self.out.extend(if int.is_negative() { -count } else { count }.to_le_bytes());
        let (mut words, mut bits, mut held) = (big.iter_u32_digits(), 0_u64, 0);
        for _ in 0..count {
            if held < DIGIT_BITS {
                bits |= u64::from(words.next().unwrap_or(0)) << held;
                held += 32;
            }
            self.out.extend((bits as u16 & 0x7FFF).to_le_bytes());
            (bits, held) = (bits >> DIGIT_BITS, held - DIGIT_BITS);
        }
        Ok(())
    }

    fn value(&mut self, value: Value) -> PyResult<()> {
        if self.depth == MAX_DEPTH {
            raise!(ValueError, "object too deeply nested to marshal");
        }
        if self.out.capacity() - self.out.len() < 512 {
            self.out.try_reserve(512)?;
        }
        match value.tag() {
            Tag::None => self.out.push(b'N'),
            Tag::Ellipsis => self.out.push(b'.'),
            Tag::Bool => self.out.push(if value.bits() != 0 { b'T' } else { b'F' }),
            Tag::Int | Tag::BigInt => value.as_int().map_or(Ok(()), |int| self.int(int))?,
            Tag::Float => self.floats(*b"fg", value.as_float().as_slice()),
            Tag::Str => self.shared(&value)?,
            Tag::Type if value.is(&exc::StopIteration.class().value()) => self.out.push(b'S'),
            _ => {
                check_recursion(" while marshalling an object")?;
                self.depth += 1;
                self.shared(&value)?;
                self.depth -= 1;
            }
        }
        Ok(())
    }

    #[inline]
    fn shared(&mut self, object: &Value) -> PyResult<()> {
        // One reference is its container's, and one is ours.
        if self.version < 3 || object.reference_count() <= 2 {
            return self.object(object);
        }
        match self.numbers.get(&object.bits()) {
            Some(&(Some(number), _)) => return self.counted(b'r', number),
            Some(_) => raise!(ValueError, "cannot marshal recursion {} objects", object.type_name()),
            None => {}
        }
        let (start, number, is_slice) = (self.out.len(), self.numbers.len(), object.tag() == Tag::Slice);
        self.numbers.insert(object.bits(), ((!is_slice).then_some(number), object.clone()));
        self.object(object)?;
        self.out[start] |= NUMBERED;
        if is_slice {
            self.numbers.insert(object.bits(), (Some(number), object.clone()));
        }
        Ok(())
    }

    fn object(&mut self, object: &Value) -> PyResult<()> {
        if let Some(string) = object.exact::<Str>() {
            let (is_ascii, bytes) = (self.version >= 4 && string.is_ascii(), string.as_bytes());
            let Some(len) = u8::try_from(bytes.len()).ok().filter(|_| is_ascii) else {
                return self.data(if is_ascii { b'a' } else { b'u' }, bytes);
            };
            self.out.extend([b'z', len]);
            crate::fields::append(&mut self.out, bytes);
        } else if let Some(tuple) = object.exact::<Tuple>() {
            match u8::try_from(tuple.len()) {
                Ok(len) if self.version >= 4 => self.out.extend([b')', len]),
                _ => self.counted(b'(', tuple.len())?,
            }
            tuple.as_slice().iter().try_for_each(|item| self.value(item.clone()))?;
        } else if let Some(list) = object.exact::<List>() {
            self.counted(b'[', list.len())?;
            list.to_vec().into_iter().try_for_each(|item| self.value(item))?;
        } else if let Some(dict) = object.exact::<Dict>() {
            self.out.push(b'{');
            dict.iter().try_for_each(|(key, value)| self.value(key).and_then(|()| self.value(value)))?;
            self.out.push(b'0');
        } else if object.exact::<Set>().is_some() {
            self.set(b'<', object)?;
        } else if object.exact::<FrozenSet>().is_some() {
            self.set(b'>', object)?;
        } else if let Some(complex) = object.exact::<Complex>() {
            self.floats(*b"xy", &[complex.re, complex.im]);
        } else if let Some(slice) = object.exact::<Slice>().filter(|_| self.version >= 5) {
            self.out.push(b':');
            [&slice.start, &slice.stop, &slice.step].into_iter().try_for_each(|part| self.value(part.clone()))?;
        } else if let Some(code) = object.exact::<Code>() {
            if !self.allows_code {
                raise!(ValueError, "unmarshalling code objects is disallowed");
            }
            self.data(stored::MARSHAL_CODE, &stored::encode(code)?)?;
        } else {
            self.data(b's', &object.buffer().map_err(|_| unmarshallable())?)?;
        }
        Ok(())
    }

    /// The items go in the order of their bytes, which does not depend on the hash seed.
    fn set(&mut self, code: u8, set: &Value) -> PyResult<()> {
        let mut items = Vec::new();
        for item in set.iterate()? {
            let item = item?;
            let mut alone = Writer { out: Vec::new(), numbers: FxHashMap::default(), ..*self };
            alone.value(item.clone())?;
            alone.out[0] &= !NUMBERED;
            items.push((alone.out, item));
        }
        items.sort_by(|one, other| one.0.cmp(&other.0));
        self.counted(code, items.len())?;
        items.into_iter().try_for_each(|(_, item)| self.value(item))
    }
}
