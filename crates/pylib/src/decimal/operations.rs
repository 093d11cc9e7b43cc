//! The specification's operations, as operators and as methods of `Decimal` and of `Context`.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::arithmetic::{Kind, Number, Rounding};
use super::context::Context;
use super::convert::Operand;
use super::current::{current, given_or_current};
use super::{Settings, shortcuts};

type Unary = fn(&mut Settings, &Number) -> PyResult<Number>;
type Binary = fn(&mut Settings, &Number, &Number) -> PyResult<Number>;

/// The same operations as methods of `Decimal`, and as methods of `Context`.
type Tables = (&'static [Def], &'static [Def]);

#[inline(never)]
fn unary(context: &Context, a: &Value, operate: Unary) -> PyResult {
    let a: Operand = a.extract()?;
    context.compute(|settings| operate(settings, &a)).map(Value::from)
}

#[inline(never)]
fn binary(context: &Context, a: &Value, b: &Value, operate: Binary) -> PyResult {
    let (a, b): (Operand, Operand) = (a.extract()?, b.extract()?);
    context.compute(|settings| operate(settings, &a, &b)).map(Value::from)
}

#[inline(never)]
fn operator(a: &Value, b: &Value, operate: Binary) -> PyResult {
    let (Some(a), Some(b)) = (Operand::of(a), Operand::of(b)) else { return Ok(Value::NOT_IMPLEMENTED) };
    current()?.compute(|settings| operate(settings, &a, &b)).map(Value::from)
}

macro_rules! unary {
    (of context $name:expr, $operation:ident) => {
        method!(concat!($name, "(a, /)"), |this: &Context, a: &Value| unary(this, a, Settings::$operation))
    };
    ($($name:ident)*) => {(
        &[$(method!(concat!(stringify!($name), "(context=None)"), |a: &Value, context: &Value| {
            unary(&*given_or_current(context)?, a, Settings::$name)
        })),*],
        &[$(unary!(of context stringify!($name), $name)),*],
    )};
}

macro_rules! binary {
    (of context $name:ident) => {
        method!(concat!(stringify!($name), "(a, b, /)"), |this: &Context, a: &Value, b: &Value| {
            binary(this, a, b, Settings::$name)
        })
    };
    (of context $name:ident, $short:ident) => {
        binary!(of context $name).traced(shortcut!(Object, |this, a, b| {
            shortcuts::binary(this.exact::<Context>()?, None, [a, b], Settings::$short, Settings::$name)
        }))
    };
    ($($name:ident)*) => {(
        &[$(method!(concat!(stringify!($name), "(other, context=None)"), |a: &Value, b: &Value, context: &Value| {
            binary(&*given_or_current(context)?, a, b, Settings::$name)
        })),*],
        &[$(binary!(of context $name)),*],
    )};
}

/// Operations that no context affects.
macro_rules! tests {
    ($($name:literal $test:expr,)*) => {(
        &[$(method!(concat!($name, "()"), $test).leaf()),*],
        &[$(method!(concat!($name, "(a, /)"), |_: &Context, a: Operand| $test(&*a))),*],
    )};
}

macro_rules! operators {
    ($($name:literal $operation:ident $short:expr,)*) => {&[$(
        method!(concat!("__", $name, "__(value, /)"), |a: &Value, b: &Value| {
            shortcuts::operator(a, [a, b], $short, Settings::$operation).map_or_else(|| operator(a, b, Settings::$operation), Ok)
        })
            .traced(shortcut!(Object, |a, b| shortcuts::operator(a, [a, b], $short, Settings::$operation))),
        method!(concat!("__r", $name, "__(value, /)"), |b: &Value, a: &Value| operator(a, b, Settings::$operation))
            .traced(shortcut!(Object, |b, a| shortcuts::operator(b, [a, b], $short, Settings::$operation))),
    )*]};
}

pub(super) const UNARY: Tables = unary!(exp ln log10 logb logical_invert next_minus next_plus sqrt);

pub(super) const BINARY: Tables = binary!(
    compare compare_signal compare_total compare_total_mag copy_sign logical_and logical_or logical_xor
    max max_mag min min_mag next_toward remainder_near rotate scaleb shift
);

