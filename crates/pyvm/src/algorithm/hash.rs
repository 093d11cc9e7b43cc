//! Hashing. Numbers and tuples hash as in CPython, so that sets of them iterate in the same order.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};

use crate::algorithm::hash_seed::{self, HashSeed};

const BITS: u32 = 61;
const MODULUS: u64 = (1 << BITS) - 1;

#[inline(always)]
pub(crate) fn not_minus_one(hash: i64) -> i64 {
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
pub(crate) fn combine<E>(hashes: impl ExactSizeIterator<Item = Result<i64, E>>) -> Result<i64, E> {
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
