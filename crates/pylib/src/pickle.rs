//! `_plain_pickle`: `dumps` and `loads` for `None`, numbers, text, bytes, tuples, lists and dicts, at protocols 4 and 5.
//!
//! Each gives `None` at the first thing that it does not know, and the library starts again, so errors are the library's.

use std::collections::HashMap;

use num_bigint::BigInt;
use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_plain_pickle", &[FUNCTIONS]);

static FUNCTIONS: &[Def] = &[
    function!("dumps(obj, protocol, /)", dumps),
    // The result is in a tuple, since it may be `None` itself.
    function!("loads(data, /)", |data: &Value| Some(tuple![loads(data.exact::<Bytes>()?.as_bytes())?])),
];

mod op {
    pub(super) const PROTO: u8 = 0x80;
    pub(super) const FRAME: u8 = 0x95;
    pub(super) const STOP: u8 = b'.';
    pub(super) const MARK: u8 = b'(';
    pub(super) const MEMOIZE: u8 = 0x94;
    pub(super) const BINGET: u8 = b'h';
    pub(super) const LONG_BINGET: u8 = b'j';
    pub(super) const NONE: u8 = b'N';
    pub(super) const NEWTRUE: u8 = 0x88;
    pub(super) const NEWFALSE: u8 = 0x89;
    pub(super) const BININT: u8 = b'J';
    pub(super) const BININT1: u8 = b'K';
    pub(super) const BININT2: u8 = b'M';
    pub(super) const LONG1: u8 = 0x8a;
    pub(super) const BINFLOAT: u8 = b'G';
    pub(super) const SHORT_BINUNICODE: u8 = 0x8c;
    pub(super) const BINUNICODE: u8 = b'X';
    pub(super) const SHORT_BINBYTES: u8 = b'C';
    pub(super) const BINBYTES: u8 = b'B';
    pub(super) const EMPTY_TUPLE: u8 = b')';
    pub(super) const TUPLE: u8 = b't';
    pub(super) const TUPLE1: u8 = 0x85;
    pub(super) const TUPLE3: u8 = 0x87;
    pub(super) const EMPTY_LIST: u8 = b']';
    pub(super) const APPEND: u8 = b'a';
    pub(super) const APPENDS: u8 = b'e';
    pub(super) const EMPTY_DICT: u8 = b'}';
    pub(super) const SETITEM: u8 = b's';
    pub(super) const SETITEMS: u8 = b'u';
}

const FRAME_HEADER: usize = 9;
const FRAME_TARGET: usize = 64 << 10;
/// A shorter frame has no header.
const MIN_FRAME: usize = 4;
const BATCH: usize = 1000;
const MAX_DEPTH: usize = 100;

struct Writer {
    out: Vec<u8>,
    /// Where the open frame's header goes.
    frame: usize,
    /// The number of each object written so far, by its address.
    memo: HashMap<i64, usize>,
}

fn dumps(object: &Value, protocol: &Value) -> Option<Ref<Bytes>> {
    let protocol = match if protocol.is_none() { 5 } else { protocol.as_i64()? } {
        4 => 4,
        5 | ..0 => 5,
        _ => return None,
    };
    let mut writer = Writer { out: Vec::with_capacity(256), frame: 0, memo: HashMap::with_capacity(16) };
    writer.out.extend([op::PROTO, protocol]);
    writer.open_frame();
    writer.value(object, MAX_DEPTH)?;
    writer.out.push(op::STOP);
    writer.close_frame();
    check_size(writer.out.len(), 1).ok()?;
    Some(Bytes::new(&writer.out))
}

impl Writer {
    fn open_frame(&mut self) {
        self.frame = self.out.len();
        self.out.extend([op::FRAME; FRAME_HEADER]);
    }

    fn frame_len(&self) -> usize {
        self.out.len() - self.frame - FRAME_HEADER
    }

    fn close_frame(&mut self) {
        match self.frame_len() {
            ..MIN_FRAME => drop(self.out.drain(self.frame..self.frame + FRAME_HEADER)),
            len => self.out[self.frame + 1..][..8].copy_from_slice(&(len as u64).to_le_bytes()),
        }
    }

    fn write(&mut self, code: u8, operand: &[u8]) {
        self.out.push(code);
        self.out.extend_from_slice(operand);
    }

