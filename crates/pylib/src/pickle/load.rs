//! The unpickler's stack machine, and the opcodes that make plain data.

use std::cell::RefCell;
use std::collections::BTreeMap;

use num_bigint::BigInt;
use smallvec::SmallVec;
use sqpyte_pyvm::number::{ParsedInt, parse_int};
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, ByteArray};
use sqpyte_pyvm::types::{FrozenSet, Set};

use super::input::{Input, truncated};
use super::{HIGHEST_PROTOCOL, op, unpickling_error};

/// The objects that later opcodes may refer to. A pickler numbers them in order, but a pickle may name any number.
#[derive(Clone, Default)]
pub(super) struct Memo {
    in_order: Vec<Value>,
    others: BTreeMap<usize, Value>,
}

impl Traverse for Memo {
    fn traverse(&self, visitor: &mut Visitor) {
        self.iter().for_each(|(_, object)| object.traverse(visitor));
    }
}

impl Memo {
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &Value)> {
        self.in_order.iter().enumerate().chain(self.others.iter().map(|(&number, object)| (number, object)))
    }

    /// Stores an object under a number, or else under the next one.
    #[inline]
    pub(super) fn put(&mut self, number: Option<usize>, object: Value) -> PyResult<()> {
        let number = number.unwrap_or(self.in_order.len() + self.others.len());
        if number == self.in_order.len() {
            if !self.others.is_empty() {
                self.others.remove(&number);
            }
            return push(&mut self.in_order, object);
        }
        match self.in_order.get_mut(number) {
            Some(place) => *place = object,
            None => drop(self.others.insert(number, object)),
        }
        check_memory()
    }
}

#[inline(always)]
fn push<T>(items: &mut Vec<T>, item: T) -> PyResult<()> {
    if items.len() == items.capacity() {
        items.try_reserve(16)?;
        check_memory()?;
    }
    items.push(item);
    Ok(())
}

#[derive(Clone)]
pub(super) struct Options {
    pub(super) fixes_imports: bool,
    /// How to decode the 8-bit strings of Python 2.
    pub(super) encoding: Ref<Str>,
    pub(super) errors: Ref<Str>,
    /// An iterator over the buffers that were sent out of band.
    pub(super) buffers: Option<Value>,
}

traverse!(Options: encoding, errors, buffers);

/// The methods of an instance of `Unpickler`.
#[derive(Default)]
pub(super) struct Hooks {
    pub(super) find_class: Option<Value>,
    pub(super) persistent_load: Option<Value>,
}

/// What lasts from one pickle to the next, and what `Unpickler`'s methods can see during one.
#[derive(Default)]
pub(super) struct Shared {
    pub(super) memo: RefCell<Memo>,
    pub(super) protocol: std::cell::Cell<u8>,
}

traverse!(Shared: memo);

pub(super) struct Loader<'a> {
    pub(super) input: &'a mut Input,
    pub(super) options: &'a Options,
    pub(super) hooks: &'a Hooks,
    pub(super) shared: &'a Shared,
    pub(super) stack: Vec<Value>,
    marks: SmallVec<[usize; 16]>,
    /// The last mark. What lies under it is out of reach.
    fence: usize,
}

pub(super) fn load(input: &mut Input, options: &Options, hooks: &Hooks, shared: &Shared) -> PyResult {
    shared.protocol.set(0);
    let object = Loader { input, options, hooks, shared, stack: Vec::new(), marks: SmallVec::new(), fence: 0 }.run()?;
    input.finish().map(|()| object)
}

