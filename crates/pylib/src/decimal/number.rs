//! `Decimal`: making one, comparing, hashing and showing it.

use sqpyte_pyvm::number::Complex;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::arithmetic::{Conditions, HUGE_EXPONENT, Kind, Locale, Number, Rounding, Short, Spec};
use super::context::Context;
use super::convert::{self, Operand};
use super::current::{current, given_or_current};
use super::{Settings, operations, shortcuts, state};

traverse!(Number);
native_type!(
    Number,
    "decimal.Decimal",
    &[
        METHODS,
        ordered!(&Number, compare, shortcuts::order),
        operations::OPERATORS,
        operations::OF_DECIMAL,
        operations::UNARY.0,
        operations::BINARY.0,
        operations::TESTS.0,
    ],
    .plain_key(|this| hash(this.exact::<Number>()?).ok(), |a, b| Some(shortcuts::order(a, b)?.is_eq()))
    .subclassable().doc("A decimal floating-point number, made exactly from text, an integer, a float or a tuple.")
);

impl From<Number> for Value {
    #[inline(always)]
    fn from(number: Number) -> Value {
        Ref::new(number).into()
    }
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, value='0', context=None)", new)
        .traced(shortcut!(Object, |class, value| shortcuts::new(class, value))),
    class_method!("from_float(f, /)", |class: &Type, value: &Value| instance(class, convert::from_real(value)?.into())),
    class_method!("from_number(number, /)", |class: &Type, value: &Value| match Operand::of(value) {
        _ if value.exact::<Number>().is_some() => instance(class, value.clone()),
        Some(number) => instance(class, Number::clone(&number).into()),
        None =>
            instance(class, Number::from_float(value.as_float().ok_or_else(|| convert::unsupported(value))?)?.into()),
    }),
    method!("__str__()", to_str).traced(shortcut!(Str, |this| spelled(this.exact::<Number>()?))),
    method!("__repr__()", |this: &Number| build(|out| {
        out.extend(b"Decimal('");
        this.write(out, letter_for(this)?, false).map(|()| out.extend(b"')"))
    })),
    method!("__format__(specifier, override=?, /)", format),
    method!("__hash__()", hash).leaf(),
    method!("__bool__()", |this: &Number| !this.is_zero()).leaf(),
    method!("__int__()", |this: &Number| convert::to_int(this, Rounding::Down)),
    method!("__trunc__()", |this: &Number| convert::to_int(this, Rounding::Down)),
    method!("__floor__()", |this: &Number| convert::to_int(this, Rounding::Floor)),
    method!("__ceil__()", |this: &Number| convert::to_int(this, Rounding::Ceiling)),
    method!("__round__(ndigits=?, /)", round),
    method!("__float__()", convert::to_float).leaf(),
    method!("__complex__()", |this: &Number| convert::to_float(this).map(|re| Complex { re, im: 0.0 })),
    method!("__reduce__()", |this: &Obj<Number>| to_str(this).map(|text| (this.class().value(), (text,)))),
    method!("__copy__()", Value::clone),
    method!("__deepcopy__(memo, /)", Value::clone),
    method!("__sizeof__()", |this: &Number| size_of::<Obj<Number>>() as u64 + this.coefficient.allocated_size()),
    method!("as_tuple()", convert::to_parts),
    method!("as_integer_ratio()", convert::to_ratio),
    method!("adjusted()", |this: &Number| if this.is_finite() { this.adjusted() } else { 0 }),
    method!("canonical()", Value::clone),
    method!("conjugate()", Value::clone),
    method!("is_canonical()", |_: &Number| true),
    method!("radix()", |_: &Number| Number::from(10)),
    constant!("__module__", "decimal"),
    getter!("real", Value::clone),
    getter!("imag", |_: &Number| Number::from(0)),
];

fn new(class: &Type, value: &Value, context: &Value) -> PyResult {
    // The usual arguments have no need of a context.
    let quick = match value.tag() {
        _ if !context.is_none() => None,
        Tag::Int => Some(value.bits().into()),
        _ => value.as_str().map_or(Ok(None), |text| Number::parse(text.as_bytes()))?,
    };
    let number = match quick.filter(|number| number.exponent.abs() < HUGE_EXPONENT / 8) {
        Some(number) => number,
        None => {
            let context = given_or_current(context)?;
            if class.is(Number::class()) && value.exact::<Number>().is_some() {
                return Ok(value.clone());
            }
            exactly(convert::read(value, &context, true)?, &context)?
        }
    };
    Ok(Ref::with_class(class, number).into())
}

/// Refuses a number that not even the widest context holds as it is.
fn exactly(number: Option<Number>, context: &Context) -> PyResult<Number> {
    let mut widest = Settings::WIDEST;
    let condition = match number.map(|number| widest.fit(number)).transpose()? {
        Some(number) if !widest.status.has_any(Conditions::ROUNDED | Conditions::CLAMPED) => return Ok(number),
        Some(_) => Conditions::INVALID_OPERATION,
        None => Conditions::CONVERSION_SYNTAX,
    };
    context.signal(condition).map(|()| Number::NAN)
}

/// A `Decimal` as it is, or whatever a subclass's constructor makes of it.
fn instance(class: &Type, number: Value) -> PyResult {
    if class.is(Number::class()) { Ok(number) } else { class.call(&[number]) }
}

