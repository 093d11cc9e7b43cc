//! Binding a statement's parameters.
//!
//! [`assign`] is the rule for which value goes where. It reads either an exact tuple, list or dict, which a trace can
//! see through, or any object, by Python's protocols.

use std::ops::Range;

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{HEAP_CLASSES, PayloadWord, TagWord, Val, borrowed, dict_get, items};
use sqpyte_sqlvm::{self as sqlvm, Value as Sql};
use sqpyte_tracer::{Direct, Effects, Machine, Word, external};

use super::adapters::{adapt_parameter, plain_types_are_unadapted};
use super::errors::{self, PROGRAMMING_ERROR, fail};
use super::statement::StatementView;
use super::value::{self, counted, to_sql};

/// The most parameters that a trace binds one by one.
const MAX_UNROLLED: usize = 48;

/// How the values fail to fit the statement. Each but the first has the parameter's index.
enum Mismatch {
    Count { needed: usize, given: usize },
    NamedInSequence(usize),
    NamelessInDict(usize),
    Missing(usize),
}

/// Where the values come from.
trait Source<M: Machine> {
    type Item;
    type Error;

    fn is_dict(&self) -> bool;
    fn len(&self) -> Result<usize, Self::Error>;
    fn item(&self, index: usize) -> Result<Self::Item, Self::Error>;
    fn look_up(&self, key: Val<M>) -> Result<Option<Self::Item>, Self::Error>;
    fn refuse(&self, mismatch: Mismatch) -> Self::Error;
}

/// **G.** Hands `bind` the value for each of a `range` of a statement's `needed` parameters, in order.
#[inline]
fn assign<M: Machine, S: Source<M>>(
    statement: StatementView<M>,
    needed: usize,
    mut range: Range<usize>,
    source: &S,
    mut bind: impl FnMut(usize, S::Item) -> Result<(), S::Error>,
) -> Result<(), S::Error> {
    if source.is_dict() {
        return range.try_for_each(|index| {
            let key = statement.key(index).ok_or_else(|| source.refuse(Mismatch::NamelessInDict(index)))?;
            bind(index, source.look_up(key)?.ok_or_else(|| source.refuse(Mismatch::Missing(index)))?)
        });
    } else if range.start == 0 {
        check_count(needed, source)?;
    }
    let first_named = if needed == 0 { None } else { statement.first_named().filter(|&index| index < range.end) };
    (range.start..first_named.unwrap_or(range.end)).try_for_each(|index| bind(index, source.item(index)?))?;
    first_named.map_or(Ok(()), |index| Err(source.refuse(Mismatch::NamedInSequence(index))))
}

#[inline]
fn check_count<M: Machine, S: Source<M>>(needed: usize, source: &S) -> Result<(), S::Error> {
    match source.len()? {
        given if given == needed => Ok(()),
        given => Err(source.refuse(Mismatch::Count { needed, given })),
    }
}

/// An exact tuple, list or dict, which lends its values. Anything amiss is left to [`Any`].
enum Exact<M: Machine> {
    Items(SmallVec<[Val<M>; 8]>),
    Dict(Word<M>),
}

impl<M: Machine> Exact<M> {
    /// **G.** `given` has a constant tag, and is empty if the caller passed nothing.
    #[inline]
    fn of(given: Val<M>, needed: usize) -> Option<Self> {
        match given.peek_tag() {
            Tag::Empty => Some(Exact::Items(SmallVec::new())),
            Tag::Dict => Some(Exact::Dict(given.payload)),
            _ => items(given, needed).map(Exact::Items),
        }
    }

    #[inline]
    fn items(&self) -> &[Val<M>] {
        if let Exact::Items(items) = self { items } else { &[] }
    }
}

impl<M: Machine> Source<M> for Exact<M> {
    type Item = Val<M>;
    type Error = ();

    fn is_dict(&self) -> bool {
        matches!(self, Exact::Dict(_))
    }

    fn len(&self) -> Result<usize, ()> {
        Ok(self.items().len())
    }

    fn item(&self, index: usize) -> Result<Val<M>, ()> {
        self.items().get(index).copied().ok_or(())
    }

    fn look_up(&self, key: Val<M>) -> Result<Option<Val<M>>, ()> {
        let &Exact::Dict(dict) = self else { return Err(()) };
        dict_get(M::default(), dict, key).ok_or(())
    }

    fn refuse(&self, _: Mismatch) {}
}

