//! Starting and stepping iterators.
//!
//! A builtin iterator steps in two phases, guards and then effects, so that `zip` and `enumerate`
//! can check all their sources before they move any. The `__next__` of a range, list, tuple or string
//! iterator is the same step, run directly.

use std::mem::offset_of;

use smallvec::SmallVec;
use sqpyte_pycompile::bytecode::BinaryOp;
use sqpyte_tracer::{Direct, Effects, Field, Machine, Width, Word, external, recorded_apart};

use crate::builtins::iterator::layout::{Enumerate, ListIter, StrIter, TupleIter, Zip};
use crate::builtins::native_function::layout::{Builtin, MethodDescriptor};
use crate::builtins::range::layout::{Range, RangeIter};
use crate::builtins::sequence::layout::{Sequence, items};
use crate::builtins::string::layout::Str;
use crate::builtins::string::layout::traced::{STR_LEN, ascii_at};
use crate::builtins::tuple::layout::traced::{build_tuple, new_tuple, wrapped_tuple};
use crate::object::def::Body;
use crate::object::error::PyResult;
use crate::object::reference::{Obj, Payload};
use crate::object::special::Special;
use crate::object::traced::class;
use crate::object::traced::fields::{HEADER, allocate_payload};
use crate::object::traced::outcome::{deliver, encode};
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::Reply;
use crate::object::traced::val::{Val, ValueField};
use crate::object::value::{Tag, Value};
use crate::protocol::call::traced::invoke_special;
use crate::protocol::hooks;
use crate::{tuple, value_field, word_field};

const RANGE_NEXT: Field = word_field!(RangeIter.next in ITERATOR).in_alias_set(Tag::RangeIter as u32);
/// The list, tuple and string iterators have one layout.
const POSITION: Field = word_field!(ListIter.index in ITERATOR).in_alias_set(Tag::ListIter as u32);
const SOURCE: ValueField = value_field!(ListIter.list in ITERATOR).in_alias_set(Tag::ListIter as u32);
pub(crate) const ENUMERATE_INDEX: ValueField =
    value_field!(Enumerate.index in ITERATOR).in_alias_set(Tag::Enumerate as u32);
pub(crate) const ENUMERATE_SOURCE: ValueField = value_field!(Enumerate.iterator);
pub(crate) const ZIP_SOURCES: ValueField = value_field!(Zip.iterators);
pub(crate) const ZIP_IS_STRICT: Field =
    Field::new("Zip.strict", class::ITERATOR, HEADER + offset_of!(Zip, strict), Width::U8);
pub(crate) const RANGE_BOUNDS: [ValueField; 3] =
    [value_field!(Range.start), value_field!(Range.stop), value_field!(Range.step)];

pub(crate) const MAX_ZIPPED: usize = 4;

external! {
    fn next_of_anything(tag: TagWord, iterator: PayloadWord) -> (i64, i64) where Effects::ANYTHING => {
        encode(borrowed(tag, iterator).next())
    }

    /// The offset after the character that starts at `offset`.
    fn character_end(string: &Obj<Str>, offset: usize) -> usize where Effects::PURE => {
        offset + string.as_bytes()[offset].leading_ones().max(1) as usize
    }

    fn substring(string: &Obj<Str>, start: usize, end: usize) -> *mut Obj<Str> where Effects::ACTS => {
        Str::from_wtf8(&string.as_bytes()[start..end]).into_raw()
    }
}

/// An iterable whose iterator can be made with no more guards.
#[derive(Clone, Copy)]
pub(crate) enum Iterable<M: Machine> {
    Range([Word<M>; 3]),
    Sequence(Val<M>),
    Iterator(Val<M>),
}

impl<M: Machine> Iterable<M> {
    /// **G.**
    #[inline(always)]
    pub(crate) fn of(value: Val<M>) -> Option<Self> {
        recorded_apart! {
            match value.promote_tag() {
                Tag::List | Tag::Tuple | Tag::Str => Some(Iterable::Sequence(value)),
                Tag::Range => {
                    let bound = |index: usize| RANGE_BOUNDS[index].load(value.payload).expect(Tag::Int);
                    Some(Iterable::Range([bound(0)?, bound(1)?, bound(2)?]))
                }
                Tag::Generator
                | Tag::RangeIter
                | Tag::ListIter
                | Tag::TupleIter
                | Tag::StrIter
                | Tag::DictIter
                | Tag::Enumerate
                | Tag::Zip => Some(Iterable::Iterator(value)),
                Tag::Object if is_own_iterator(value) => Some(Iterable::Iterator(value)),
                Tag::Object => wrapped_tuple(value).map(Iterable::Sequence),
                _ => None,
            }
        }
    }

