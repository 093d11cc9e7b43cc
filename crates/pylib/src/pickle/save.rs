//! Pickling the builtin types that have opcodes of their own.

use std::cell::RefCell;

use num_bigint::BigInt;
use rustc_hash::FxHashSet;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{self, ByteArray, escape, wtf8};
use sqpyte_pyvm::types::{FrozenSet, Set};

use super::buffer::PickleBuffer;
use super::memo::Memo;
use super::output::{Output, copied};
use super::{HIGHEST_PROTOCOL, op, pickling_error};

/// How many items one opcode adds to a container.
const BATCH: usize = 1000;

#[derive(Clone)]
pub(super) struct Options {
    pub(super) protocol: u8,
    pub(super) fixes_imports: bool,
    pub(super) buffer_callback: Option<Value>,
}

traverse!(Options: buffer_callback);

impl Options {
    pub(super) fn new(protocol: Option<i64>, fixes_imports: bool, buffer_callback: Option<Value>) -> PyResult<Options> {
        let protocol = match protocol {
            None | Some(..0) => HIGHEST_PROTOCOL,
            Some(protocol) if protocol <= HIGHEST_PROTOCOL.into() => protocol as u8,
            Some(_) => raise!(ValueError, "pickle protocol must be <= {HIGHEST_PROTOCOL}"),
        };
        if buffer_callback.is_some() && protocol < 5 {
            raise!(ValueError, "buffer_callback needs protocol >= 5");
        }
        Ok(Options { protocol, fixes_imports: fixes_imports && protocol < 3, buffer_callback })
    }
}

/// What an instance of `Pickler` may change.
#[derive(Default)]
pub(super) struct Hooks {
    pub(super) persistent_id: Option<Value>,
    pub(super) reducer_override: Option<Value>,
    pub(super) dispatch_table: Option<Value>,
    /// Nothing goes in the memo.
    pub(super) is_fast: bool,
    /// The memo outlasts the pickle, so any object may come up again.
    pub(super) keeps_memo: bool,
}

pub(super) struct Saver<'a> {
    pub(super) out: Output<'a>,
    pub(super) protocol: u8,
    pub(super) options: &'a Options,
    pub(super) hooks: &'a Hooks,
    pub(super) memo: &'a RefCell<Memo>,
    /// A class that needs no reducer, as far as is known since one last ran.
    pub(super) plain_class: Value,
    /// With no memo, the lists and dicts that are being written.
    open: FxHashSet<i64>,
}

/// Pickles `object` to a file's `write` method, or else to the bytes that it returns.
pub(super) fn dump(
    object: &Value,
    file: Option<&Value>,
    options: &Options,
    hooks: &Hooks,
    memo: &RefCell<Memo>,
) -> PyResult {
    text::with_scratch(|bytes| {
        let (protocol, open) = (options.protocol, FxHashSet::default());
        let mut saver = Saver {
            out: Output::new(bytes, protocol, file),
            protocol,
            options,
            hooks,
            memo,
            open,
            plain_class: Value::NONE,
        };
        saver.save(object)?;
        saver.out.finish()
    })
}

/// Says in which part of `object` an error arose.
#[cold]
pub(super) fn annotate(error: PyErr, object: &Value, part: impl std::fmt::Display) -> PyErr {
    error.with_note(&format!("when serializing {} {part}", object.qualified_type_name()))
}