/// **GE.** Binds values that need no adapter. Gives a word that is not zero if SQLite has refused one.
#[inline]
pub(super) fn bind_plain<M: Machine>(m: M, statement: StatementView<M>, given: Val<M>) -> Option<Word<M>> {
    plain_types_are_unadapted(m).then_some(())?;
    let (handle, tag) = (statement.handle(), given.promote_tag());
    let is_long = handle.parameter_count().peek() > MAX_UNROLLED as i64;
    if M::RECORDING && (is_long || m.is_megamorphic() && matches!(tag, Tag::Tuple | Tag::List)) {
        // A call cannot see all that a dict holds, since it may be some module's globals.
        return (tag != Tag::Dict).then(|| bind_all(m, statement.0, given.tag, given.payload))?;
    }
    let (needed, mut values) = (m.promote(handle.parameter_count()) as usize, SmallVec::<[Sql<M>; 8]>::new());
    let gather = |_, value| to_sql(m, value).map(|value| values.push(value)).ok_or(());
    assign(statement, needed, 0..needed, &Exact::of(given, needed)?, gather).ok()?;
    let slots = handle.parameters();
    Some(
        values.iter().enumerate().fold(m.word(0), |fault, (index, &value)| fault | slots.set(index, counted(m, value))),
    )
}

/// **G.** Borrows the value for one parameter, or gives `Some(None)` past the last.
pub(super) fn nth<M: Machine>(
    m: M,
    statement: StatementView<M>,
    given: Val<M>,
    index: usize,
) -> Option<Option<Val<M>>> {
    let count = statement.handle().parameter_count();
    ((1..=MAX_UNROLLED as i64).contains(&count.peek()) && plain_types_are_unadapted(m)).then_some(())?;
    let (needed, mut found) = (m.promote(count) as usize, None);
    if index < needed {
        let source = Exact::of(Val::of(given.promote_tag(), given.payload), needed)?;
        assign(statement, needed, index..index + 1, &source, |_, value| {
            found = Some(value);
            Ok(())
        })
        .ok()?;
    }
    Some(found)
}

external! {
    /// [`bind_plain`] as a single call.
    fn bind_all(prepared: i64, tag: TagWord, payload: PayloadWord) -> Option<i64>
        where Effects::ACTS.reading(HEAP_CLASSES).writing(sqlvm::CLASSES) =>
    {
        bind_plain(Direct, StatementView(Direct.word(prepared)), Val::constant(&borrowed(tag, payload))).map(Word::peek)
    }
}

/// Any object, for a statement, or for text that has none.
struct Any<'a>(&'a Value, Option<StatementView<Direct>>);

impl Source<Direct> for Any<'_> {
    type Item = Value;
    type Error = PyErr;

    fn is_dict(&self) -> bool {
        self.0.downcast::<Dict>().is_some()
    }

    fn len(&self) -> PyResult<usize> {
        let class = self.0.class();
        let is_native_mapping =
            !class.is_heap() && (class.special(Special::Len).is_none() || class.name() == "mappingproxy");
        if class.special(Special::GetItem).is_none() || is_native_mapping {
            return fail(&PROGRAMMING_ERROR, "parameters are of unsupported type");
        }
        self.0.len()
    }

    fn item(&self, index: usize) -> PyResult {
        self.0.get_item(&index.into())
    }

    fn look_up(&self, key: Val<Direct>) -> PyResult<Option<Value>> {
        match self.0.get_item(&key.peek()) {
            Err(error) if error.matches(&exc::KeyError) => Ok(None),
            found => found.map(Some),
        }
    }

    fn refuse(&self, mismatch: Mismatch) -> PyErr {
        let name =
            |index| self.1.and_then(|it| it.prepared().statement().parameter_names().nth(index)?).unwrap_or_default();
        let message = match mismatch {
            Mismatch::Count { needed, given } => format!(
                "Incorrect number of bindings supplied. The current statement uses {needed}, and there are {given} supplied."
            ),
            Mismatch::NamedInSequence(index) => format!(
                "Binding {} ('{}') is a named parameter, but you supplied a sequence which requires nameless (qmark) \
                 placeholders.",
                index + 1,
                name(index)
            ),
            Mismatch::NamelessInDict(index) => {
                format!("Binding {} has no name, but you supplied a dictionary (which has only names).", index + 1)
            }
            Mismatch::Missing(index) => {
                format!("You did not supply a value for binding parameter :{}.", &name(index)[1..])
            }
        };
        PyErr::new(PROGRAMMING_ERROR.class(), message)
    }
}

/// Binds any sequence or dict from parameter `first` on, through adapters. With no statement, it checks that there is
/// nothing to bind.
pub(super) fn bind(statement: Option<StatementView<Direct>>, given: &Value, first: usize) -> PyResult<()> {
    let source = Any(given, statement);
    let Some(statement) = statement else { return if source.is_dict() { Ok(()) } else { check_count(0, &source) } };
    let needed = statement.handle().parameter_count().peek() as usize;
    assign(statement, needed, first..needed, &source, |index, item| {
        bind_adapted(statement, index, &adapt_parameter(item)?)
    })
}

/// Binds a value that needs no more adapting.
pub(super) fn bind_adapted(statement: StatementView<Direct>, index: usize, item: &Value) -> PyResult<()> {
    match value::write(item, |value| statement.handle().parameters().set(index, value).peek())? {
        Some(0) => Ok(()),
        Some(code) => Err(errors::plain(code as i32)),
        None => {
            let (position, name) = (index + 1, item.type_name());
            fail(&PROGRAMMING_ERROR, format!("Error binding parameter {position}: type '{name}' is not supported"))
        }
    }
}
