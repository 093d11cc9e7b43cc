//! Hashing. Numbers and tuples hash as in CPython, so that sets of them iterate in the same order.

#![forbid(unsafe_code)]

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use super::hash_seed::{self, HashSeed};
use crate::prelude::*;

const BITS: u32 = 61;
const MODULUS: u64 = (1 << BITS) - 1;

#[inline(always)]
fn not_minus_one(hash: i64) -> i64 {
    if hash == -1 { -2 } else { hash }
}

#[inline(always)]
fn signed(magnitude: u64, negative: bool) -> i64 {
    not_minus_one(if negative { -(magnitude as i64) } else { magnitude as i64 })
}

#[inline(always)]
pub fn hash_i64(int: i64) -> i64 {
    if (int as u64) < MODULUS { int } else { signed(int.unsigned_abs() % MODULUS, int < 0) }
}

pub fn hash_big(int: &BigInt) -> i64 {
    signed((int.magnitude() % MODULUS).to_u64().unwrap_or(0), int.is_negative())
}

/// A NaN gives 0, so hash one by its identity instead.
pub fn hash_f64(float: f64) -> i64 {
    if !float.is_finite() {
        return if float.is_nan() { 0 } else { signed(314_159, float < 0.0) };
    }
    // Modulo 2⁶¹ - 1, multiplying by a power of two is a rotation.
    let (mantissa, exponent, _) = num_traits::Float::integer_decode(float);
    let shift = i32::from(exponent).rem_euclid(BITS as i32) as u32;
    signed((mantissa << shift) & MODULUS | mantissa >> (BITS - shift), float < 0.0)
}

/// The hash of an object that is equal only to itself.
#[inline]
pub fn hash_address(address: usize) -> i64 {
    not_minus_one(address.rotate_right(4) as i64)
}

/// The hash of a `str`'s or `bytes`'s content: folded multiplications, sixteen bytes at a time.
///
/// A secret is mixed into both factors of each product. So without the keys, no input can be chosen to zero a factor,
/// to exchange the two, or to cancel a difference in length.
#[inline]
pub fn hash_bytes(bytes: &[u8]) -> i64 {
    /// The last product only spreads the bits, so it takes a factor that is known to do that well.
    const SPREAD: u64 = 0x1319_8A2E_0370_7345;
    #[cold]
    #[inline(never)]
    fn seed_and_hash(bytes: &[u8]) -> i64 {
        HashSeed::current();
        hash_bytes(bytes)
    }
    let Some(keys) = hash_seed::keys() else { return seed_and_hash(bytes) };
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let word = |at: usize| bytes[at..].first_chunk().map_or(0, |chunk| u64::from_le_bytes(*chunk));
    let half = |at: usize| bytes[at..].first_chunk().map_or(0, |chunk| u64::from(u32::from_le_bytes(*chunk)));
    let len = bytes.len();
    let mut state = keys[1].wrapping_mul(len as u64 + 1);
    let (first, last) = match len {
        0 => return 0,
        1..4 => (u64::from(bytes[0]) << 8 | u64::from(bytes[len / 2]), u64::from(bytes[len - 1])),
        4..8 => (half(0), half(len - 4)),
        _ => {
            for at in (0..len.saturating_sub(16)).step_by(16) {
                state = fold(word(at) ^ keys[0], word(at + 8) ^ state);
            }
            (word(len.saturating_sub(16)), word(len - 8))
        }
    };
    not_minus_one(fold(fold(first ^ keys[0], last ^ state), SPREAD) as i64)
}

/// Combines the hashes of a tuple's items, as xxHash does.
#[inline]
fn combine<E>(hashes: impl ExactSizeIterator<Item = Result<i64, E>>) -> Result<i64, E> {
    const PRIMES: [u64; 3] = [11_400_714_785_074_694_791, 14_029_467_366_897_019_727, 2_870_177_450_012_600_261];
    let (len, mut state) = (hashes.len() as u64, PRIMES[2]);
    for hash in hashes {
        state = state.wrapping_add((hash? as u64).wrapping_mul(PRIMES[1])).rotate_left(31).wrapping_mul(PRIMES[0]);
    }
    Ok(match state.wrapping_add(len ^ PRIMES[2] ^ 3_527_539) as i64 {
        -1 => 1_546_275_796,
        hash => hash,
    })
}

pub fn hash_tuple(items: &[Value]) -> PyResult<i64> {
    check_recursion(" while hashing")?;
    combine(items.iter().map(Value::hash))
}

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

    #[inline]
    pub fn hash(&self) -> PyResult<i64> {
        self.plain_hash().map_or_else(|| self.call_hash(), Ok)
    }

    /// The hash of a value that is to be a `role`, such as "dict key" or "set element".
    #[inline]
    pub fn hash_as(&self, role: &str) -> PyResult<i64> {
        self.hash().map_err(|error| self.unusable_as(role, error))
    }

    #[cold]
    fn unusable_as(&self, role: &str, error: PyErr) -> PyErr {
        match error.value().str() {
            Ok(reason) if error.class().is_native(&exc::TypeError) => {
                error!(
                    TypeError,
                    "cannot use '{}' as a {role} ({reason})",
                    self.class().dotted_name().trim_start_matches("__main__.")
                )
            }
            _ => error,
        }
    }

    fn call_hash(&self) -> PyResult<i64> {
        let Some(method) = self.class().special(Special::Hash).filter(|method| !method.is_none()) else {
            raise!(TypeError, "unhashable type: '{}'", self.type_name());
        };
        match method.call_unbound(self, Args::default())?.as_int() {
            Some(Int::Small(hash)) => Ok(not_minus_one(hash)),
            Some(Int::Big(hash)) => Ok(hash_big(hash)),
            None => raise!(TypeError, "__hash__ method should return an integer"),
        }
    }
}
