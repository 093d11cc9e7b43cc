//! The fast paths of the instructions that move data: variables, items and displays.

use sqpyte_pycompile::bytecode::{Conversion, Dst, Operand, Slot, Target};
use sqpyte_tracer::Machine;

use crate::builtins::cell::{CONTENTS, new_cell};
use crate::builtins::dict::layout::keys::Keys;
use crate::builtins::dict::layout::traced::{Named, build_by_calls, build_dict, build_shared, dict_merge, named_items};
use crate::builtins::format;
use crate::builtins::list::layout::MAX_INLINE;
use crate::builtins::list::layout::traced::{append_with, build_list};
use crate::builtins::sequence::layout::{Sequence, items};
use crate::builtins::set::Set;
use crate::builtins::slice::layout::Slice;
use crate::builtins::string::layout::traced as strings;
use crate::builtins::string::layout::traced::{MAX_PARTS, concat_many};
use crate::builtins::tuple::layout::traced::{TUPLE_ITEMS, build_tuple};
use crate::interp::frame::FUNCTION;
use crate::interp::function::Function;
use crate::interp::run::{Flow, Vm};
use crate::object::reference::Payload;
use crate::object::special::Special;
use crate::object::traced::fields::{MAX_UNROLLED, allocate_payload};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::call::traced::{invoke, invoke_special};
use crate::protocol::container::traced::{extend, get_item, get_slice, set_item};
use crate::protocol::iterate::traced::{Iterable, try_advance};
use crate::{name, value_field};

impl<M: Machine> Vm<M> {
    #[inline]
    pub(super) fn make_cell(self, slot: Slot) -> Option<Flow> {
        self.slot(slot).store(self.frame.address, new_cell(self.m, self.load(slot)));
        Some(Flow::Next)
    }