pub(super) const TESTS: Tables = tests! {
    "is_finite" Number::is_finite,
    "is_infinite" Number::is_infinite,
    "is_nan" Number::is_nan,
    "is_qnan" |a: &Number| a.kind == Kind::QuietNan,
    "is_snan" |a: &Number| a.kind == Kind::SignalingNan,
    "is_signed" |a: &Number| a.is_negative,
    "is_zero" Number::is_zero,
    "copy_abs" |a: &Number| a.with_sign(false),
    "copy_negate" |a: &Number| a.with_sign(!a.is_negative),
};

pub(super) static OPERATORS: &[Def] = operators! {
    "add" add Settings::add_short,
    "sub" subtract Settings::subtract_short,
    "mul" multiply Settings::multiply_short,
    "truediv" divide Settings::divide_short,
    "floordiv" divide_int Settings::divide_int_short,
    "mod" remainder Settings::remainder_short,
};

pub(super) static OF_DECIMAL: &[Def] = &[
    method!("__pos__()", |a: &Value| unary(&*current()?, a, Settings::plus)),
    method!("__neg__()", |a: &Value| match shortcuts::short_only(a, Settings::minus_short) {
        Some(result) => Ok(result),
        None => unary(&*current()?, a, Settings::minus),
    })
    .traced(shortcut!(Object, |a| shortcuts::short_only(a, Settings::minus_short))),
    method!("__abs__()", |a: &Value| match shortcuts::short_only(a, Settings::abs_short) {
        Some(result) => Ok(result),
        None => unary(&*current()?, a, Settings::abs),
    })
    .traced(shortcut!(Object, |a| shortcuts::short_only(a, Settings::abs_short))),
    method!("normalize(context=None)", |a: &Value, context: &Value| unary(
        &*given_or_current(context)?,
        a,
        Settings::normalize
    ))
    .traced(shortcut!(Object, |a| shortcuts::short_only(a, Settings::normalize_short))),
    method!("__divmod__(value, /)", divmod_operator),
    method!("__rdivmod__(value, /)", |b: &Value, a: &Value| divmod_operator(a, b)),
    method!("__pow__(value, mod=None, /)", power_operator)
        .traced(shortcut!(Object, |a, b| shortcuts::short_only(a, |settings, a| settings
            .power_short(a, shortcuts::short(b)?)))),
    method!("__rpow__(value, mod=None, /)", |b: &Value, a: &Value, modulus: &Value| power_operator(a, b, modulus)),
    method!("_as_modulus(base, exponent, /)", |modulus: &Value, a: &Value, b: &Value| power_operator(a, b, modulus)),
    method!("fma(other, third, context=None)", |a: Operand, b: Operand, c: Operand, context: &Value| {
        fma(&*given_or_current(context)?, a, b, c)
    }),
    method!(
        "quantize(exp, rounding=None, context=None)",
        |a: &Number, model: Operand, how: &Value, context: &Value| {
            rounded(how, context, |settings| settings.quantize(a, &model))
        }
    )
    .traced(shortcut!(Object, |a, model, how| shortcuts::quantize(a, model, how))),
    method!("to_integral(rounding=None, context=None)", to_integral_value),
    method!("to_integral_value(rounding=None, context=None)", to_integral_value),
    method!("to_integral_exact(rounding=None, context=None)", |a: &Number, how: &Value, context: &Value| {
        rounded(how, context, |settings| settings.integral_exact(a))
    }),
    method!("is_normal(context=None)", |a: &Number, context: &Value| settings(context).map(|it| it.is_normal(a))),
    method!("is_subnormal(context=None)", |a: &Number, context: &Value| settings(context).map(|it| it.is_subnormal(a))),
    method!("number_class(context=None)", |a: &Number, context: &Value| settings(context).map(|it| it.number_class(a))),
    method!("same_quantum(other, context=None)", |a: &Number, b: Operand, context: &Value| {
        settings(context).map(|_| a.has_same_quantum(&b))
    }),
    method!("to_eng_string(context=None)", |a: &Number, context: &Value| to_text(
        &*given_or_current(context)?,
        a,
        true
    )),
];

