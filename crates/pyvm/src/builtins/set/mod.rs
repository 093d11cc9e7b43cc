//! `set` and `frozenset`. Each operation walks the operand that CPython's walks, which decides the result's order.

pub(crate) mod intrinsics;
pub(crate) mod table;

use std::cell::{Cell, OnceCell};
use std::ops::Deref;

use sqpyte_pycompile::bytecode::{BinaryOp, CompareOp};
use sqpyte_tracer::dual;

use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::iterator::iterator_over;
use crate::builtins::sequence::join_reprs;
use crate::builtins::set::intrinsics::{set_add, set_compare, set_contains, set_discard, set_len, set_next};
use crate::builtins::set::table::{Entry, SetTable};
use crate::builtins::string::layout::Str;
use crate::native::convert::{FromValue, Place};
use crate::native::macros::{SELF_ITER, operators};
use crate::object::args::Args;
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::typedef::tagged_type;
use crate::object::value::{Slot, Tag, Value};
use crate::protocol::compare::ordering_holds;
use crate::protocol::text::ReprGuard;
use crate::{comparisons, constant, error, method, native_type, next, raise, static_method, traverse};

/// The payload of a `set`.
#[repr(C)]
pub struct Set(SetTable);

/// The payload of a `frozenset`, with its hash.
#[repr(C)]
pub struct FrozenSet(SetTable, OnceCell<i64>);

traverse!(Set: 0);
traverse!(FrozenSet: 0);
tagged_type!(Set, SET = Set, "set", &[SHARED, OPERATORS, COMPARISONS, SET_METHODS], .subclassable().weakrefs().matches_self());
native_type!(FrozenSet, "frozenset", &[SHARED, OPERATORS, COMPARISONS, FROZEN_METHODS], .subclassable().weakrefs().matches_self()
    .plain_key(|this| Some(this.exact::<FrozenSet>()?.hash()), |_, _| None));

static OPERATORS: &[Def] = operators!(operate, "sub" Sub "and" And "or" Or "xor" Xor);
static COMPARISONS: &[Def] = comparisons!(AnySet, compare, traced by set_compare);

static SHARED: &[Def] = &[
    method!("__len__()", |this: AnySet| this.len()).traced(dual!(set_len)),
    method!("__contains__(key, /)", |this: AnySet, key: &Value| this.contains(key))
        .traced(dual!(set_contains))
        .ordinary(),
    method!("__iter__()", |this: AnySet| {
        Ref::new(SetIter {
            set: this.object.clone().into(),
            position: 0.into(),
            len: this.len().into(),
            left: this.len().into(),
        })
    })
    .leaf(),
    method!("__repr__()", repr),
    method!("__reduce__()", |this: AnySet| {
        let state = this.object.call_method("__getstate__", &[])?;
        PyResult::Ok((this.object.class().value(), (this.keys().collect::<Vec<_>>(),), state))
    }),
    method!("__sizeof__()", |this: AnySet| size_of::<Obj<Set>>() + this.size_in_bytes()),
    method!("copy()", |this: AnySet| match this.object.exact::<FrozenSet>() {
        Some(frozen) => Ok(frozen.value()),
        None => this.copy().map(|copy| this.sibling(copy)),
    }),
    method!("union(*others)", |this: AnySet, others: &[Value]| {
        let result = this.copy()?;
        others.iter().filter(|other| !other.is(this.object)).try_for_each(|other| result.update(other))?;
        PyResult::Ok(this.sibling(result))
    }),
    method!("intersection(*others)", |this: AnySet, others: &[Value]| this
        .intersect_all(others)
        .map(|result| this.sibling(result))),
    method!("difference(*others)", |this: AnySet, others: &[Value]| {
        let result = others.first().map_or_else(|| this.copy(), |first| this.difference(first))?;
        others.iter().skip(1).try_for_each(|other| result.subtract(other))?;
        PyResult::Ok(this.sibling(result))
    }),
    method!("symmetric_difference(other, /)", |this: AnySet, other: &Value| {
        this.symmetric_difference(other).map(|result| this.sibling(result))
    }),
    method!("isdisjoint(other, /)", |this: AnySet, other: &Value| this.is_disjoint(other)),
    method!("issubset(other, /)", |this: AnySet, other: &Value| match AnySet::of(other) {
        Some(other) => this.is_subset(&other),
        None => Ok(this.intersection(other)?.len() == this.len()),
    }),
    method!("issuperset(other, /)", |this: AnySet, other: &Value| match AnySet::of(other) {
        Some(other) => other.is_subset(&this),
        None => this.any_of(elements(other)?, false).map(|missing| !missing),
    }),
    CLASS_GETITEM,
];

