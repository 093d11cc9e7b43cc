//! Gathers the pieces of a text into a list.

use std::mem::ManuallyDrop;

use smallvec::SmallVec;
use sqpyte_tracer::Direct;

use crate::builtins::list::layout::List;
use crate::builtins::list::layout::traced::build_list;
use crate::object::value::Value;

/// The items of a list that is being made. A short list then takes one block, and no buffer.
#[derive(Default)]
pub struct Pieces(SmallVec<[Value; 16]>);

impl Pieces {
    #[inline(always)]
    pub fn push(&mut self, piece: Value) {
        self.0.push(piece);
    }

    pub(super) fn reverse(&mut self) {
        self.0.reverse();
    }

    /// Moves the pieces to a new list.
    pub fn finish(&mut self) -> Value {
        if self.0.spilled() {
            return List::from_vec(std::mem::take(&mut self.0).into_vec()).into();
        }
        let (len, mut pieces) = (self.0.len(), self.0.drain(..));
        build_list(Direct, len, |_| ManuallyDrop::new(pieces.next().unwrap_or_default()).val()).into_value()
    }
}
