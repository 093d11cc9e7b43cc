//! The pickler's memory of what it has written.
//!
//! Most objects in a large pickle have one owner, and so come up once. Those are only listed, which is much quicker than
//! to index them. A reducer can reach any object, so the list is indexed before one runs.

use rustc_hash::FxHashMap;
use sqpyte_pyvm::prelude::*;

/// The objects and their numbers. Holding an object keeps its address from being reused.
#[derive(Clone, Default)]
pub(super) struct Memo {
    indexed: FxHashMap<i64, (u32, Value)>,
    listed: Vec<(u32, Value)>,
    /// How many have been let go, since nothing else held them.
    forgotten: usize,
}

impl Traverse for Memo {
    fn traverse(&self, visitor: &mut Visitor) {
        self.iter().for_each(|(_, object)| object.traverse(visitor));
    }
}

/// An object's key. `Ellipsis` and `NotImplemented` have no address, and their tags serve as one.
#[inline]
fn address(object: &Value) -> i64 {
    if object.tag().is_counted() { object.bits() } else { object.tag() as i64 }
}

impl Memo {
    pub(super) fn iter(&self) -> impl Iterator<Item = &(u32, Value)> {
        self.indexed.values().chain(&self.listed)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.indexed.len() + self.listed.len() + self.forgotten
    }

    #[inline]
    pub(super) fn number_of(&self, object: &Value) -> Option<u32> {
        self.indexed.get(&address(object)).map(|&(number, _)| number)
    }

    #[inline]
    pub(super) fn index(&mut self, number: u32, object: Value) -> PyResult<()> {
        if self.indexed.len() == self.indexed.capacity() {
            self.indexed.try_reserve((3 * self.indexed.len()).clamp(14, 1 << 16))?;
        }
        self.indexed.insert(address(&object), (number, object));
        Ok(())
    }

    #[inline]
    pub(super) fn list(&mut self, number: u32, object: Value) -> PyResult<()> {
        if self.listed.len() == self.listed.capacity() {
            self.listed.try_reserve(16)?;
        }
        self.listed.push((number, object));
        Ok(())
    }

    #[inline]
    pub(super) fn index_all(&mut self) -> PyResult<()> {
        while let Some((number, object)) = self.listed.pop() {
            // Such data was made by an earlier reducer. A tuple is listed after its items, and so is let go before them.
            let is_data = matches!(object.tag(), Tag::Tuple | Tag::Str | Tag::Bytes | Tag::Dict | Tag::List);
            if is_data && object.reference_count() == 1 {
                self.forgotten += 1;
            } else {
                self.index(number, object)?;
            }
        }
        Ok(())
    }
}