impl Saver<'_> {
    #[inline]
    pub(super) fn save(&mut self, value: &Value) -> PyResult<()> {
        self.out.boundary()?;
        match &self.hooks.persistent_id {
            None => self.save_itself(value, false),
            Some(hook) => self.save_persistent(hook, value),
        }
    }

    /// Writes a part of something that is written only once. That and the caller have `holders` references to it.
    #[inline(always)]
    pub(super) fn save_part(&mut self, value: &Value, holders: i64) -> PyResult<()> {
        if self.hooks.keeps_memo {
            return self.save(value);
        }
        self.out.boundary()?;
        self.save_itself(value, value.tag().is_counted() && value.reference_count() <= holders)
    }

    #[inline(never)]
    fn save_persistent(&mut self, hook: &Value, value: &Value) -> PyResult<()> {
        let id = hook.call(std::slice::from_ref(value))?;
        if id.is_none() {
            return self.save_itself(value, false);
        }
        if self.protocol > 0 {
            return self.save_itself(&id, false).map(|()| self.out.op(op::BINPERSID));
        }
        let id = id.str()?;
        if !id.is_ascii() {
            return Err(pickling_error("persistent IDs in protocol 0 must be ASCII strings"));
        }
        self.out.line(op::PERSID, id.as_bytes());
        Ok(())
    }

    /// A value that `is_unshared` has not come up before, and nothing that is written later leads to it.
    fn save_itself(&mut self, value: &Value, is_unshared: bool) -> PyResult<()> {
        match value.tag() {
            Tag::None => self.out.op(op::NONE),
            Tag::Bool if self.protocol < 2 => self.out.line(op::INT, if value.bits() != 0 { "01" } else { "00" }),
            Tag::Bool => self.out.op(if value.bits() != 0 { op::NEWTRUE } else { op::NEWFALSE }),
            Tag::Int if self.protocol >= 2 => self.word(value.bits()),
            Tag::Int | Tag::BigInt => self.int(value)?,
            Tag::Float => match value.as_float().unwrap_or_default() {
                float if self.protocol > 0 => self.out.write(op::BINFLOAT, &float.to_be_bytes()),
                float => self.out.line(op::FLOAT, text::float_repr(float)),
            },
            _ => match (if is_unshared { None } else { self.number_of(value) }, value.exact::<Str>()) {
                (Some(number), _) => self.get(number),
                (None, Some(string)) => return self.string(string).and_then(|()| self.remember_as(value, is_unshared)),
                (None, None) => return self.object(value, is_unshared),
            },
        }
        Ok(())
    }

    #[inline]
    pub(super) fn number_of(&self, object: &Value) -> Option<u32> {
        self.memo.borrow().number_of(object)
    }

    #[inline]
    pub(super) fn get(&mut self, number: u32) {
        match self.protocol {
            0 => self.out.line(op::GET, number.to_string()),
            _ => self.out.numbered([op::BINGET, op::LONG_BINGET], number),
        }
    }

    #[inline]
    pub(super) fn remember(&mut self, object: &Value) -> PyResult<()> {
        self.remember_as(object, false)
    }

    #[inline]
    pub(super) fn remember_as(&mut self, object: &Value, is_unshared: bool) -> PyResult<()> {
        if self.hooks.is_fast {
            return Ok(());
        }
        let memo = &mut *self.memo.borrow_mut();
        let number = u32::try_from(memo.len()).map_err(|_| pickling_error("memo id too large for LONG_BINPUT"))?;
        if is_unshared { memo.list(number, object.clone()) } else { memo.index(number, object.clone()) }?;
        match self.protocol {
            4.. => self.out.op(op::MEMOIZE),
            1.. => self.out.numbered([op::BINPUT, op::LONG_BINPUT], number),
            0 => self.out.line(op::PUT, number.to_string()),
        }
        Ok(())
    }

    #[inline]
    fn word(&mut self, int: i64) {
        match int {
            0..=0xFF => self.out.write(op::BININT1, &[int as u8]),
            0x100..=0xFFFF => self.out.write(op::BININT2, &(int as u16).to_le_bytes()),
            -0x8000_0000..=0x7FFF_FFFF => self.out.write(op::BININT, &(int as i32).to_le_bytes()),
            _ => {
                let len = (64 - (int ^ int >> 63).leading_zeros() as usize) / 8 + 1;
                self.out.write(op::LONG1, &(i128::from(int) << 8 | len as i128).to_le_bytes()[..=len]);
            }
        }
    }

    #[cold]
    fn int(&mut self, value: &Value) -> PyResult<()> {
        match (value.as_i64().and_then(|int| i32::try_from(int).ok()), self.protocol) {
            (Some(int), 0) => self.out.line(op::INT, int.to_string()),
            (Some(int), _) => self.word(int.into()),
            (None, 0 | 1) => self.out.line(op::LONG, format!("{}L", value.repr()?)),
            (None, _) => {
                let bytes = value.as_int().map(|int| BigInt::to_signed_bytes_le(&int.to_big())).unwrap_or_default();
                let len = i32::try_from(bytes.len()).map_err(|_| error!(OverflowError, "int too large to pickle"))?;
                self.out.numbered([op::LONG1, op::LONG4], len as u32);
                self.out.raw(&bytes);
            }
        }
        Ok(())
    }

    #[inline]
    fn string(&mut self, string: &Str) -> PyResult<()> {
        let codes = match self.protocol {
            4.. => [Some(op::SHORT_BINUNICODE), Some(op::BINUNICODE), Some(op::BINUNICODE8)],
            1.. => [None, Some(op::BINUNICODE), None],
            0 => return escaped(string).map(|line| self.out.line(op::UNICODE, line)),
        };
        self.out.counted(codes, string.as_bytes(), None)
    }

    #[inline(never)]
    fn object(&mut self, object: &Value, is_unshared: bool) -> PyResult<()> {
        check_recursion(" while pickling an object")?;
        if let Some(dict) = object.exact::<Dict>() {
            self.container(object, is_unshared, [op::EMPTY_DICT, op::DICT], |this| this.dict(dict))
        } else if let Some(list) = object.exact::<List>() {
            self.container(object, is_unshared, [op::EMPTY_LIST, op::LIST], |this| this.list(list))
        } else if let Some(tuple) = object.exact::<Tuple>() {
            self.tuple(object, tuple.as_slice(), is_unshared)
        } else if let Some(bytes) = object.exact::<Bytes>() {
            self.bytes(object, bytes.as_bytes())
        } else if let Some(set) = object.exact::<Set>() {
            self.set(object, set)
        } else if object.exact::<FrozenSet>().is_some() {
            self.frozen_set(object)
        } else if object.exact::<ByteArray>().is_some() {
            self.byte_array(object, &object.buffer()?)
        } else if let Some(buffer) = object.exact::<PickleBuffer>() {
            self.pickle_buffer(object, buffer)
        } else {
            self.instance(object, is_unshared)
        }
    }

    fn bytes(&mut self, object: &Value, data: &[u8]) -> PyResult<()> {
        if self.protocol >= 3 {
            let codes = [Some(op::SHORT_BINBYTES), Some(op::BINBYTES), (self.protocol >= 4).then_some(op::BINBYTES8)];
            self.out.counted(codes, data, Some(object))?;
            self.remember(object)
        } else if data.is_empty() {
            self.reduced(object, &[object.class().value(), Tuple::empty().into()])
        } else {
            let arguments = tuple![text::decode(data, "latin-1", "strict")?, name!("latin1")];
            self.reduced(object, &[import("codecs")?.getattr(name!("encode"))?, arguments])
        }
    }

    fn byte_array(&mut self, object: &Value, data: &Buffer) -> PyResult<()> {
        if self.protocol >= 5 {
            self.out.counted([None, None, Some(op::BYTEARRAY8)], data, Some(object))?;
            return self.remember(object);
        }
        let arguments = if data.is_empty() { Tuple::empty().into() } else { tuple![copied(data)?] };
        self.reduced(object, &[object.class().value(), arguments])
    }

    fn pickle_buffer(&mut self, object: &Value, buffer: &PickleBuffer) -> PyResult<()> {
        if self.protocol < 5 {
            return Err(pickling_error("PickleBuffer can only be pickled with protocol >= 5"));
        }
        let data = buffer.export().map_err(|error| match error.matches(&exc::BufferError) {
            true => pickling_error("PickleBuffer can not be pickled when pointing to a non-contiguous buffer"),
            false => error,
        })?;
        let callback = self.options.buffer_callback.as_ref();
        if callback.map_or(Ok(true), |callback| callback.call(std::slice::from_ref(object))?.truth())? {
            return if data.is_writable() { self.byte_array(object, &data) } else { self.bytes(object, &data) };
        }
        self.out.write(op::NEXT_BUFFER, if data.is_writable() { &[] } else { &[op::READONLY_BUFFER] });
        Ok(())
    }

    fn tuple(&mut self, object: &Value, items: &[Value], is_unshared: bool) -> PyResult<()> {
        if items.is_empty() {
            self.out.raw(if self.protocol > 0 { &[op::EMPTY_TUPLE] } else { &[op::MARK, op::TUPLE] });
            return Ok(());
        }
        let is_marked = items.len() > 3 || self.protocol < 2;
        if is_marked {
            self.out.op(op::MARK);
        }
        // A tuple that contains itself is entered twice, and has been written by the time that its items have.
        let holders = i64::from(is_unshared);
        items.iter().enumerate().try_for_each(|(index, item)| self.item(object, index, item, holders))?;
        if let Some(number) = self.number_of(object) {
            match is_marked && self.protocol > 0 {
                true => self.out.op(op::POP_MARK),
                false => (0..items.len() + usize::from(is_marked)).for_each(|_| self.out.op(op::POP)),
            }
            self.get(number);
            return Ok(());
        }
        self.out.op(if is_marked { op::TUPLE } else { [op::TUPLE1, op::TUPLE2, op::TUPLE3][items.len() - 1] });
        self.remember_as(object, is_unshared)
    }

    #[inline]
    fn item(&mut self, owner: &Value, index: usize, item: &Value, holders: i64) -> PyResult<()> {
        self.save_part(item, holders).map_err(|error| annotate(error, owner, format_args!("item {index}")))
    }

    #[inline]
    fn entry(&mut self, owner: &Value, key: &Value, value: &Value, holders: i64) -> PyResult<()> {
        self.save_part(key, holders)?;
        self.save_part(value, holders).map_err(|error| match key.repr() {
            Ok(key) => annotate(error, owner, format_args!("item {key}")),
            Err(other) => other.with_context(error),
        })
    }

    /// Writes an empty list or dict, which `fill` then fills.
    #[inline]
    fn container(
        &mut self,
        object: &Value,
        is_unshared: bool,
        [empty, marked]: [u8; 2],
        fill: impl FnOnce(&mut Self) -> PyResult<()>,
    ) -> PyResult<()> {
        if self.hooks.is_fast && !self.open.insert(object.bits()) {
            let (class, address) = (object.type_name(), object.bits());
            raise!(ValueError, "fast mode: can't pickle cyclic objects including object type {class} at {address:#x}");
        }
        if self.protocol > 0 {
            self.out.op(empty)
        } else {
            self.out.write(op::MARK, &[marked])
        }
        self.remember_as(object, is_unshared)?;
        fill(self)?;
        if self.hooks.is_fast {
            self.open.remove(&object.bits());
        }
        Ok(())
    }

    fn list(&mut self, list: &Obj<List>) -> PyResult<()> {
        let (object, mut index) = (list.value(), 0);
        if self.protocol == 0 || list.len() == 1 {
            return self.appends(&object, list.iter().map(Ok));
        }
        while index < list.len() {
            self.out.op(op::MARK);
            for _ in 0..BATCH {
                let Some(item) = list.get(index) else { break };
                self.item(&object, index, &item, 2)?;
                index += 1;
            }
            self.out.op(op::APPENDS);
        }
        Ok(())
    }

    fn dict(&mut self, dict: &Obj<Dict>) -> PyResult<()> {
        let (object, len) = (dict.value(), dict.len());
        match len {
            0 => Ok(()),
            _ if self.protocol == 0 => self.set_items(&object, object.call_method(name!("items"), &[])?.iterate()?),
            1 => {
                dict.iter().take(1).try_for_each(|(key, value)| self.entry(&object, &key, &value, 2))?;
                self.out.op(op::SETITEM);
                Ok(())
            }
            _ => self.table(
                op::SETITEMS,
                "dictionary",
                || dict.len() == len,
                dict.iter(),
                |this, (key, value)| this.entry(&object, &key, &value, 2),
            ),
        }
    }

    fn set(&mut self, object: &Value, set: &Set) -> PyResult<()> {
        if self.protocol < 4 {
            return self.reduced(object, &[object.class().value(), tuple![object.to_vec()?]]);
        }
        self.out.op(op::EMPTY_SET);
        self.remember(object)?;
        match set.len() {
            0 => Ok(()),
            len => self.table(
                op::ADDITEMS,
                "set",
                || set.len() == len,
                set.keys(),
                |this, item| this.save(&item).map_err(|error| annotate(error, object, "element")),
            ),
        }
    }

    /// Writes the entries of a dict or a set. As in CPython, a last batch that is full is followed by an empty one.
    #[inline]
    fn table<T>(
        &mut self,
        code: u8,
        kind: &str,
        has_same_size: impl Fn() -> bool,
        mut entries: impl Iterator<Item = T>,
        save: impl Fn(&mut Self, T) -> PyResult<()>,
    ) -> PyResult<()> {
        loop {
            self.out.op(op::MARK);
            let count =
                entries.by_ref().take(BATCH).try_fold(0, |count, entry| save(self, entry).map(|()| count + 1))?;
            self.out.op(code);
            if !has_same_size() {
                raise!(RuntimeError, "{kind} changed size during iteration");
            }
            if count < BATCH {
                return Ok(());
            }
        }
    }

    fn frozen_set(&mut self, object: &Value) -> PyResult<()> {
        let items = object.to_vec()?;
        if self.protocol < 4 {
            return self.reduced(object, &[object.class().value(), tuple![items]]);
        }
        self.out.op(op::MARK);
        items.iter().try_for_each(|item| self.save(item)).map_err(|error| annotate(error, object, "element"))?;
        let Some(number) = self.number_of(object) else {
            self.out.op(op::FROZENSET);
            return self.remember(object);
        };
        self.out.op(op::POP_MARK);
        self.get(number);
        Ok(())
    }

    pub(super) fn appends(&mut self, owner: &Value, items: impl Iterator<Item = PyResult>) -> PyResult<()> {
        self.batches([op::APPEND, op::APPENDS], items, |this, index, item| this.item(owner, index, item, 0))
    }

    pub(super) fn set_items(&mut self, owner: &Value, pairs: impl Iterator<Item = PyResult>) -> PyResult<()> {
        self.batches([op::SETITEM, op::SETITEMS], pairs, |this, _, pair| {
            match pair.downcast::<Tuple>().map(|pair| pair.as_slice()) {
                Some([key, value]) => this.entry(owner, key, value, 0),
                _ => raise!(TypeError, "dict items iterator must return 2-tuples"),
            }
        })
    }

    /// Writes items whose number is not known. A batch of one has no mark.
    fn batches(
        &mut self,
        [one, many]: [u8; 2],
        items: impl Iterator<Item = PyResult>,
        save: impl Fn(&mut Self, usize, &Value) -> PyResult<()>,
    ) -> PyResult<()> {
        // The iterator may be guest code, which can reach what has been written.
        let save = |this: &mut Self, index, item: &Value| {
            save(this, index, item).and_then(|()| this.memo.borrow_mut().index_all())
        };
        let mut items = items.enumerate().map(|(index, item)| item.map(|item| (index, item))).fuse();
        while let Some(first) = items.next().transpose()? {
            let second = if self.protocol > 0 { items.next().transpose()? } else { None };
            let Some(second) = second else {
                save(self, first.0, &first.1)?;
                self.out.op(one);
                continue;
            };
            self.out.op(op::MARK);
            for item in [Ok(first), Ok(second)].into_iter().chain(items.by_ref().take(BATCH - 2)) {
                item.and_then(|(index, item)| save(self, index, &item))?;
            }
            self.out.op(many);
        }
        Ok(())
    }
}

/// Protocol 0's form of a string: Latin-1, with escapes for the rest and for what would break a line.
fn escaped(string: &Str) -> PyResult<Vec<u8>> {
    let mut line = Vec::new();
    line.try_reserve(string.char_len())?;
    for code in wtf8::code_points(string.as_bytes()) {
        let (prefix, digits) = match code {
            0x10000.. => (b"\\U", 8),
            0x100.. | 0 | 0x0A | 0x0D | 0x1A | 0x5C => (b"\\u", 4),
            _ => {
                line.push(code as u8);
                continue;
            }
        };
        line.extend(prefix);
        escape::push_hex(&mut line, code, digits);
    }
    Ok(line)
}