impl Loader<'_> {
    fn run(&mut self) -> PyResult {
        loop {
            let value = match self.input.opcode()? {
                op::STOP => return self.pop(),
                op::NONE => Value::NONE,
                op::NEWTRUE => Value::TRUE,
                op::NEWFALSE => Value::FALSE,
                op::BININT1 => self.input.number::<1>()?.into(),
                op::BININT2 => self.input.number::<2>()?.into(),
                op::BININT => i32::from_le_bytes(self.input.array()?).into(),
                op::LONG1 => self.input.number::<1>().and_then(|len| self.long(len))?,
                op::BINFLOAT => f64::from_be_bytes(self.input.array()?).into(),
                op::SHORT_BINUNICODE => self.input.number::<1>().and_then(|len| self.string(len))?,
                op::BINUNICODE => self.input.number::<4>().and_then(|len| self.string(len))?,
                op::SHORT_BINBYTES => self.input.number::<1>().and_then(|len| self.input.bytes(len))?.into(),
                op::BINGET => self.input.number::<1>().and_then(|number| self.get(number))?,
                op::LONG_BINGET => self.input.number::<4>().and_then(|number| self.get(number))?,
                op::EMPTY_TUPLE => Tuple::empty().into(),
                op::EMPTY_LIST => List::new().into(),
                op::EMPTY_DICT => Dict::new().into(),
                op::TUPLE => self.pop_mark().map(|start| self.tuple(start))?,
                code @ op::TUPLE1..=op::TUPLE3 => {
                    self.last(usize::from(code - op::TUPLE1) + 1).map(|start| self.tuple(start))?
                }
                code => {
                    self.effect(code)?;
                    continue;
                }
            };
            push(&mut self.stack, value)?;
        }
    }

    #[inline(always)]
    fn effect(&mut self, code: u8) -> PyResult<()> {
        match code {
            op::MEMOIZE => self.put(None),
            op::BINPUT => self.input.number::<1>().and_then(|number| self.put(Some(number))),
            op::LONG_BINPUT => self.input.number::<4>().and_then(|number| self.put(Some(number))),
            op::MARK => {
                self.fence = self.stack.len();
                self.marks.try_reserve(1).map(|()| self.marks.push(self.fence)).map_err(|_| PyErr::no_memory())
            }
            op::APPEND => self.last(2).and_then(|start| self.append(start + 1)),
            op::APPENDS => self.pop_mark().and_then(|start| self.append(start)),
            op::BUILD => self.build(),
            code @ (op::NEWOBJ | op::REDUCE) => self.object(code).and_then(|value| push(&mut self.stack, value)),
            op::SETITEM => self.last(3).and_then(|start| self.set_items(start + 1)),
            op::SETITEMS => self.pop_mark().and_then(|start| self.set_items(start)),
            _ => self.rare_effect(code),
        }
    }

    #[inline(never)]
    fn rare_effect(&mut self, code: u8) -> PyResult<()> {
        match code {
            op::PROTO => match self.input.array()? {
                [protocol @ ..=HIGHEST_PROTOCOL] => self.shared.protocol.set(protocol),
                [protocol] => raise!(ValueError, "unsupported pickle protocol: {protocol}"),
            },
            op::FRAME => {
                check_memory()?;
                self.long_len("FRAME length").and_then(|len| self.input.start_frame(len))?;
            }
            op::POP if self.marks.last() == Some(&self.stack.len()) => drop(self.pop_mark()),
            op::POP => drop(self.pop()?),
            op::POP_MARK => self.pop_mark().map(|start| self.stack.truncate(start))?,
            op::ADDITEMS => self.pop_mark().and_then(|start| self.add_items(start))?,
            op::PUT => {
                let number = int(self.full_line()?);
                self.last(1)?;
                let Ok(number) = usize::try_from(number?.to_isize()?) else {
                    raise!(ValueError, "negative PUT argument")
                };
                self.put(Some(number))?;
            }
            _ => self.rare_value(code).and_then(|value| push(&mut self.stack, value))?,
        }
        Ok(())
    }

    fn rare_value(&mut self, code: u8) -> PyResult {
        Ok(match code {
            op::DUP => self.stack[self.last(1)?].clone(),
            op::GET => int(self.full_line()?)?.to_isize().and_then(|number| self.get(number as usize))?,
            op::INT => match self.full_line()? {
                [b'0' | b'+' | b' ' | b'\t'..=b'\r', digit @ (b'0' | b'1')] | [b'-', digit @ b'0'] => {
                    (*digit == b'1').into()
                }
                line => int(line).map_err(|_| error!(ValueError, "could not convert string to int"))?,
            },
            op::LONG => self.full_line().and_then(|line| int(line.strip_suffix(b"L").unwrap_or(line)))?,
            op::LONG4 => self.signed_len("LONG").and_then(|len| self.long(len))?,
            op::FLOAT => float(self.full_line()?)?.into(),
            op::STRING => {
                let ([b'\'', text @ .., b'\''] | [b'"', text @ .., b'"']) = self.input.line()? else {
                    return Err(unpickling_error("the STRING opcode argument must be quoted"));
                };
                let decoded = import("_codecs")?.call_method("escape_decode", &[Bytes::new(text).into()])?;
                self.old_string(decoded.get_item(&0.into())?.extract()?)?
            }
            op::SHORT_BINSTRING | op::BINSTRING => {
                let len = if code == op::BINSTRING { self.signed_len("BINSTRING") } else { self.input.number::<1>() }?;
                self.input.bytes(len).and_then(|bytes| self.old_string(bytes))?
            }
            op::UNICODE => match self.input.line()? {
                line if line.contains(&b'\\') => text::decode(line, "raw-unicode-escape", "strict")?.into(),
                line => text::decode(line, "latin-1", "strict")?.into(),
            },
            op::BINUNICODE8 => self.long_len("BINUNICODE").and_then(|len| self.string(len))?,
            op::BINBYTES => self.input.number::<4>().and_then(|len| self.input.bytes(len))?.into(),
            op::BINBYTES8 => self.long_len("BINBYTES").and_then(|len| self.input.bytes(len))?.into(),
            op::BYTEARRAY8 => {
                let len = self.long_len("BYTEARRAY8")?;
                let data = self.input.take(len)?;
                check_size(len, 1)?;
                ByteArray::new(data.to_vec()).into()
            }
            op::EMPTY_SET => Set::new().into(),
            op::FROZENSET => FrozenSet::collect(&self.pop_mark().map(|start| self.tuple(start))?)?.into(),
            op::LIST => self.pop_mark().map(|start| self.stack.split_off(start))?.into(),
            op::DICT => {
                let (start, dict) = (self.pop_mark()?, Value::from(Dict::new()));
                self.store_pairs(&dict, start, "DICT")?;
                dict
            }
            _ => self.object(code)?,
        })
    }

    #[cold]
    pub(super) fn underflow(&self) -> PyErr {
        unpickling_error(if self.marks.is_empty() { "unpickling stack underflow" } else { "unexpected MARK found" })
    }

    /// Where the last `count` values start.
    #[inline]
    pub(super) fn last(&self, count: usize) -> PyResult<usize> {
        if self.stack.len() >= self.fence + count { Ok(self.stack.len() - count) } else { Err(self.underflow()) }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> PyResult {
        self.last(1).map(|at| self.stack.swap_remove(at))
    }

    /// Removes the last mark, and gives its place on the stack.
    #[inline]
    pub(super) fn pop_mark(&mut self) -> PyResult<usize> {
        let mark = self.marks.pop().ok_or_else(|| unpickling_error("could not find MARK"))?;
        self.fence = self.marks.last().copied().unwrap_or(0);
        Ok(mark)
    }

    #[inline]
    fn get(&self, number: usize) -> PyResult {
        let memo = self.shared.memo.borrow();
        let found = memo.in_order.get(number).or_else(|| memo.others.get(&number)).cloned();
        found.ok_or_else(|| unpickling_error(format!("Memo value not found at index {}", number as isize)))
    }

    #[inline(always)]
    fn put(&mut self, number: Option<usize>) -> PyResult<()> {
        let top = self.stack[self.last(1)?].clone();
        self.shared.memo.borrow_mut().put(number, top)
    }

    /// A line that may not be empty.
    pub(super) fn full_line(&mut self) -> PyResult<&[u8]> {
        Some(self.input.line()?).filter(|line| !line.is_empty()).ok_or_else(truncated)
    }

    fn signed_len(&mut self, what: &str) -> PyResult<usize> {
        let len = i32::from_le_bytes(self.input.array()?);
        usize::try_from(len).map_err(|_| unpickling_error(format!("{what} pickle has negative byte count")))
    }

    fn long_len(&mut self, what: &str) -> PyResult<usize> {
        let len = self.input.number::<8>()?;
        if len > isize::MAX as usize {
            raise!(OverflowError, "{what} exceeds system's maximum size of {} bytes", isize::MAX);
        }
        Ok(len)
    }

    fn long(&mut self, len: usize) -> PyResult {
        let bytes = self.input.take(len)?;
        Ok(match bytes {
            [low @ .., high] if len <= 8 => {
                low.iter().rfold(i64::from(*high as i8), |int, &byte| int << 8 | i64::from(byte)).into()
            }
            _ => check_size(len, 1).map(|_| BigInt::from_signed_bytes_le(bytes))?.into(),
        })
    }

    #[inline]
    fn string(&mut self, len: usize) -> PyResult {
        let bytes = self.input.take(len)?;
        check_size(len, 1)?;
        Str::from_utf8(bytes).map_or_else(|| text::decode(bytes, "utf-8", "surrogatepass"), Ok).map(Value::from)
    }

    fn old_string(&self, bytes: Ref<Bytes>) -> PyResult {
        match self.options.encoding.to_str()? {
            "bytes" => Ok(bytes.into()),
            encoding => text::decode(bytes.as_bytes(), encoding, self.options.errors.to_str()?).map(Value::from),
        }
    }

    #[inline]
    pub(super) fn tuple(&mut self, start: usize) -> Value {
        Tuple::new(self.stack.drain(start..)).into()
    }

    /// The container that the values from `start` are to go into.
    #[inline]
    fn target(&self, start: usize) -> PyResult {
        if start > self.fence { Ok(self.stack[start - 1].clone()) } else { Err(self.underflow()) }
    }

    fn append(&mut self, start: usize) -> PyResult<()> {
        let target = self.target(start)?;
        let mut items = self.stack.drain(start..);
        if let Some(list) = target.exact::<List>() {
            list.with_vec(|list| list.try_reserve(items.len()).map(|()| list.extend(items)))?;
        } else if items.len() == 0 {
        } else if let Some(extend) = target.getattr_opt(name!("extend"))? {
            extend.call(&[items.collect::<Vec<_>>().into()])?;
        } else {
            let append = target.getattr(name!("append"))?;
            items.try_for_each(|item| append.call(&[item]).map(drop))?;
        }
        check_memory()
    }

    fn set_items(&mut self, start: usize) -> PyResult<()> {
        self.store_pairs(&self.target(start)?, start, "SETITEMS")
    }

    #[inline]
    fn store_pairs(&mut self, target: &Value, start: usize, opcode: &str) -> PyResult<()> {
        let is_plain = target.tag() == Tag::Dict || target.class().inherits(Special::SetItem, &DICT);
        let (dict, mut items) = (target.downcast::<Dict>().filter(|_| is_plain), self.stack.drain(start..));
        if items.len() % 2 != 0 {
            return Err(unpickling_error(format!("odd number of items for {opcode}")));
        }
        while let (Some(key), Some(value)) = (items.next(), items.next()) {
            match (dict, key.exact::<Str>().map(|name| name.hash())) {
                (Some(dict), Some(hash)) => dict.set_hashed(key, hash, value)?,
                (Some(dict), None) => dict.set(key, value)?,
                (None, _) => target.set_item(&key, value)?,
            }
        }
        check_memory()
    }

    fn add_items(&mut self, start: usize) -> PyResult<()> {
        let target = self.target(start)?;
        self.stack.drain(start..).try_for_each(|item| match target.downcast::<Set>() {
            Some(set) => set.add(item),
            None => target.call_method(name!("add"), &[item]).map(drop),
        })
    }
}

/// CPython reads a number as a C string, which a zero byte ends.
fn before_zero(line: &[u8]) -> &[u8] {
    &line[..memchr::memchr(0, line).unwrap_or(line.len())]
}

fn int(line: &[u8]) -> PyResult {
    match parse_int(before_zero(line), 10) {
        ParsedInt::Small(int) => Ok(int.into()),
        ParsedInt::Big(int) => Ok(int.into()),
        // `int` words the error.
        _ => {
            text::decode(before_zero(line), "utf-8", "strict")?;
            INT.class().call(&[Bytes::new(before_zero(line)).into()])
        }
    }
}

fn float(line: &[u8]) -> PyResult<f64> {
    let text = String::from_utf8_lossy(line);
    match text.parse::<f64>() {
        Ok(float) if float.is_infinite() && line.iter().any(u8::is_ascii_digit) => {
            raise!(OverflowError, "value too large to convert to float: '{text}'")
        }
        Ok(float) => Ok(float),
        Err(_) => raise!(ValueError, "could not convert string to float"),
    }
}
