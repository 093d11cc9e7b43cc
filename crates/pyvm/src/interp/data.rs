//! The fast paths of the instructions that move data: variables, attributes, items and displays.

use sqpyte_pycompile::bytecode::{Conversion, Dst, Operand, Slot, Target};
use sqpyte_tracer::Machine;

use crate::builtins::cell::{CONTENTS, new_cell};
use crate::builtins::dict::layout::traced::{DICT_LEN, dict_new, dict_put};
use crate::builtins::format;
use crate::builtins::list::layout::traced::{append_with, build_list};
use crate::builtins::sequence::layout::Sequence;
use crate::builtins::set::Set;
use crate::builtins::string::layout::traced as strings;
use crate::builtins::string::layout::traced::{MAX_PARTS, concat_many};
use crate::builtins::tuple::layout::traced::{TUPLE_ITEMS, build_tuple};
use crate::interp::frame::FUNCTION;
use crate::interp::function::Function;
use crate::interp::run::{Flow, Vm};
use crate::object::reference::Payload;
use crate::object::special::Special;
use crate::object::traced::fields::MAX_UNROLLED;
use crate::object::traced::reply::Reply;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::attribute::traced::Found;
use crate::protocol::call::traced::{invoke, invoke_special};
use crate::protocol::container::traced::{get_item, get_slice, set_item};
use crate::protocol::iterate::traced::{Iterable, try_advance};
use crate::{name, value_field};

/// The most items that a list display keeps inline.
const MAX_INLINE_LIST: usize = 8;

impl<M: Machine> Vm<M> {
    #[inline]
    pub(super) fn make_cell(self, slot: Slot) -> Option<Flow<M>> {
        self.slot(slot).store(self.frame.address, new_cell(self.m, self.load(slot)));
        Some(Flow::Next)
    }

