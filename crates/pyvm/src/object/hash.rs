//! The hashes that need no method called.

use crate::algorithm::hash::{combine, hash_address, hash_f64, hash_i64};
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::class::layout::TYPE;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::value::{Tag, Value};

impl Value {
    /// The hash, if it can be had without calling a method.
    #[inline(always)]
    pub(crate) fn plain_hash(&self) -> Option<i64> {
        self.simple_hash().or_else(|| self.other_plain_hash(2))
    }

    #[inline(always)]
    fn simple_hash(&self) -> Option<i64> {
        match self.tag() {
            Tag::Str => self.as_str().map(Str::hash),
            Tag::Int | Tag::Bool => Some(hash_i64(self.bits())),
            _ => None,
        }
    }

    fn other_plain_hash(&self, depth: usize) -> Option<i64> {
        match self.tag() {
            Tag::None => Some(0xFCA8_6420),
            Tag::Float => Some(match f64::from_bits(self.bits() as u64) {
                nan if nan.is_nan() => hash_i64(self.bits() & i64::MAX),
                float => hash_f64(float),
            }),
            Tag::Bytes => self.exact::<Bytes>().map(|bytes| bytes.hash()),
            Tag::Function => Some(hash_address(self.bits() as usize)),
            Tag::Type if self.class().is_native(&TYPE) => Some(hash_address(self.bits() as usize)),
            Tag::Tuple => {
                let (items, depth) = (self.exact::<Tuple>()?.as_slice(), depth.checked_sub(1)?);
                let hash = |item: &Value| item.simple_hash().or_else(|| item.other_plain_hash(depth)).ok_or(());
                combine(items.iter().map(hash)).ok()
            }
            _ => None,
        }
    }
}