    /// Writes the first code with a number in one byte, or the second with it in four.
    fn numbered(&mut self, [short, long]: [u8; 2], number: usize) -> Option<()> {
        match u8::try_from(number) {
            Ok(number) => self.write(short, &[number]),
            Err(_) => self.write(long, &u32::try_from(number).ok()?.to_le_bytes()),
        }
        Some(())
    }

    /// Fails for a tuple that has turned out to contain itself.
    fn remember(&mut self, object: &Value) -> Option<()> {
        self.out.push(op::MEMOIZE);
        self.memo.insert(object.bits(), self.memo.len()).is_none().then_some(())
    }

    fn value(&mut self, value: &Value, depth: usize) -> Option<()> {
        if self.frame_len() >= FRAME_TARGET {
            self.close_frame();
            self.out.try_reserve(3 * FRAME_TARGET).ok()?;
            self.open_frame();
        }
        match value.tag() {
            Tag::None => self.out.push(op::NONE),
            Tag::Bool => self.out.push(if value.as_bool()? { op::NEWTRUE } else { op::NEWFALSE }),
            Tag::Int | Tag::BigInt => self.int(value.as_int()?)?,
            Tag::Float => self.write(op::BINFLOAT, &value.as_float()?.to_be_bytes()),
            _ => match self.memo.get(&value.bits()) {
                Some(&number) => self.numbered([op::BINGET, op::LONG_BINGET], number)?,
                None => self.object(value, depth.checked_sub(1)?)?,
            },
        }
        Some(())
    }

    fn int(&mut self, int: Int) -> Option<()> {
        match int.saturate() {
            small @ 0..=0xFF => self.write(op::BININT1, &[small as u8]),
            small @ 0..=0xFFFF => self.write(op::BININT2, &(small as u16).to_le_bytes()),
            small @ -0x8000_0000..=0x7FFF_FFFF => self.write(op::BININT, &(small as i32).to_le_bytes()),
            _ => {
                let bytes = int.to_big().to_signed_bytes_le();
                self.write(op::LONG1, &[u8::try_from(bytes.len()).ok()?]);
                self.out.extend(bytes);
            }
        }
        Some(())
    }

    fn object(&mut self, object: &Value, depth: usize) -> Option<()> {
        if let Some(text) = object.exact::<Str>() {
            self.string([op::SHORT_BINUNICODE, op::BINUNICODE], text.as_str()?.as_bytes())?;
        } else if let Some(bytes) = object.exact::<Bytes>() {
            self.string([op::SHORT_BINBYTES, op::BINBYTES], bytes.as_bytes())?;
        } else if let Some(list) = object.exact::<List>() {
            self.out.push(op::EMPTY_LIST);
            self.remember(object)?;
            return self.batches([op::APPEND, op::APPENDS], list.len(), list.iter().map(|item| [item]), depth);
        } else if let Some(dict) = object.exact::<Dict>() {
            self.out.push(op::EMPTY_DICT);
            self.remember(object)?;
            return self.batches([op::SETITEM, op::SETITEMS], dict.len(), dict.iter().map(<[Value; 2]>::from), depth);
        } else {
            let items = object.exact::<Tuple>()?.as_slice();
            if items.is_empty() {
                self.out.push(op::EMPTY_TUPLE);
                return Some(());
            }
            self.out.extend((items.len() > 3).then_some(op::MARK));
            items.iter().try_for_each(|item| self.value(item, depth))?;
            self.out.push(if items.len() > 3 { op::TUPLE } else { op::TUPLE1 + items.len() as u8 - 1 });
        }
        self.remember(object)
    }

    /// A long string stands between frames.
    fn string(&mut self, codes: [u8; 2], bytes: &[u8]) -> Option<()> {
        let is_long = bytes.len() >= FRAME_TARGET;
        if is_long {
            self.close_frame();
            self.out.try_reserve(bytes.len() + 3 * FRAME_TARGET).ok()?;
        }
        self.numbered(codes, bytes.len())?;
        self.out.extend_from_slice(bytes);
        if is_long {
            self.open_frame();
        }
        Some(())
    }

