//! The hashes that need no method called.

use crate::algorithm::hash::{hash_address, hash_f64, hash_i64};
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::int::layout::INT;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::{STR, Str};
use crate::builtins::tuple::layout::{TUPLE, Tuple};
use crate::object::special::Special;
use crate::object::value::{Tag, Value};

impl Value {
    /// The hash, if it can be had without calling a method.
    #[inline(always)]
    pub(crate) fn plain_hash(&self) -> Option<i64> {
        self.simple_hash().or_else(|| self.other_plain_hash(6))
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
            Tag::Tuple => self.plain_tuple_hash(depth),
            tag if !tag.is_counted() || tag == Tag::BigInt => None,
            _ if let Some(key) = self.class().def.plain_key.filter(|_| !self.class().is_heap()) => (key.hash)(self),
            _ if self.class().inherits(Special::Hash, &OBJECT) => Some(hash_address(self.bits() as usize)),
            _ if self.class().inherits(Special::Hash, &TUPLE) => self.plain_tuple_hash(depth),
            _ if self.class().inherits(Special::Hash, &STR) => self.as_str().map(Str::hash),
            _ if self.class().inherits(Special::Hash, &INT) => self.as_i64().map(hash_i64),
            _ => None,
        }
    }

    #[inline(always)]
    fn plain_tuple_hash(&self, depth: usize) -> Option<i64> {
        let hash = |item: &Value| item.simple_hash().or_else(|| item.other_plain_hash(depth.checked_sub(1)?)).ok_or(());
        self.downcast::<Tuple>()?.hash_with(hash).ok()
    }
}