#[inline]
fn letter_for(number: &Number) -> PyResult<u8> {
    Ok(if number.is_written_plainly() { b'E' } else { current()?.letter() })
}

#[inline]
fn spelled(this: &Number) -> Option<Ref<Str>> {
    Short::of(this)?.spell(&mut [0; 48]).map(|text| Str::from_counted(text, text.len()))
}

fn to_str(this: &Number) -> PyResult<Ref<Str>> {
    match spelled(this) {
        Some(text) => Ok(text),
        None => build(|out| this.write(out, letter_for(this)?, false)),
    }
}

fn hash(this: &Obj<Number>) -> PyResult<i64> {
    Ok(match this.kind {
        Kind::Finite => hash_i64(this.residue()),
        Kind::Infinite => hash_f64(this.to_float()?),
        Kind::QuietNan => hash_address(this.address()),
        Kind::SignalingNan => raise!(TypeError, "Cannot hash a signaling NaN value"),
    })
}

fn round(this: &Number, places: Option<&Value>) -> PyResult {
    let Some(places) = places else { return convert::to_int(this, Rounding::HalfEven) };
    if places.as_int().is_none() {
        raise!(TypeError, "optional arg must be an integer");
    }
    let model = Number::power_of_ten(false, convert::to_size(places)?.saturating_neg());
    current()?.compute(|settings| settings.quantize(this, &model)).map(Value::from)
}

#[inline]
fn compare(this: &Number, other: &Value, op: CompareOp) -> PyResult {
    match Operand::of(other) {
        Some(other) => compare_numbers(this, &other, op),
        None => compare_mixed(this, other, op),
    }
}

fn is_equality(op: CompareOp) -> bool {
    matches!(op, CompareOp::Eq | CompareOp::Ne)
}

fn compare_numbers(a: &Number, b: &Number, op: CompareOp) -> PyResult {
    if !a.is_nan() && !b.is_nan() {
        return Ok(ordering_holds(op, Some(a.compare(b)?)).into());
    }
    if !is_equality(op) || a.kind == Kind::SignalingNan || b.kind == Kind::SignalingNan {
        current()?.signal(Conditions::INVALID_OPERATION)?;
    }
    Ok(ordering_holds(op, None).into())
}

fn compare_mixed(this: &Number, other: &Value, op: CompareOp) -> PyResult {
    let real = || other.downcast::<Complex>().filter(|it| is_equality(op) && it.im == 0.0).map(|it| it.re);
    if let Some(float) = other.as_float().or_else(real) {
        match is_equality(op) {
            true => current()?.flag(Conditions::FLOAT_OPERATION),
            false => current()?.signal(Conditions::FLOAT_OPERATION)?,
        }
        return compare_numbers(this, &Number::from_float(float)?, op);
    }
    if matches!(other.tag(), Tag::None | Tag::Str) || !isinstance(other, &state()?.rational)? {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let (numerator, denominator) = (other.getattr("numerator")?, other.getattr("denominator")?);
    let (numerator, denominator, mut widest) =
        (numerator.extract::<Operand>()?, denominator.extract::<Operand>()?, Settings::WIDEST);
    let scaled = if this.is_finite() { widest.exact_product(this, &denominator)? } else { this.clone() };
    compare_numbers(&scaled, &numerator, op)
}

fn format(this: &Number, specifier: &Value, conventions: Option<&Value>) -> PyResult<Ref<Str>> {
    let Some(specifier) = specifier.as_str() else { raise!(TypeError, "format arg must be str") };
    let Some(mut spec) = Spec::parse(specifier.as_bytes()) else { raise!(ValueError, "invalid format string") };
    if !spec.is_within_limits() {
        raise!(ValueError, "format specification exceeds internal limits of _decimal");
    }
    if spec.kind == Some(b'N') {
        warn(
            exc::DeprecationWarning.class(),
            "Format specifier 'N' is deprecated and slated for removal in Python 3.18",
        )?;
    }
    if matches!(spec.kind, Some(b'n' | b'N')) {
        adopt(&mut spec.locale, &import("_locale")?.call_method("localeconv", &[])?)?;
    }
    if let Some(conventions) = conventions {
        adopt(&mut spec.locale, conventions)?;
    }
    let context = current()?;
    build(|out| spec.write(out, this, context.settings.get().rounding, context.letter()))
}

/// Takes punctuation from a dict like that of `locale.localeconv`.
fn adopt(locale: &mut Locale, conventions: &Value) -> PyResult<()> {
    let Some(conventions) = conventions.downcast::<Dict>() else {
        raise!(TypeError, "optional argument must be a dict")
    };
    let Locale { point, separator, grouping } = locale;
    for (key, field) in [("decimal_point", point), ("thousands_sep", separator), ("grouping", grouping)] {
        let Some(value) = conventions.get_str(key) else { continue };
        *field = match value.downcast::<List>().filter(|_| key == "grouping") {
            Some(sizes) => sizes.iter().map(|size| size.extract::<u8>().unwrap_or(127).min(127)).collect(),
            None => value.extract::<&str>()?.as_bytes().to_vec().into(),
        };
    }
    if !(1..=4).contains(&locale.point.len()) || locale.separator.len() > 4 || !locale.grouping.is_ascii() {
        raise!(ValueError, "invalid override dict");
    }
    Ok(())
}
