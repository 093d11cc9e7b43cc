//! Deriving keys from passwords.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::thread::blocking;

use super::algorithms::Hasher;

/// RFC 8018, section 5.2.
pub(super) fn pbkdf2(
    name: &str,
    password: Buffer,
    salt: Buffer,
    iterations: i32,
    length: Option<i32>,
) -> PyResult<Ref<Bytes>> {
    /// The iterations between two looks for signals.
    const BATCH: i32 = 20_000;
    let keyed = Hasher::named(name)?.keyed(&password)?;
    let length = length.map_or(keyed.digest_size, |length| length.max(0) as usize);
    if iterations < 1 {
        raise!(ValueError, "iteration value must be greater than 0.");
    } else if length == 0 {
        raise!(ValueError, "key length must be greater than 0.");
    }
    let mut key = vec![0; check_size(length, 1)?];
    for (block, number) in key.chunks_mut(keyed.digest_size).zip(1u32..) {
        let mut link = keyed.digest(&[&salt[..], &number.to_be_bytes()].concat());
        block.copy_from_slice(&link[..block.len()]);
        for done in (1..iterations).step_by(BATCH as usize) {
            blocking(|| {
                for _ in 0..BATCH.min(iterations - done) {
                    link = keyed.digest(&link);
                    block.iter_mut().zip(&link).for_each(|(byte, next)| *byte ^= next);
                }
            });
            check_signals()?;
        }
    }
    Ok(Bytes::new(&key))
}

/// RFC 7914. The limit on memory is counted as OpenSSL counts it.
pub(super) fn scrypt(
    password: Buffer,
    salt: Buffer,
    n: i64,
    r: i64,
    p: i64,
    limit: i64,
    length: i64,
) -> PyResult<Ref<Bytes>> {
    const DEFAULT_LIMIT: u128 = 32 << 20;
    const MOST: i64 = i32::MAX as i64;
    let invalid = || error!(ValueError, "Invalid parameter combination for n, r, p, and maxmem");
    let (n, r, p) =
        (n.max(0) as u64, u32::try_from(r).map_err(|_| invalid())?, u32::try_from(p).map_err(|_| invalid())?);
    if n < 2 || !n.is_power_of_two() {
        raise!(ValueError, "n must be a power of 2.");
    } else if !(0..=MOST).contains(&limit) {
        raise!(ValueError, "maxmem must be positive and smaller than {MOST}");
    } else if !(1..=MOST).contains(&length) {
        raise!(ValueError, "dklen must be greater than 0 and smaller than {MOST}");
    }
    let memory = 128 * u128::from(r) * (u128::from(n) + 2 + u128::from(p));
    let fits =
        memory <= if limit == 0 { DEFAULT_LIMIT } else { limit as u128 } && u64::from(n.ilog2()) < 16 * u64::from(r);
    let parameters = scrypt::Params::new(n.ilog2() as u8, r, p).ok().filter(|_| fits).ok_or_else(invalid)?;
    check_size(memory as usize, 1)?;
    let mut key = vec![0; check_size(length as usize, 1)?];
    blocking(|| scrypt::scrypt(&password, &salt, &parameters, &mut key)).map_err(|_| invalid())?;
    Ok(Bytes::new(&key))
}
