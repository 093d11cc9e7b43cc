//! Lets a native class, such as `date`, be sorted by machine words.

use std::cell::RefCell;

use crate::object::class::Type;
use crate::object::value::Value;

/// Where a value stands among others.
pub struct Rank {
    /// Only values on one scale are in the order of their positions, and equal just if those are.
    pub scale: usize,
    pub position: u128,
}

/// It gives `None` for a value that must be asked, and for any that is not exactly of its class.
type Ranking = fn(&Value) -> Option<Rank>;

sqpyte_tracer::interpreter_local! {
    static RANKINGS: RefCell<Vec<(&'static Type, Ranking)>> = const { RefCell::new(Vec::new()) };
}

/// Says how the instances of a native class are ordered. The function runs no guest code.
pub fn rank_by(class: &'static Type, ranking: Ranking) {
    if ranking_of(class).is_none() {
        RANKINGS.with(|known| known.borrow_mut().push((class, ranking)));
    }
}

pub(super) fn ranking_of(class: &Type) -> Option<Ranking> {
    RANKINGS.with(|known| known.borrow().iter().find(|(ranked, _)| ranked.is(class)).map(|&(_, ranking)| ranking))
}