    /// **E.** An owned iterator.
    #[inline(always)]
    pub(crate) fn start(self, m: M) -> Val<M> {
        match self {
            Iterable::Iterator(iterator) => iterator.retain(),
            Iterable::Range([start, stop, step]) => {
                let iterator = allocate_payload::<M, RangeIter>(m, size_of::<RangeIter>());
                m.store(iterator.payload, RANGE_NEXT, start);
                m.store(iterator.payload, word_field!(RangeIter.stop), stop);
                m.store(iterator.payload, word_field!(RangeIter.step), step);
                iterator
            }
            Iterable::Sequence(sequence) => {
                let owned_from = offset_of!(ListIter, list);
                let iterator = match sequence.peek_tag() {
                    Tag::List => allocate_payload::<M, ListIter>(m, owned_from),
                    Tag::Tuple => allocate_payload::<M, TupleIter>(m, owned_from),
                    _ => allocate_payload::<M, StrIter>(m, owned_from),
                };
                m.store(iterator.payload, POSITION, 0);
                SOURCE.store(iterator.payload, sequence.retain());
                iterator
            }
        }
    }
}

/// **G.** Whether the class is a native one whose `__iter__` is `SELF_ITER`.
#[inline(never)]
fn is_own_iterator<M: Machine>(value: Val<M>) -> bool {
    let class = value.class();
    let method = class.special(Special::Iter).unwrap_or_default();
    method.exact::<MethodDescriptor>().is_some_and(|method| method.0.def.returns_receiver)
        && class.special(Special::Next).is_some()
        && class.watch(M::default())
}

/// A step of a range, list, tuple or string iterator that its guards have allowed.
#[derive(Clone, Copy)]
struct Step<M: Machine> {
    iterator: Val<M>,
    position: Word<M>,
    /// Borrowed. It is empty for a character that is yet to be made into a string.
    item: Val<M>,
}

impl<M: Machine> Step<M> {
    /// **G.** `Some(None)` at the end, and `None` for any other kind of iterator.
    #[inline(always)]
    fn of(m: M, iterator: Val<M>) -> Option<Option<Self>> {
        let base = iterator.payload;
        // The source may be an instance of a subclass, and is `None` once the iterator has ended.
        let source = |exact: Tag| {
            let source = SOURCE.load(base);
            source.expect(exact).or_else(|| (!source.is(Tag::None)).then_some(source.payload))
        };
        let index = |sequence: Sequence<M>| {
            let index = m.load(base, POSITION);
            m.branch(index.below(sequence.len)).then(|| Step {
                iterator,
                position: index + 1,
                item: sequence.get(index),
            })
        };
        Some(match iterator.promote_tag() {
            Tag::RangeIter => Step::in_range(m, iterator),
            Tag::ListIter => source(Tag::List).map(Sequence::list).and_then(index),
            Tag::TupleIter => source(Tag::Tuple).map(Sequence::tuple).and_then(index),
            Tag::StrIter => source(Tag::Str).and_then(|string| Step::in_string(m, iterator, string)),
            _ => return None,
        })
    }

    #[inline(always)]
    fn in_range(m: M, iterator: Val<M>) -> Option<Self> {
        let (base, next) = (iterator.payload, m.load(iterator.payload, RANGE_NEXT));
        let (stop, step) = (m.load(base, word_field!(RangeIter.stop)), m.load(base, word_field!(RangeIter.step)));
        let is_unit = M::RECORDING && step.peek() == 1 && m.branch(step.eq(1));
        m.branch(if is_unit || m.branch(step.gt(0)) { next.lt(stop) } else { next.gt(stop) }).then_some(())?;
        let position = if is_unit { next + 1 } else { m.checked_add(next, step).unwrap_or(stop) };
        Some(Step { iterator, position, item: Val::int(next) })
    }

    #[inline(always)]
    fn in_string(m: M, iterator: Val<M>, string: Word<M>) -> Option<Self> {
        let offset = m.load(iterator.payload, POSITION);
        m.branch(offset.below(m.load(string, STR_LEN))).then_some(())?;
        Some(match ascii_at(m, string, offset) {
            Some(item) => Step { iterator, position: offset + 1, item },
            None => Step { iterator, position: character_end(m, string, offset), item: Val::empty() },
        })
    }

    /// **E.** Moves the iterator on, and gives the owned item.
    #[inline(always)]
    fn take(self, m: M) -> Val<M> {
        let (base, kind) = (self.iterator.payload, self.iterator.peek_tag());
        let item = if kind == Tag::StrIter && self.item.peek_tag() == Tag::Empty {
            Val::of(Tag::Str, substring(m, SOURCE.load(base).payload, m.load(base, POSITION), self.position))
        } else {
            self.item.retain()
        };
        m.store(base, if kind == Tag::RangeIter { RANGE_NEXT } else { POSITION }, self.position);
        item
    }
}

/// **E.** Ends an iterator that [`Step::of`] found at its end, for good.
#[inline(always)]
fn finish<M: Machine>(iterator: Val<M>) -> Reply<M> {
    if iterator.peek_tag() != Tag::RangeIter {
        SOURCE.replace(iterator.payload, Val::none());
    }
    Reply::Exhausted
}

