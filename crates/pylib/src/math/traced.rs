//! The intrinsics of the commonest functions of `math`. Each declines whatever might be an error.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::trace::{Invocation, Reply, Val};
use sqpyte_tracer::{Effects, Float, Machine, external};

/// **G.** The only argument, if it is a float or a machine integer.
fn argument<M: Machine>(call: Invocation<M>) -> Option<Float<M>> {
    let &[x] = call.args else { return None };
    x.expect(Tag::Float).map(Float::from_bits).or_else(|| Some(x.expect(Tag::Int)?.to_float()))
}

/// **G.**
fn finite<M: Machine>(m: M, result: Option<Float<M>>) -> Reply<M> {
    result.filter(|result| m.branch(result.abs().to_bits().lt(f64::INFINITY.to_bits() as i64))).map(Val::float).into()
}

macro_rules! library_calls {
    ($($name:ident: $call:ident = $function:expr;)*) => {$(
        external! {
            fn $call(x: f64) -> f64 where Effects::PURE => { $function(x) }
        }

        pub(super) fn $name<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
            finite(m, argument(call).map(|x| $call(m, x)))
        }
    )*};
}

library_calls! {
    sin: sine = f64::sin;
    cos: cosine = f64::cos;
    exp: exponential = f64::exp;
    log: logarithm = f64::ln;
}

pub(super) fn sqrt<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    finite(m, argument(call).map(Float::sqrt))
}

/// **G.** Truncates a float, and moves the result one up or down if that went the wrong way.
fn round<M: Machine>(m: M, call: Invocation<M>, up: bool) -> Option<Val<M>> {
    let &[x] = call.args else { return None };
    let x = Float::from_bits(x.expect(Tag::Float)?);
    let whole = Some(x.truncate()).filter(|whole| m.branch(whole.ne(i64::MIN)))?;
    Some(Val::int(if up { whole + whole.to_float().lt(x).word() } else { whole - x.lt(whole.to_float()).word() }))
}

pub(super) fn floor<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    round(m, call, false).into()
}

pub(super) fn ceil<M: Machine>(m: M, call: Invocation<M>) -> Reply<M> {
    round(m, call, true).into()
}
