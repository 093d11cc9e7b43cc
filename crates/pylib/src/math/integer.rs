//! The integer functions of `math`.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};
use sqpyte_pyvm::number::big_index;
use sqpyte_pyvm::prelude::*;

pub(super) static FUNCTIONS: &[Def] = &[
    function!("gcd(*integers)", gcd).leaf(),
    function!("lcm(*integers)", lcm).leaf(),
    function!("isqrt(n, /)", isqrt).leaf(),
    function!("factorial(n, /)", factorial),
    function!("perm(n, k=None, /)", perm),
    function!("comb(n, k, /)", comb),
];

fn gcd(integers: &[Value]) -> PyResult {
    if let [a, b] = integers
        && let (Some(a), Some(b)) = (a.as_i64(), b.as_i64())
    {
        return Ok(a.unsigned_abs().gcd(&b.unsigned_abs()).into());
    }
    integers.iter().try_fold(BigInt::ZERO, |common, next| Ok(euclid(common, big_index(next)?))).map(Value::from)
}

/// Takes remainders while the sizes differ, since the binary method would only shift bit by bit.
fn euclid(mut a: BigInt, mut b: BigInt) -> BigInt {
    while b.bits() > 0 {
        if let (Some(a), Some(b)) = (a.magnitude().to_u128(), b.magnitude().to_u128()) {
            return a.gcd(&b).into();
        }
        a %= &b;
        std::mem::swap(&mut a, &mut b);
    }
    a.abs()
}

fn lcm(integers: &[Value]) -> PyResult {
    integers.iter().try_fold(BigInt::from(1), |common, next| Ok(common.lcm(&big_index(next)?))).map(Value::from)
}

fn isqrt(n: &Value) -> PyResult {
    if let Some(small @ 0..) = n.as_i64() {
        return Ok(small.isqrt().into());
    }
    match big_index(n)? {
        n if n.is_negative() => raise!(ValueError, "isqrt() argument must be nonnegative"),
        n => Ok(sqpyte_pyvm::number::long::square_root(&n)?.into()),
    }
}

/// The product of `count` integers from `top` downwards, multiplied in halves of like size.
fn falling(top: &BigInt, count: u64) -> PyResult<BigInt> {
    if count <= 16 {
        return Ok((0..count).map(|step| top - step).product());
    }
    check_size(count as usize, top.bits().div_ceil(8) as usize)?;
    check_signals()?;
    Ok(falling(top, count / 2)? * falling(&(top - count / 2), count - count / 2)?)
}

fn factor_count(count: &BigInt, name: &str) -> PyResult<u64> {
    count.to_i64().map(|count| count as u64).ok_or_else(|| error!(OverflowError, "{name} not exceed {}", i64::MAX))
}

fn factorial(n: &Value) -> PyResult<BigInt> {
    let n = big_index(n)?;
    if n.is_negative() {
        raise!(ValueError, "factorial() not defined for negative values");
    }
    falling(&n, factor_count(&n, "factorial() argument should")?)
}

fn choice(n: &Value, k: &Value) -> PyResult<(BigInt, BigInt)> {
    match (big_index(n)?, big_index(k)?) {
        (n, _) if n.is_negative() => raise!(ValueError, "n must be a non-negative integer"),
        (_, k) if k.is_negative() => raise!(ValueError, "k must be a non-negative integer"),
        both => Ok(both),
    }
}

fn perm(n: &Value, k: Option<&Value>) -> PyResult<BigInt> {
    let Some(k) = k else { return factorial(n) };
    let (n, k) = choice(n, k)?;
    if k > n { Ok(BigInt::ZERO) } else { falling(&n, factor_count(&k, "k must")?) }
}

fn comb(n: &Value, k: &Value) -> PyResult<BigInt> {
    let (n, k) = choice(n, k)?;
    if k > n {
        return Ok(BigInt::ZERO);
    }
    let k = (&n - &k).min(k);
    let count = factor_count(&k, "min(n - k, k) must")?;
    Ok(falling(&n, count)? / falling(&k, count)?)
}