    #[inline]
    pub(super) fn copy_free_variables(self) -> Option<Flow<M>> {
        let function = FUNCTION.load_as(self.frame.address, Tag::Function);
        let closure = value_field!(Function.closure).load_as(function.payload, Tag::Tuple);
        let count = self.program().source().free_count;
        let first = Slot(self.program().variable_count as u16 - count);
        for index in 0..count {
            self.fill(first.plus(index), TUPLE_ITEMS.at(index.into()).load_as(closure.payload, Tag::Cell).retain());
        }
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn load_cell(self, dst: Dst, cell: Slot) -> Option<Flow<M>> {
        let contents = Some(CONTENTS.load(self.load(cell).payload)).filter(|contents| !contents.is(Tag::Empty))?;
        self.finish(dst, contents.retain(), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn store_cell(self, cell: Slot, src: Operand) -> Option<Flow<M>> {
        CONTENTS.replace(self.load(cell).payload, self.take(src));
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn load_global(self, dst: Dst, site: u32) -> Option<Flow<M>> {
        let site = &self.program().globals[site as usize];
        let value = match site.global.load(self.m)? {
            Some(value) => value,
            None => self.program().builtin(site).load(self.m)??,
        };
        self.finish(dst, value.retain(), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn store_global(self, site: u32, src: Operand) -> Option<Flow<M>> {
        self.program().globals[site as usize].global.store(self.m, || self.take(src))?;
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn get_attribute(self, dst: Dst, object: Operand, site: u32) -> Option<Flow<M>> {
        let receiver = self.get(object);
        match self.program().attributes[site as usize].find(self.m, receiver)? {
            Found::Value(value) => self.finish(dst, value.retain(), [object]),
            found => self.finish_reply(dst, found.read(self.m, receiver), [object]),
        }
    }

    /// **E.** Ends an instruction that has no result.
    #[inline(always)]
    fn discard_reply<const N: usize>(self, reply: Reply<M>, operands: [Operand; N]) -> Option<Flow<M>> {
        match reply {
            Reply::Declined => None,
            Reply::Value(result) => {
                result.release();
                self.consume(operands);
                Some(Flow::Next)
            }
            Reply::Exhausted | Reply::Pending => {
                self.consume(operands);
                Some(Flow::Wait)
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn set_attribute(self, object: Operand, site: u32, src: Operand) -> Option<Flow<M>> {
        let site = &self.program().attributes[site as usize];
        self.discard_reply(site.store(self.m, self.get(object), self.get(src)), [src, object])
    }

    /// Whether a special method of this value may be worth calling from traceable code.
    #[inline(always)]
    pub(super) fn may_trace_methods(value: Val<M>) -> bool {
        M::RECORDING || matches!(value.peek_tag(), Tag::Instance | Tag::Object)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn get_item(self, dst: Dst, object: Operand, key: Operand) -> Option<Flow<M>> {
        let (container, index) = (self.get(object), self.get(key));
        match get_item(self.m, container, index) {
            Some(item) => self.finish(dst, item.retain(), [object, key]),
            None if Self::may_trace_methods(container) => {
                self.finish_reply(dst, invoke_special(self.m, Special::GetItem, &[container, index]), [object, key])
            }
            None => None,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn set_item(self, object: Operand, key: Operand, src: Operand) -> Option<Flow<M>> {
        let (container, index, item) = (self.get(object), self.get(key), self.get(src));
        let reply = match set_item(self.m, container, index, item) {
            Some(()) => Reply::Value(Val::none()),
            None if Self::may_trace_methods(container) => {
                invoke_special(self.m, Special::SetItem, &[container, index, item])
            }
            None => return None,
        };
        self.discard_reply(reply, [src, object, key])
    }

    #[inline]
    pub(super) fn get_slice(self, dst: Slot, object: Operand, start: Operand, stop: Operand) -> Option<Flow<M>> {
        let part = get_slice(self.m, self.get(object), self.get(start), self.get(stop))?;
        self.finish(Dst::temporary(dst), part, [object, start, stop])
    }

    #[inline]
    pub(super) fn get_iterator(self, dst: Dst, src: Operand) -> Option<Flow<M>> {
        let source = self.get(src);
        match Iterable::of(source) {
            Some(iterable) => self.finish(dst, iterable.start(self.m), [src]),
            None if Self::may_trace_methods(source) => {
                self.await_reply(invoke_special(self.m, Special::Iter, &[source]), [src])
            }
            None => None,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn for_iterator(self, dst: Dst, iterator: Slot, exit: Target) -> Option<Flow<M>> {
        match try_advance(self.m, self.load(iterator)) {
            Reply::Value(item) => self.finish(dst, item, []),
            Reply::Exhausted => Some(Flow::Jump(exit)),
            Reply::Pending => Some(Flow::Wait),
            Reply::Declined => None,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn unpack(self, first: Dst, count: usize, src: Operand) -> Option<Flow<M>> {
        let items = Sequence::of(self.get(src)).or_else(|| Sequence::of_disguised(self.get(src)))?;
        self.m.branch(items.len.eq(count as i64)).then_some(())?;
        let source = self.take(src);
        for index in 0..count {
            self.write(first.plus(index as u16), items.nth(index).retain());
        }
        source.release();
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn build_tuple(self, dst: Dst, first: Slot, count: usize) -> Option<Flow<M>> {
        let build = || build_tuple(self.m, count, |index| self.take_slot(first.plus(index as u16)));
        self.finish(dst, (count <= MAX_UNROLLED).then(build)?, [])
    }

    #[inline]
    pub(super) fn build_list(self, dst: Dst, first: Slot, count: usize) -> Option<Flow<M>> {
        let build = || build_list(self.m, count, |index| self.take_slot(first.plus(index as u16)));
        self.finish(dst, (count <= MAX_INLINE_LIST).then(build)?, [])
    }

    /// A display whose keys are all strings.
    #[inline(never)]
    pub(super) fn build_dict(self, dst: Dst, first: Slot, count: usize) -> Option<Flow<M>> {
        let keys = (0..count as u16).step_by(2).map(|index| first.plus(index));
        if count > 2 * MAX_UNROLLED || !keys.clone().all(|key| self.load(key).is(Tag::Str)) {
            return None;
        }
        let dict = dict_new(self.m, self.m.word(count as i64 / 2));
        for key in keys {
            let (key, value) = (self.take_slot(key), self.take_slot(key.plus(1)));
            dict_put(self.m, dict, key.payload, value.tag, value.payload);
            key.release();
        }
        self.finish(dst, Val::of(Tag::Dict, dict), [])
    }

    #[inline(never)]
    pub(super) fn build_string(self, dst: Dst, first: Slot, count: usize) -> Option<Flow<M>> {
        let parts = (0..count as u16).map(|index| first.plus(index));
        let joined = if count <= MAX_PARTS {
            strings::concat(self.m, parts.clone().map(|part| self.load(part).payload))?
        } else if M::RECORDING && count <= MAX_UNROLLED {
            concat_many(self.m, count, |index| self.load(first.plus(index as u16)))
        } else {
            return None;
        };
        parts.for_each(|part| self.take_slot(part).release());
        self.finish(dst, joined, [])
    }

    #[inline(never)]
    pub(super) fn format(self, conversion: Conversion, dst: Dst, src: Operand, spec: Operand) -> Option<Flow<M>> {
        let format = || format::traced::format(self.m, self.get(src), self.get(spec));
        self.finish(dst, (conversion == Conversion::None).then(format)??, [src, spec])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn list_append(self, list: Slot, src: Operand) -> Option<Flow<M>> {
        append_with(self.m, self.load(list).payload, || self.take(src));
        Some(Flow::Next)
    }

    /// `**keywords` in a call, as a decorator passes on when it was given none.
    #[inline(never)]
    pub(super) fn merge_nothing(self, src: Operand) -> Option<Flow<M>> {
        let len = self.m.load(self.get(src).expect(Tag::Dict)?, DICT_LEN);
        self.m.branch(len.eq(0)).then(|| self.consume([src]))?;
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn set_add(self, set: Slot, src: Operand) -> Option<Flow<M>> {
        let add = M::RECORDING.then(|| Set::class().lookup(name!("add")))??;
        self.discard_reply(invoke(Val::constant(&add), &[self.load(set), self.get(src)]), [src])
    }
}