static SET_METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Ref::with_class(
        class,
        Set(SetTable::default())
    )),
    method!("__init__(iterable=?, /)", |this: &Set, source: Option<&Value>| {
        this.replace(SetTable::default());
        source.map_or(Ok(()), |source| this.update(source))
    }),
    constant!("__hash__", ()),
    method!("__ior__(value, /)", |this: AnySet, other: &Value| in_place(this, other, SetTable::update)),
    method!("__isub__(value, /)", |this: AnySet, other: &Value| in_place(this, other, SetTable::subtract)),
    method!("__ixor__(value, /)", |this: AnySet, other: &Value| in_place(this, other, SetTable::toggle)),
    method!("__iand__(value, /)", |this: AnySet, other: &Value| {
        in_place(this, other, |table, other| table.intersection(other).map(|common| table.replace(common)))
    }),
    method!("add(object, /)", |this: &Set, key: Value| this.add(key)).traced(dual!(set_add)),
    method!("discard(object, /)", |this: &Set, key: &Value| this.discard(key).map(drop)).traced(dual!(set_discard)),
    method!("remove(object, /)", |this: &Set, key: &Value| if this.discard(key)? {
        Ok(())
    } else {
        Err(PyErr::key(key))
    }),
    method!("pop()", |this: &Set| this.pop().ok_or_else(|| error!(KeyError, "pop from an empty set"))),
    method!("clear()", |this: &Set| this.replace(SetTable::default())),
    method!("update(*others)", |this: &Set, others: &[Value]| others.iter().try_for_each(|other| this.update(other))),
    method!("difference_update(*others)", |this: &Set, others: &[Value]| others
        .iter()
        .try_for_each(|other| this.subtract(other))),
    method!("intersection_update(*others)", |this: &Set, others: &[Value]| this
        .intersect_all(others)
        .map(|common| this.replace(common))),
    method!("symmetric_difference_update(other, /)", |this: &Set, other: &Value| this.toggle(other)),
];

static FROZEN_METHODS: &[Def] = &[
    static_method!("__new__(cls, iterable=(), /)", |class: &Type, source: &Value| match source.exact::<FrozenSet>() {
        Some(frozen) if class.is(frozen.class()) => Ok(frozen.to_ref()),
        _ => SetTable::collect(source).map(|table| Ref::with_class(class, FrozenSet(table, OnceCell::new()))),
    }),
    method!("__hash__()", FrozenSet::hash),
];

impl Set {
    pub fn new() -> Ref<Set> {
        Ref::new(Set(SetTable::default()))
    }
}

impl Deref for Set {
    type Target = SetTable;

    fn deref(&self) -> &SetTable {
        &self.0
    }
}

impl FrozenSet {
    fn hash(&self) -> i64 {
        *self.1.get_or_init(|| self.0.content_hash())
    }

    /// `frozenset(source)`.
    pub fn collect(source: &Value) -> PyResult<Ref<FrozenSet>> {
        Ok(Ref::new(FrozenSet(SetTable::collect(source)?, OnceCell::new())))
    }
}

/// A `set` or a `frozenset`.
#[derive(Clone, Copy)]
pub(super) struct AnySet<'a> {
    object: &'a Value,
    table: &'a SetTable,
}

impl<'a> AnySet<'a> {
    #[inline(always)]
    pub(super) fn of(object: &'a Value) -> Option<AnySet<'a>> {
        let table = object.downcast::<Set>().map(|set| &set.0).or_else(|| Some(&object.downcast::<FrozenSet>()?.0))?;
        Some(AnySet { object, table })
    }

    /// A `set` or `frozenset`, whichever this derives from.
    fn sibling(self, table: SetTable) -> Value {
        match self.object.downcast::<Set>() {
            Some(_) => Ref::new(Set(table)).into(),
            None => Ref::new(FrozenSet(table, OnceCell::new())).into(),
        }
    }
}

impl Deref for AnySet<'_> {
    type Target = SetTable;

