//! The functions of `math` that combine many numbers.

use pymath::math;
use sqpyte_pyvm::prelude::*;

pub(super) static FUNCTIONS: &[Def] = &[
    function!("fsum(seq, /)", fsum),
    function!("hypot(*coordinates)", |coordinates: &[Value]| floats(coordinates).map(|all| math::hypot(&all))).leaf(),
    function!("dist(p, q, /)", dist),
    function!("prod(iterable, /, *, start=1)", prod),
    function!("sumprod(p, q, /)", sumprod),
];

fn floats(values: &[Value]) -> PyResult<Vec<f64>> {
    values.iter().map(Value::to_f64).collect()
}

fn fsum(terms: &Value) -> PyResult<f64> {
    let mut failure = None;
    let terms = terms.iterate()?.map(|term| term?.to_f64());
    let sum = math::fsum(terms.map_while(|term| term.map_err(|error| failure = Some(error)).ok()));
    match (failure, sum) {
        (Some(error), _) => Err(error),
        (None, Ok(sum)) => Ok(sum),
        (None, Err(pymath::Error::EDOM)) => raise!(ValueError, "-inf + inf in fsum"),
        (None, Err(pymath::Error::ERANGE)) => raise!(OverflowError, "intermediate overflow in fsum"),
    }
}

fn dist(p: &Value, q: &Value) -> PyResult<f64> {
    let (p, q) = (p.to_vec()?, q.to_vec()?);
    if p.len() != q.len() {
        raise!(ValueError, "both points must have the same number of dimensions");
    }
    Ok(math::dist(&floats(&p)?, &floats(&q)?))
}

fn prod(factors: &Value, start: Value) -> PyResult {
    factors.iterate()?.try_fold(start, |product, factor| product.binary(BinaryOp::Mul, &factor?))
}

/// A sum of products of floats, kept in three floats (Ogita, Rump and Oishi).
#[derive(Default)]
struct TripleSum {
    high: f64,
    low: f64,
    tiny: f64,
}

/// The rounded sum and its error.
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let moved = sum - a;
    (sum, (a - (sum - moved)) + (b - moved))
}

impl TripleSum {
    fn plus_product(&self, x: f64, y: f64) -> TripleSum {
        let product = x * y;
        let (high, carried) = two_sum(self.high, product);
        let (low, first) = two_sum(self.low, x.mul_add(y, -product));
        let (low, second) = two_sum(low, carried);
        TripleSum { high, low, tiny: self.tiny + first + second }
    }

    fn total(&self) -> f64 {
        let (high, low) = two_sum(self.low, self.high);
        self.tiny + low + high
    }
}

/// The pair as floats, if one is a float and the other a float or an integer.
fn float_pair(p: &Value, q: &Value) -> Option<(f64, f64)> {
    let is_real = |value: &Value| matches!(value.tag(), Tag::Float | Tag::Int | Tag::BigInt | Tag::Bool);
    let fits = is_real(p) && is_real(q) && (p.tag() == Tag::Float || q.tag() == Tag::Float);
    if fits { p.to_f64().ok().zip(q.to_f64().ok()) } else { None }
}

/// Adds leading integers exactly, then floats in extended precision, and whatever follows as Python does.
fn sumprod(p: &Value, q: &Value) -> PyResult {
    let (p, q) = (p.iter()?, q.iter()?);
    let next = || match (p.next()?, q.next()?) {
        (Some(p), Some(q)) => Ok(Some((p, q))),
        (None, None) => Ok(None),
        _ => Err(error!(ValueError, "Inputs are not the same length")),
    };
    let add_product = |total: Value, p: &Value, q: &Value| total.binary(BinaryOp::Add, &p.binary(BinaryOp::Mul, q)?);
    let (mut total, mut pair) = (Value::from(0), next()?);
    while let Some((p, q)) = pair.as_ref().filter(|(p, q)| p.tag() == Tag::Int && q.tag() == Tag::Int) {
        (total, pair) = (add_product(total, p, q)?, next()?);
    }
    let mut precise: Option<TripleSum> = None;
    while let Some((x, y)) = pair.as_ref().and_then(|(p, q)| float_pair(p, q)) {
        let sum = precise.as_ref().unwrap_or(&TripleSum::default()).plus_product(x, y);
        if !sum.high.is_finite() {
            break;
        }
        (precise, pair) = (Some(sum), next()?);
    }
    if let Some(sum) = precise {
        total = total.binary(BinaryOp::Add, &sum.total().into())?;
    }
    while let Some((p, q)) = &pair {
        (total, pair) = (add_product(total, p, q)?, next()?);
    }
    Ok(total)
}