    fn batches<const N: usize>(
        &mut self,
        [one, many]: [u8; 2],
        len: usize,
        entries: impl Iterator<Item = [Value; N]>,
        depth: usize,
    ) -> Option<()> {
        for (index, entry) in entries.enumerate() {
            self.out.extend((len > 1 && index % BATCH == 0).then_some(op::MARK));
            entry.iter().try_for_each(|value| self.value(value, depth))?;
            if index + 1 == len || index % BATCH == BATCH - 1 {
                self.out.push(if len > 1 { many } else { one });
            }
        }
        // CPython follows a dict's last full batch with an empty one.
        if many == op::SETITEMS && len > 0 && len.is_multiple_of(BATCH) {
            self.out.extend([op::MARK, many]);
        }
        Some(())
    }
}

struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    /// A number in one byte, or in four.
    fn number(&mut self, is_short: bool) -> Option<usize> {
        Some(if is_short { self.array::<1>()?[0].into() } else { u32::from_le_bytes(self.array()?) as usize })
    }

    fn counted(&mut self, is_short: bool) -> Option<&'a [u8]> {
        let len = self.number(is_short).filter(|&len| check_size(len, 1).is_ok())?;
        self.0.split_off(..len)
    }
}

fn loads(data: &[u8]) -> Option<Value> {
    let mut input = Input(data.strip_prefix(&[op::PROTO, 4]).or(data.strip_prefix(&[op::PROTO, 5]))?);
    let (mut stack, mut memo, mut marks) = (Vec::<Value>::with_capacity(16), Vec::with_capacity(16), Vec::new());
    loop {
        check_memory().ok()?;
        let [code] = input.array()?;
        // What lies under the last mark is out of reach.
        let last = |count, marks: &[usize]| stack.len().checked_sub(count).filter(|at| Some(at) >= marks.last());
        let value = match code {
            op::NONE => Value::NONE,
            op::NEWTRUE | op::NEWFALSE => (code == op::NEWTRUE).into(),
            op::BININT => i32::from_le_bytes(input.array()?).into(),
            op::BININT1 => input.number(true)?.into(),
            op::BININT2 => i32::from(u16::from_le_bytes(input.array()?)).into(),
            op::LONG1 => BigInt::from_signed_bytes_le(input.counted(true)?).into(),
            op::BINFLOAT => f64::from_be_bytes(input.array()?).into(),
            op::SHORT_BINUNICODE | op::BINUNICODE => Str::from_utf8(input.counted(code != op::BINUNICODE)?)?.into(),
            op::SHORT_BINBYTES | op::BINBYTES => Bytes::new(input.counted(code != op::BINBYTES)?).into(),
            op::BINGET | op::LONG_BINGET => Value::clone(memo.get(input.number(code == op::BINGET)?)?),
            op::EMPTY_TUPLE => Tuple::empty().into(),
            op::EMPTY_LIST => List::new().into(),
            op::EMPTY_DICT => Dict::new().into(),
            op::TUPLE => Tuple::new(stack.drain(marks.pop()?..)).into(),
            op::TUPLE1..=op::TUPLE3 => {
                let start = last(usize::from(code - op::TUPLE1) + 1, &marks)?;
                Tuple::new(stack.drain(start..)).into()
            }
            op::APPEND | op::APPENDS | op::SETITEM | op::SETITEMS => {
                let is_list = matches!(code, op::APPEND | op::APPENDS);
                let count = match code {
                    op::APPEND => 1,
                    op::SETITEM => 2,
                    _ => stack.len() - marks.pop()?,
                };
                let start = last(count + 1, &marks)?;
                fill(stack.drain(start..), is_list)?
            }
            op::MEMOIZE => {
                memo.push(stack[last(1, &marks)?].clone());
                continue;
            }
            op::MARK => {
                marks.push(stack.len());
                continue;
            }
            op::FRAME if u64::from_le_bytes(input.array()?) <= input.0.len() as u64 => continue,
            op::STOP => return Some(stack[last(1, &marks)?].clone()),
            _ => return None,
        };
        stack.push(value);
    }
}

/// Puts the other values into the first, and gives that.
fn fill(mut values: impl Iterator<Item = Value>, is_list: bool) -> Option<Value> {
    let container = values.next()?;
    if is_list {
        container.exact::<List>()?.with_vec(|items| items.extend(values));
    } else {
        let dict = container.exact::<Dict>()?;
        while let Some(key) = values.next() {
            dict.set(key, values.next()?).ok()?;
        }
    }
    Some(container)
}
