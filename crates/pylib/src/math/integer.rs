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
    function!("factorial(n, /)", factorial).traced(shortcut!(|n| short_falling(n.as_i64()?, n.as_i64()?))),
    function!("perm(n, k=None, /)", perm).traced(shortcut!(|n, k| short_falling(n.as_i64()?, k.as_i64()?))),
    function!("comb(n, k, /)", comb).traced(shortcut!(|n, k| short_comb(n.as_i64()?, k.as_i64()?))),
];

fn gcd(integers: &[Value]) -> PyResult {
    if let [a, b] = integers
        && let (Some(a), Some(b)) = (a.as_i64(), b.as_i64())
    {
        return Ok(a.unsigned_abs().gcd(&b.unsigned_abs()).into());
    }
    integers.iter().try_fold(BigInt::ZERO, |common, next| Ok(euclid(common, big_index(next)?))).map(Value::from)
}

/// Lehmer's method: the matrix of as many steps of Euclid's as the leading bits settle, if they settle any.
fn cofactors(a: &BigInt, b: &BigInt) -> Option<[i64; 4]> {
    let spare = a.bits().checked_sub(62).filter(|_| a >= b)?;
    let (mut a, mut b) = ((a >> spare).to_i64()?, (b >> spare).to_i64()?);
    let [mut w, mut x, mut y, mut z] = [1, 0, 0, 1];
    while b + y > 0 && b + z > 0 {
        let quotient = (a + w) / (b + y);
        if quotient != (a + x) / (b + z) {
            break;
        }
        (a, b) = (b, a - quotient * b);
        [w, x, y, z] = [y, z, w - quotient * y, x - quotient * z];
    }
    (x != 0).then_some([w, x, y, z])
}

/// Takes remainders until both are short, since the binary method would only shift bit by bit.
fn euclid(a: BigInt, b: BigInt) -> BigInt {
    let (mut a, mut b) = (BigInt::from(a.into_parts().1), BigInt::from(b.into_parts().1));
    while b.bits() > 0 {
        if let (Some(a), Some(b)) = (a.magnitude().to_u128(), b.magnitude().to_u128()) {
            return a.gcd(&b).into();
        }
        (a, b) = match cofactors(&a, &b) {
            Some([w, x, y, z]) => (&a * w + &b * x, a * y + b * z),
            None => {
                let rest = a % &b;
                (b, rest)
            }
        };
    }
    a
}

fn lcm(integers: &[Value]) -> PyResult {
    if let [a, b] = integers
        && let (Some(a), Some(b)) = (a.as_i64(), b.as_i64())
    {
        let (a, b) = (a.unsigned_abs(), b.unsigned_abs());
        return Ok((u128::from(a / a.gcd(&b).max(1)) * u128::from(b)).into());
    }
    let include =
        |common: BigInt, next: BigInt| (&next / euclid(common.clone(), next.clone()).max(1.into()) * common).abs();
    integers.iter().try_fold(BigInt::from(1), |common, next| Ok(include(common, big_index(next)?))).map(Value::from)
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

/// As [`falling`], if the factors are positive and the product fits two words.
fn short_falling(top: i64, count: i64) -> Option<u128> {
    (0..=top.min(34)).contains(&count).then_some(())?;
    (0..count).try_fold(1_u128, |product, step| product.checked_mul((top - step) as u128))
}

/// The binomial coefficient, if each step to it fits a word.
fn short_comb(n: i64, k: i64) -> Option<u64> {
    let (n, k) = (0..=n).contains(&k).then(|| (n as u64, k.min(n - k) as u64))?;
    (0..k).try_fold(1_u64, |ways, step| Some(ways.checked_mul(n - step)? / (step + 1)))
}

/// The product of `count` integers from `top` downwards, multiplied in halves of like size.
fn falling(top: &BigInt, count: u64) -> PyResult<BigInt> {
    if let Some(short) = top.to_i64().and_then(|top| short_falling(top, count as i64)) {
        return Ok(short.into());
    } else if count <= 2 {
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
