//! The intrinsics of the methods of sets.

use sqpyte_pycompile::bytecode::CompareOp;
use sqpyte_tracer::{Effects, Machine, Word, external};

use crate::builtins::dict::layout::traced::{KEYS, UNDECIDED};
use crate::builtins::set::table::SetTable;
use crate::builtins::set::{FrozenSet, Set, SetIter};
use crate::object::reference::Obj;
use crate::object::traced::fields::payload_of;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::{Invocation, intrinsics};
use crate::object::traced::val::Val;
use crate::object::value::Value;

external! {
    /// 1, 0 or `UNDECIDED`.
    fn set_find(set: &Obj<Set>, tag: TagWord, key: PayloadWord) -> i64 where Effects::PURE.reading(KEYS) => {
        set.contains_plain(&borrowed(tag, key)).map_or(UNDECIDED, i64::from)
    }

    /// The same answers, for `set op other`.
    fn set_relates(set: &Obj<Set>, op: usize, other: &Obj<Set>) -> i64 where Effects::PURE.reading(KEYS) => {
        use CompareOp::*;
        let is_subset = |part: &SetTable, whole: &SetTable| whole.match_plainly(part, |_, is_here| Some(!is_here)).map(|lacks| !lacks).ok_or(());
        set.relates([Lt, Le, Eq, Ne, Gt, Ge][op], other, is_subset).map_or(UNDECIDED, i64::from)
    }

    fn set_remove(set: &Obj<Set>, tag: TagWord, key: PayloadWord) -> Option<()> where Effects::ACTS.writing(KEYS).releasing() => {
        set.discard_plain(&borrowed(tag, key))
    }

    /// No trace loads or stores the iterator's fields itself, so these calls need only stay in order.
    fn set_advance(iterator: &Obj<SetIter>) -> Option<(i64, i64)> where Effects::ACTS.reading(KEYS) => {
        iterator.advance().map(Value::into_words)
    }

    fn set_size(set: &Obj<Set>) -> i64 where Effects::PURE.reading(KEYS) => {
        set.len() as i64
    }

    pub(crate) fn set_insert(set: &Obj<Set>, tag: TagWord, key: PayloadWord) -> Option<()> where Effects::ACTS.writing(KEYS) => {
        set.add_plain(&borrowed(tag, key))
    }
}

/// **G.** A `set` or `frozenset`. Both payloads start with the table.
#[inline(always)]
fn any_set<M: Machine>(value: Val<M>) -> Option<Word<M>> {
    payload_of::<M, Set>(value).or_else(|| payload_of::<M, FrozenSet>(value))
}

/// **G.**
pub(crate) fn set_compare<M: Machine>(m: M, op: CompareOp, call: Invocation<M>) -> Option<Val<M>> {
    let &[set, other] = call.args else { return None };
    let answer = set_relates(m, any_set(set)?, m.word(op as i64), any_set(other)?);
    m.branch(answer.ne(UNDECIDED)).then(|| Val::bool(answer.ne(0)))
}

intrinsics! {
    fn set_next(m, call) {
        let &[iterator] = call.args else { return None };
        set_advance(m, payload_of::<M, SetIter>(iterator)?).map(Val::from)
    }

    fn set_discard(m, call) {
        let &[set, key] = call.args else { return None };
        set_remove(m, payload_of::<M, Set>(set)?, key.tag, key.payload).map(|()| Val::none())
    }

    fn set_len(m, call) {
        let &[set] = call.args else { return None };
        Some(Val::int(set_size(m, any_set(set)?)))
    }

    fn set_contains(m, call) {
        let &[set, key] = call.args else { return None };
        let answer = set_find(m, any_set(set)?, key.tag, key.payload);
        m.branch(answer.ne(UNDECIDED)).then(|| Val::bool(answer.ne(0)))
    }

    fn set_add(m, call) {
        let &[set, key] = call.args else { return None };
        set_insert(m, payload_of::<M, Set>(set)?, key.tag, key.payload).map(|()| Val::none())
    }
}