/// `__next__` for a range, list, tuple or string iterator.
#[inline(always)]
pub(crate) fn step<T: Payload>(iterator: &Obj<T>) -> PyResult<Option<Value>> {
    let iterator = Val::of(T::TAG, Direct.address(iterator));
    let item = Step::of(Direct, iterator).flatten().map(|step| step.take(Direct).into_value());
    if item.is_none() {
        finish(iterator);
    }
    Ok(item)
}

/// **GE.** The next item of a range, list, tuple or string iterator, if it has one.
#[inline(always)]
pub fn next_plain<M: Machine>(m: M, iterator: Val<M>) -> Option<Val<M>> {
    Some(Step::of(m, iterator)??.take(m))
}

/// An `enumerate` whose index, and the one after it, are machine integers.
pub(crate) struct Numbering<M: Machine> {
    enumerate: Word<M>,
    index: Word<M>,
    following: Word<M>,
}

impl<M: Machine> Numbering<M> {
    /// **G.**
    #[inline(always)]
    pub(crate) fn of(m: M, enumerate: Word<M>) -> Option<Self> {
        let index = ENUMERATE_INDEX.load(enumerate).expect(Tag::Int)?;
        Some(Numbering { enumerate, index, following: m.checked_add(index, 1.into())? })
    }

    /// **E.** The fast path of [`Enumerate::number`], for an owned item.
    #[inline(always)]
    pub(crate) fn pair(self, m: M, item: Val<M>) -> Val<M> {
        ENUMERATE_INDEX.store(self.enumerate, Val::int(self.following));
        new_tuple(m, &[Val::int(self.index), item])
    }
}

impl Enumerate {
    /// Pairs an item with the index, and moves that on.
    pub(crate) fn number(&self, item: Value) -> PyResult {
        let following = self.index.get().binary(BinaryOp::Add, &1.into())?;
        Ok(tuple![self.index.replace(following), item])
    }
}

/// **GE.** The next item, if that can be traced.
#[inline(always)]
pub(crate) fn try_advance<M: Machine>(m: M, iterator: Val<M>) -> Reply<M> {
    match Step::of(m, iterator) {
        Some(Some(step)) => Reply::Value(step.take(m)),
        Some(None) => finish(iterator),
        None => advance_compound(m, iterator).unwrap_or(Reply::Declined),
    }
}

#[inline(never)]
fn advance_compound<M: Machine>(m: M, iterator: Val<M>) -> Option<Reply<M>> {
    Some(match iterator.promote_tag() {
        Tag::Generator => hooks::advance_generator(m, iterator)?,
        Tag::Enumerate => {
            let (numbering, source) = (Numbering::of(m, iterator.payload)?, ENUMERATE_SOURCE.load(iterator.payload));
            match Step::of(m, source) {
                Some(Some(step)) => Reply::Value(numbering.pair(m, step.take(m))),
                Some(None) => finish(source),
                None => hooks::advance_enumerate(m, iterator, source),
            }
        }
        Tag::Zip => {
            let sources =
                items(ZIP_SOURCES.load(iterator.payload), MAX_ZIPPED).filter(|sources| !sources.is_empty())?;
            let mut steps = SmallVec::<[Step<M>; MAX_ZIPPED]>::new();
            for &source in &sources {
                // One iterator may come twice, and must then move between the two.
                if steps.iter().any(|step| m.branch(step.iterator.payload.eq(source.payload))) {
                    return None;
                }
                match Step::of(m, source)? {
                    Some(step) => steps.push(step),
                    // When the first has ended, the others are not asked.
                    None if steps.is_empty() && m.branch(m.load(iterator.payload, ZIP_IS_STRICT).eq(0)) => {
                        return Some(finish(source));
                    }
                    None => return None,
                }
            }
            Reply::Value(build_tuple(m, steps.len(), |at| steps[at].take(m)))
        }
        Tag::DictIter if let Some(reply) = hooks::advance_dict(m, iterator.payload) => reply,
        Tag::Instance if let Some(generator) = lent_generator(m, iterator) => hooks::advance_generator(m, generator)?,
        _ => invoke_special(m, Special::Next, &[iterator]),
    })
}

/// **G.** The generator whose bound `__next__` the iterator's class has as its own.
fn lent_generator<M: Machine>(m: M, iterator: Val<M>) -> Option<Val<M>> {
    let class = iterator.class();
    let method = class.special(Special::Next)?;
    let Builtin { native, receiver } = &**method.exact::<Builtin>()?;
    let is_step = matches!(native.def.body, Body::Next(_)) && receiver.tag() == Tag::Generator;
    (is_step && class.watch(m)).then(|| Val::constant(receiver))
}

/// **GE.** The next item of an iterator. It never declines, and a pending result may be a `StopIteration`.
pub fn advance<M: Machine>(iterator: Val<M>) -> Reply<M> {
    let m = M::default();
    match if m.keeps_failing() { Reply::Declined } else { try_advance(m, iterator) } {
        Reply::Declined => {
            deliver(next_of_anything(m, iterator.tag, iterator.payload).into());
            Reply::Pending
        }
        reply => reply,
    }
}
