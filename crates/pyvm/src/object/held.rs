//! The code and modules that traces hold. They are listed, so that the collector can tell when nothing else wants one.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use sqpyte_tracer::{Machine, Watch};

use crate::object::value::Value;

sqpyte_tracer::interpreter_local! {
    /// By address.
    static HELD: RefCell<BTreeMap<i64, Weak<Held>>> = const { RefCell::new(BTreeMap::new()) };
}

/// One counted reference, which traces share.
struct Held {
    /// `None` once it has been released.
    object: RefCell<Value>,
    watch: Watch,
}

impl Held {
    fn of(object: Value) -> Rc<Held> {
        HELD.with_borrow_mut(|all| {
            let known = all.entry(object.bits()).or_default();
            known.upgrade().unwrap_or_else(|| {
                let held = Rc::new(Held { object: object.into(), watch: Watch::new() });
                *known = Rc::downgrade(&held);
                held
            })
        })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let address = self.object.get_mut().bits();
        HELD.with_borrow_mut(|all| all.remove(&address));
    }
}

/// **G.** Keeps an object alive for as long as the trace is valid.
#[inline(always)]
pub(crate) fn hold<M: Machine>(m: M, object: impl FnOnce() -> Value) {
    if M::RECORDING {
        let held = Held::of(object());
        m.watch(&held.watch);
        m.keep(|| held);
    }
}

/// Shows `visit` each object that is held, with no change to its count.
pub(super) fn for_each(mut visit: impl FnMut(&Value)) {
    HELD.with(|all| all.borrow().values().filter_map(Weak::upgrade).for_each(|held| visit(&held.object.borrow())));
}

/// Invalidates the traces that hold the object at this address, and gives their reference.
pub(super) fn release(address: i64) -> Option<Value> {
    let held = HELD.with_borrow_mut(|all| all.remove(&address))?.upgrade()?;
    held.watch.invalidate();
    Some(held.object.take())
}
