//! The intrinsics of the methods of sets.

use sqpyte_tracer::{Effects, Machine, Word, external};

use crate::builtins::dict::layout::traced::{KEYS, UNDECIDED};
use crate::builtins::set::{FrozenSet, Set};
use crate::object::reference::Obj;
use crate::object::traced::fields::payload_of;
use crate::object::traced::raw::{PayloadWord, TagWord, borrowed};
use crate::object::traced::reply::intrinsics;
use crate::object::traced::val::Val;

external! {
    /// 1, 0 or `UNDECIDED`.
    fn set_find(set: &Obj<Set>, tag: TagWord, key: PayloadWord) -> i64 where Effects::PURE.reading(KEYS) => {
        set.contains_plain(&borrowed(tag, key)).map_or(UNDECIDED, i64::from)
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

intrinsics! {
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