    #[inline]
    pub(super) fn copy_free_variables(self) -> Option<Flow> {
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
    pub(super) fn load_cell(self, dst: Dst, cell: Slot) -> Option<Flow> {
        let contents = Some(CONTENTS.load(self.load(cell).payload)).filter(|contents| !contents.is(Tag::Empty))?;
        self.finish(dst, contents.retain(), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn store_cell(self, cell: Slot, src: Operand) -> Option<Flow> {
        CONTENTS.replace(self.load(cell).payload, self.take(src));
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn load_global(self, dst: Dst, site: u32) -> Option<Flow> {
        let site = &self.program().globals[site as usize];
        let value = match site.global.load(self.m)? {
            Some(value) => value,
            None => self.program().builtin(site).load(self.m)??,
        };
        self.finish(dst, value.retain(), [])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn store_global(self, site: u32, src: Operand) -> Option<Flow> {
        self.program().globals[site as usize].global.store(self.m, || self.take(src))?;
        Some(Flow::Next)
    }

    /// **E.** Ends an instruction that has no result.
    #[inline(always)]
    pub(super) fn discard_reply<const N: usize>(self, reply: Reply<M>, operands: [Operand; N]) -> Option<Flow> {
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

    /// Whether a special method of this value may be worth calling from traceable code.
    #[inline(always)]
    pub(super) fn may_trace_methods(value: Val<M>) -> bool {
        M::RECORDING || matches!(value.peek_tag(), Tag::Instance | Tag::Object | Tag::Set | Tag::Dict | Tag::List)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn get_item(self, dst: Dst, object: Operand, key: Operand) -> Option<Flow> {
        let (container, index) = (self.get(object), self.get(key));
        match get_item(self.m, container, index) {
            Some(item) => self.finish(dst, item.retain(), [object, key]),
            None => self.call_get_item(dst, object, key),
        }
    }

    #[inline(never)]
    fn call_get_item(self, dst: Dst, object: Operand, key: Operand) -> Option<Flow> {
        let args = Some([self.get(object), self.get(key)]).filter(|args| Self::may_trace_methods(args[0]))?;
        self.finish_reply(dst, invoke_special(self.m, Special::GetItem, &args), [object, key])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn set_item(self, object: Operand, key: Operand, src: Operand) -> Option<Flow> {
        if set_item(self.m, self.get(object), self.get(key), self.get(src)).is_none() {
            return self.call_set_item(object, key, src);
        }
        self.consume([src, object, key]);
        Some(Flow::Next)
    }

    #[inline(never)]
    fn call_set_item(self, object: Operand, key: Operand, src: Operand) -> Option<Flow> {
        let args = Some([object, key, src].map(|it| self.get(it))).filter(|args| Self::may_trace_methods(args[0]))?;
        self.discard_reply(invoke_special(self.m, Special::SetItem, &args), [src, object, key])
    }

    #[inline(never)]
    pub(super) fn delete_item(self, object: Operand, key: Operand) -> Option<Flow> {
        let args = Some([self.get(object), self.get(key)]).filter(|args| Self::may_trace_methods(args[0]))?;
        self.discard_reply(invoke_special(self.m, Special::DelItem, &args), [object, key])
    }

    #[inline]
    pub(super) fn get_slice(self, dst: Slot, object: Operand, start: Operand, stop: Operand) -> Option<Flow> {
        let part = get_slice(self.m, self.get(object), self.get(start), self.get(stop))?;
        self.finish(Dst::temporary(dst), part, [object, start, stop])
    }

    #[inline(never)]
    pub(super) fn build_slice(self, dst: Slot, bounds: [Operand; 3]) -> Option<Flow> {
        let slice = allocate_payload::<M, Slice>(self.m, 0);
        let fields = [value_field!(Slice.start), value_field!(Slice.stop), value_field!(Slice.step)];
        fields.into_iter().zip(bounds).for_each(|(field, bound)| field.store(slice.payload, self.take(bound)));
        self.set(Dst::temporary(dst), slice)
    }

    #[inline(never)]
    pub(super) fn get_iterator(self, dst: Dst, src: Operand) -> Option<Flow> {
        let source = self.get(src);
        match Iterable::of(source) {
            Some(iterable) => self.finish(dst, iterable.start(self.m), [src]),
            None if Self::may_trace_methods(source) => match invoke_special(self.m, Special::Iter, &[source]) {
                Reply::Value(iterator) if iterator.peek_tag() == Tag::DictIter => self.finish(dst, iterator, [src]),
                reply => self.await_reply(reply, [src]),
            },
            None => None,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn for_iterator(self, dst: Dst, iterator: Slot, exit: Target) -> Option<Flow> {
        match try_advance(self.m, self.load(iterator)) {
            Reply::Value(item) => self.finish(dst, item, []),
            Reply::Exhausted => Some(Flow::Jump(exit)),
            Reply::Pending => Some(Flow::Wait),
            Reply::Declined => None,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn unpack(self, first: Dst, count: usize, src: Operand) -> Option<Flow> {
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
    pub(super) fn build_tuple(self, dst: Dst, first: Slot, count: usize) -> Option<Flow> {
        let build = || build_tuple(self.m, count, |index| self.take_slot(first.plus(index as u16)));
        self.finish(dst, (count <= MAX_UNROLLED).then(build)?, [])
    }

    #[inline]
    pub(super) fn build_list(self, dst: Dst, first: Slot, count: usize) -> Option<Flow> {
        let build = || build_list(self.m, count, |index| self.take_slot(first.plus(index as u16)));
        self.finish(dst, (count <= MAX_INLINE).then(build)?, [])
    }

    /// A display whose keys are all strings.
    #[inline(never)]
    pub(super) fn build_dict(self, dst: Dst, first: Slot, count: usize) -> Option<Flow> {
        let (m, len) = (self.m, count / 2);
        let slot = |index: usize| first.plus(index as u16);
        let key = |at: usize| self.load(slot(2 * at));
        (len <= MAX_UNROLLED && (0..len).all(|at| key(at).is(Tag::Str))).then_some(())?;
        let shared = (0..len).all(|at| m.is_known(key(at).payload)).then(|| Keys::of(len, key)).flatten();
        let dict = match shared {
            Some(keys) => {
                (0..len).for_each(|at| _ = m.promote(key(at).payload));
                build_shared(m, keys, |at| self.take_slot(slot(2 * at + 1)))
            }
            None => build_by_calls(m, len, |at| [key(at), self.take_slot(slot(2 * at + 1))]),
        };
        (0..len).for_each(|at| self.take_slot(slot(2 * at)).release());
        self.finish(dst, dict, [])
    }

    /// **GE.** Adds items to a display that the trace has itself begun, by making it anew. Neither need ever exist.
    fn redisplay(self, dict: Slot, more: &[(&Value, Val<M>)], may_replace: bool) -> Option<()> {
        let mut items = Named::new();
        self.m
            .is_known(self.load(dict).payload)
            .then(|| named_items(self.m, self.load(dict).payload, &mut items))??;
        for &(name, value) in more {
            match items.iter().position(|(known, _)| known.as_str() == name.as_str()) {
                Some(at) => items[at].1 = may_replace.then_some(value)?,
                None => items.push((name, value)),
            }
        }
        let larger = (items.len() <= MAX_UNROLLED).then(|| build_dict(self.m, &items))?;
        self.slot(dict).replace(self.frame.address, larger);
        Some(())
    }

    #[inline(never)]
    pub(super) fn dict_insert(self, dict: Slot, key: Operand, src: Operand) -> Option<Flow> {
        let name = self.get(key).peek();
        let is_literal = M::RECORDING && key.is_constant() && name.tag() == Tag::Str;
        if !is_literal || self.redisplay(dict, &[(&name, self.get(src))], true).is_none() {
            return self.set_item(Operand::borrow(dict), key, src);
        }
        self.consume([src]);
        Some(Flow::Next)
    }

    /// `**src`, in a display or a call.
    #[inline(never)]
    pub(super) fn dict_update(self, dict: Slot, src: Operand, may_replace: bool) -> Option<Flow> {
        let (m, other, mut more) = (self.m, self.get(src).expect(Tag::Dict)?, Named::new());
        // A call will need its keywords as constants anyway.
        let may_unroll = M::RECORDING && (!may_replace || m.is_known(other));
        let unrolled = may_unroll.then(|| named_items(m, other, &mut more)).flatten();
        if unrolled.and_then(|()| self.redisplay(dict, &more, may_replace)).is_none() {
            dict_merge(m, self.load(dict).payload, other, m.word(may_replace.into()))?;
        }
        self.consume([src]);
        Some(Flow::Next)
    }

    /// `*src`, in a display or a call.
    #[inline(never)]
    pub(super) fn list_extend(self, list: Slot, src: Operand) -> Option<Flow> {
        let (m, target, more) = (self.m, self.load(list), self.get(src));
        if M::RECORDING
            && m.is_known(target.payload)
            && m.is_known(more.payload)
            && let Some((mut all, more)) = items(target, MAX_INLINE).zip(items(more, MAX_INLINE))
        {
            all.extend(more);
            self.slot(list).replace(self.frame.address, build_list(m, all.len(), |at| all[at].retain()));
        } else {
            extend(m, target, more)?;
        }
        self.consume([src]);
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn build_string(self, dst: Dst, first: Slot, count: usize) -> Option<Flow> {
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
    pub(super) fn format(self, conversion: Conversion, dst: Dst, src: Operand, spec: Operand) -> Option<Flow> {
        let format = || format::traced::format(self.m, self.get(src), self.get(spec));
        self.finish(dst, (conversion == Conversion::None).then(format)??, [src, spec])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn list_append(self, list: Slot, src: Operand) -> Option<Flow> {
        append_with(self.m, self.load(list).payload, || self.take(src));
        Some(Flow::Next)
    }

    #[inline(never)]
    pub(super) fn set_add(self, set: Slot, src: Operand) -> Option<Flow> {
        let add = M::RECORDING.then(|| Set::class().lookup(name!("add")))??;
        self.discard_reply(invoke(Val::constant(&add), &[self.load(set), self.get(src)]), [src])
    }
}
