//! The code and modules that traces hold. They are listed, so that the collector can tell when nothing else wants one.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::object::value::Value;

sqpyte_tracer::interpreter_local! {
    /// By address: one counted reference, and the number of holds that share it.
    static HELD: RefCell<BTreeMap<i64, (Value, usize)>> = const { RefCell::new(BTreeMap::new()) };
}

/// What a trace keeps in order to keep an object.
pub(crate) struct Hold(i64);

impl Hold {
    pub(crate) fn new(object: Value) -> Hold {
        let address = object.bits();
        HELD.with(|held| held.borrow_mut().entry(address).or_insert((object, 0)).1 += 1);
        Hold(address)
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let last = HELD.with(|held| {
            let mut held = held.borrow_mut();
            let (_, holds) = held.get_mut(&self.0)?;
            *holds -= 1;
            (*holds == 0).then(|| held.remove(&self.0))
        });
        drop(last);
    }
}

/// Shows `visit` each object that is held. Its count includes one for all its holds.
pub(super) fn for_each(mut visit: impl FnMut(&Value)) {
    HELD.with(|held| held.borrow().values().for_each(|(object, _)| visit(object)));
}