    fn deref(&self) -> &SetTable {
        self.table
    }
}

impl<'a> FromValue<'a> for AnySet<'a> {
    #[inline]
    fn from_value(value: &'a Value, place: Place) -> PyResult<AnySet<'a>> {
        AnySet::of(value).ok_or_else(|| place.mismatch("set", value))
    }
}

fn elements(source: &Value) -> PyResult<impl Iterator<Item = PyResult<Entry>>> {
    Ok(source.iterate()?.map(|key| Entry::of(key?)))
}

/// The keys of an exact dict, set or frozenset, with the hashes that it has for them.
pub(super) fn hashed_elements(source: &Value) -> Option<impl Iterator<Item = Entry>> {
    let (dict, set) = (source.exact::<Dict>(), AnySet::of(source).filter(|_| !source.class().is_heap()));
    let mut position = 0;
    (dict.is_some() || set.is_some()).then_some(std::iter::from_fn(move || match dict {
        Some(dict) => dict.next_hashed_key(&mut position).map(|(key, hash)| Entry { hash, key }),
        None => set?.next_entry(&mut position),
    }))
}

/// The hash to look a key up by. A `set` stands for the `frozenset` that is equal to it.
#[inline]
fn search_hash(key: &Value) -> PyResult<i64> {
    key.hash_as("set element").or_else(|error| match key.downcast::<Set>() {
        Some(set) if error.matches(&exc::TypeError) => Ok(set.content_hash()),
        _ => Err(error),
    })
}

impl SetTable {
    fn collect(source: &Value) -> PyResult<SetTable> {
        let table = SetTable::default();
        table.update(source).map(|()| table)
    }

    fn copy(&self) -> PyResult<SetTable> {
        let table = SetTable::default();
        table.merge(self).map(|()| table)
    }

    #[inline]
    pub fn add(&self, key: Value) -> PyResult<()> {
        self.insert(Entry::of(key)?)
    }

    #[inline]
    pub fn contains(&self, key: &Value) -> PyResult<bool> {
        self.has(key, search_hash(key)?)
    }

    /// Whether the key was there.
    pub fn discard(&self, key: &Value) -> PyResult<bool> {
        self.remove(key, search_hash(key)?)
    }

    /// Adds the items of an iterable.
    pub fn update(&self, source: &Value) -> PyResult<()> {
        if let Some(other) = AnySet::of(source) {
            return self.merge(&other);
        }
        if let Some(dict) = source.exact::<Dict>() {
            self.reserve(dict.len());
            return hashed_elements(source).into_iter().flatten().try_for_each(|entry| self.insert(entry));
        }
        source.iterate()?.try_for_each(|key| self.add(key?))
    }