pub(super) static OF_CONTEXT: &[Def] = &[
    unary!(of context "abs", abs),
    unary!(of context "normalize", normalize),
    unary!(of context "plus", plus),
    unary!(of context "minus", minus),
    unary!(of context "to_integral", integral_value),
    unary!(of context "to_integral_value", integral_value),
    unary!(of context "to_integral_exact", integral_exact),
    binary!(of context add, add_short),
    binary!(of context subtract, subtract_short),
    binary!(of context multiply, multiply_short),
    binary!(of context divide, divide_short),
    binary!(of context divide_int),
    binary!(of context remainder),
    binary!(of context quantize, quantize_short),
    method!("divmod(a, b, /)", divmod),
    method!("fma(a, b, c, /)", fma),
    method!("power(a, b, modulo=None)", power),
    method!("_apply(a, /)", |this: &Context, a: &Value| unary(this, a, |settings, a| settings.fit(a.clone()))),
    method!("is_normal(a, /)", |this: &Context, a: Operand| this.settings.get().is_normal(&a)),
    method!("is_subnormal(a, /)", |this: &Context, a: Operand| this.settings.get().is_subnormal(&a)),
    method!("number_class(a, /)", |this: &Context, a: Operand| this.settings.get().number_class(&a)),
    method!("same_quantum(a, b, /)", |_: &Context, a: Operand, b: Operand| a.has_same_quantum(&b)),
    method!("to_sci_string(a, /)", |this: &Context, a: Operand| to_text(this, &a, false)),
    method!("to_eng_string(a, /)", |this: &Context, a: Operand| to_text(this, &a, true)),
    method!("copy_decimal(a, /)", |_: &Context, a: &Value| {
        canonical(a).or_else(|_| a.extract::<Operand>().map(|int| Number::clone(&int).into()))
    }),
    method!("canonical(a, /)", |_: &Context, a: &Value| canonical(a)),
    method!("is_canonical(a, /)", |_: &Context, a: &Value| canonical(a).map(|_| true)),
    method!("radix()", |_: &Context| Number::from(10)),
];

fn settings(context: &Value) -> PyResult<Settings> {
    given_or_current(context).map(|context| context.settings.get())
}

fn canonical(a: &Value) -> PyResult {
    a.downcast::<Number>().map(Obj::value).ok_or_else(|| error!(TypeError, "argument must be a Decimal"))
}

fn to_text(context: &Context, a: &Number, is_engineering: bool) -> PyResult<Ref<Str>> {
    build(|out| a.write(out, context.letter(), is_engineering))
}

/// Computes with the optional arguments `rounding` and `context`.
#[inline]
fn rounded(
    rounding: &Value,
    context: &Value,
    work: impl FnOnce(&mut Settings) -> PyResult<Number>,
) -> PyResult<Number> {
    given_or_current(context)?.compute(|settings| {
        if !rounding.is_none() {
            settings.rounding = rounding.extract::<Rounding>()?;
        }
        work(settings)
    })
}

fn to_integral_value(a: &Number, rounding: &Value, context: &Value) -> PyResult<Number> {
    rounded(rounding, context, |settings| settings.integral_value(a))
}

fn fma(context: &Context, a: Operand, b: Operand, c: Operand) -> PyResult<Number> {
    context.compute(|settings| settings.fma(&a, &b, &c))
}

fn divmod(context: &Context, a: Operand, b: Operand) -> PyResult {
    context.compute(|settings| settings.divmod(&a, &b)).map(Value::from)
}

fn divmod_operator(a: &Value, b: &Value) -> PyResult {
    Operand::of(a).zip(Operand::of(b)).map_or(Ok(Value::NOT_IMPLEMENTED), |(a, b)| divmod(&*current()?, a, b))
}

fn power(context: &Context, a: Operand, b: Operand, modulus: Option<Operand>) -> PyResult<Number> {
    context.compute(|settings| match modulus {
        Some(modulus) => settings.power_mod(&a, &b, &modulus),
        None => settings.power(&a, &b),
    })
}

fn power_operator(a: &Value, b: &Value, modulus: &Value) -> PyResult {
    match (Operand::of(a), Operand::of(b), Operand::of(modulus)) {
        (Some(a), Some(b), given) if given.is_some() || modulus.is_none() => {
            power(&*current()?, a, b, given).map(Value::from)
        }
        _ => Ok(Value::NOT_IMPLEMENTED),
    }
}