    /// Whether some entry's presence here is as `wanted`.
    fn any_of(&self, entries: impl Iterator<Item = PyResult<Entry>>, wanted: bool) -> PyResult<bool> {
        for entry in entries {
            let entry = entry?;
            if self.has(&entry.key, entry.hash)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// As `any_of`, for the entries of another set.
    fn any_in(&self, other: &SetTable, wanted: bool) -> PyResult<bool> {
        let plain = self.match_plainly(other, |_, is_here| Some(is_here == wanted));
        plain.map_or_else(|| self.any_of(other.entries().map(Ok), wanted), Ok)
    }

    /// As `select`, for the entries of another set.
    fn select_in(&self, other: &SetTable, wanted: bool) -> PyResult<SetTable> {
        let result = SetTable::default();
        let keep = |entry: &Entry| result.insert_plain(&entry.key, entry.hash).map(|()| false);
        let plain =
            self.match_plainly(other, |entry, is_here| if is_here == wanted { keep(entry) } else { Some(false) });
        if plain.is_some() { Ok(result) } else { self.select(other.entries().map(Ok), wanted) }
    }

    fn is_subset(&self, other: &SetTable) -> PyResult<bool> {
        Ok(self.len() <= other.len() && !other.any_in(self, false)?)
    }

    /// `self op other`, given a way to tell whether one is a subset of another.
    #[inline(always)]
    fn relates<E>(
        &self,
        op: CompareOp,
        other: &SetTable,
        is_subset: impl FnOnce(&SetTable, &SetTable) -> Result<bool, E>,
    ) -> Result<bool, E> {
        let (part, whole) = if matches!(op, CompareOp::Gt | CompareOp::Ge) { (other, self) } else { (self, other) };
        let positive = if op == CompareOp::Ne { CompareOp::Eq } else { op };
        let holds = ordering_holds(positive, Some(self.len().cmp(&other.len()))) && is_subset(part, whole)?;
        Ok(holds == (op == positive))
    }

    fn is_disjoint(&self, other: &Value) -> PyResult<bool> {
        Ok(!match AnySet::of(other) {
            Some(other) if other.len() > self.len() => other.any_in(self, true)?,
            Some(other) => self.any_in(&other, true)?,
            None => self.any_of(elements(other)?, true)?,
        })
    }

    /// The entries whose presence here is as `wanted`.
    fn select(&self, entries: impl Iterator<Item = PyResult<Entry>>, wanted: bool) -> PyResult<SetTable> {
        let result = SetTable::default();
        for entry in entries {
            let entry = entry?;
            if self.has(&entry.key, entry.hash)? == wanted {
                result.insert(entry)?;
                if wanted && result.len() >= self.len() {
                    break;
                }
            }
        }
        Ok(result)
    }

    fn intersection(&self, other: &Value) -> PyResult<SetTable> {
        match AnySet::of(other) {
            Some(other) if std::ptr::eq(self, other.table) => self.copy(),
            Some(other) if other.len() > self.len() => other.select_in(self, true),
            Some(other) => self.select_in(&other, true),
            None => self.select(elements(other)?, true),
        }
    }

    fn intersect_all(&self, others: &[Value]) -> PyResult<SetTable> {
        let Some((first, rest)) = others.split_first() else { return self.copy() };
        rest.iter().try_fold(self.intersection(first)?, |common, other| common.intersection(other))
    }

    fn difference(&self, other: &Value) -> PyResult<SetTable> {
        match (AnySet::of(other), other.exact::<Dict>()) {
            (Some(other), _) if self.len() / 4 <= other.len() => other.select_in(self, false),
            (_, Some(dict)) if self.len() / 4 <= dict.len() => {
                let result = SetTable::default();
                for entry in self.entries() {
                    if dict.get_hashed(&entry.key, entry.hash)?.is_none() {
                        result.insert(entry)?;
                    }
                }
                Ok(result)
            }
            _ => {
                let result = self.copy()?;
                result.subtract(other).map(|()| result)
            }
        }
    }

    fn subtract(&self, other: &Value) -> PyResult<()> {
        let remove = |entry: Entry| self.remove(&entry.key, entry.hash).map(drop);
        match AnySet::of(other) {
            Some(set) if std::ptr::eq(self, set.table) => self.replace(SetTable::default()),
            Some(set) if set.len() / 8 > self.len() => self.intersection(other)?.entries().try_for_each(remove)?,
            Some(set) => set.entries().try_for_each(remove)?,
            None => elements(other)?.try_for_each(|entry| remove(entry?))?,
        }
        self.tidy();
        Ok(())
    }

    fn toggle_all(&self, other: &SetTable) -> PyResult<()> {
        other
            .entries()
            .try_for_each(|entry| if self.remove(&entry.key, entry.hash)? { Ok(()) } else { self.insert(entry) })
    }

    fn toggle(&self, other: &Value) -> PyResult<()> {
        match AnySet::of(other) {
            Some(set) if std::ptr::eq(self, set.table) => self.subtract(other),
            Some(set) => self.toggle_all(&set),
            None => self.toggle_all(&SetTable::collect(other)?),
        }
    }

    fn symmetric_difference(&self, other: &Value) -> PyResult<SetTable> {
        let result = SetTable::collect(other)?;
        result.toggle_all(self).map(|()| result)
    }

    /// CPython's hash of a `frozenset`, which does not depend on the order.
    fn content_hash(&self) -> i64 {
        let scatter = |hash: u64| (hash ^ 89_869_747 ^ hash << 16).wrapping_mul(3_644_798_167);
        let mut hash = self.entries().fold(0, |all, entry| all ^ scatter(entry.hash as u64));
        hash ^= (self.len() as u64 + 1).wrapping_mul(1_927_868_237);
        hash ^= hash >> 11 ^ hash >> 25;
        match hash.wrapping_mul(69_069).wrapping_add(907_133_923) as i64 {
            -1 => 590_923_713,
            hash => hash,
        }
    }
}

fn operate(op: BinaryOp, left: &Value, right: &Value) -> PyResult {
    let (Some(set), Some(other)) = (AnySet::of(left), AnySet::of(right)) else { return Ok(Value::NOT_IMPLEMENTED) };
    Ok(set.sibling(match op {
        BinaryOp::And => set.intersection(right)?,
        BinaryOp::Sub => set.difference(right)?,
        BinaryOp::Xor => set.symmetric_difference(right)?,
        _ if left.is(right) => set.copy()?,
        _ => set.copy().and_then(|union| union.merge(&other).map(|()| union))?,
    }))
}

fn in_place(this: AnySet, other: &Value, change: fn(&SetTable, &Value) -> PyResult<()>) -> PyResult {
    match AnySet::of(other) {
        Some(_) => change(&this, other).map(|()| this.object.clone()),
        None => Ok(Value::NOT_IMPLEMENTED),
    }
}

fn compare(this: AnySet, other: &Value, op: CompareOp) -> PyResult {
    let Some(other) = AnySet::of(other) else { return Ok(Value::NOT_IMPLEMENTED) };
    this.relates(op, &other, SetTable::is_subset).map(Value::from)
}

fn repr(this: AnySet) -> PyResult<Ref<Str>> {
    let name = this.object.type_name();
    let Some(_guard) = ReprGuard::enter(this.object) else { return Ok(Str::new(&format!("{name}(...)"))) };
    let keys = this.keys().collect::<Vec<_>>().into_iter();
    match this.object.tag() {
        _ if this.is_empty() => Ok(Str::new(&format!("{name}()"))),
        Tag::Set => join_reprs("{", keys, "}"),
        _ => join_reprs(&format!("{name}({{"), keys, "})"),
    }
}

struct SetIter {
    /// `None` once the iterator is exhausted.
    set: Slot,
    position: Cell<usize>,
    /// The size that the set must keep.
    len: Cell<usize>,
    left: Cell<usize>,
}

traverse!(SetIter: set);
native_type!(
    SetIter,
    "set_iterator",
    &[&[
        SELF_ITER,
        next!(SetIter::next).leaf().traced(dual!(set_next)),
        method!("__length_hint__()", |this: &SetIter| {
            if AnySet::of(&this.set.get()).is_some_and(|set| set.len() == this.len.get()) { this.left.get() } else { 0 }
        }),
        method!("__reduce__()", |this: &SetIter| {
            let copy = SetIter {
                set: this.set.get().into(),
                position: this.position.clone(),
                len: this.len.clone(),
                left: 0.into(),
            };
            let rest = std::iter::from_fn(|| copy.next().transpose()).collect::<PyResult<Vec<_>>>()?;
            iterator_over(rest)
        }),
    ]]
);

impl SetIter {
    /// The next key, if there is one and the set has kept its size.
    #[inline(always)]
    fn advance(&self) -> Option<Value> {
        let (set, mut position) = (self.set.get(), self.position.get());
        let entry = AnySet::of(&set).filter(|set| set.len() == self.len.get())?.next_entry(&mut position)?;
        self.position.set(position);
        self.left.set(self.left.get().saturating_sub(1));
        Some(entry.key)
    }

    #[inline(always)]
    fn next(&self) -> PyResult<Option<Value>> {
        self.advance().map_or_else(|| self.end().map(|()| None), |key| Ok(Some(key)))
    }

    #[inline(never)]
    fn end(&self) -> PyResult<()> {
        if AnySet::of(&self.set.get()).is_some_and(|set| set.len() != self.len.get()) {
            self.len.set(usize::MAX);
            raise!(RuntimeError, "Set changed size during iteration");
        }
        self.set.take();
        Ok(())
    }
}
