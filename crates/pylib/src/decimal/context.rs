//! `Context`.

use std::cell::{Cell, OnceCell};
use std::ops::RangeInclusive;
use std::rc::Rc;

use sqpyte_pyvm::prelude::*;

use super::arithmetic::{Conditions, MAX_EMAX, MAX_PRECISION, Rounding};
use super::signals::{self, Sets, Signals};
use super::{Settings, convert, operations, state};

pub(super) const MAX_INTERCHANGE_BITS: i64 = 512;

/// In the order of the enum.
pub(super) const ROUNDINGS: [(&str, Rounding); 8] = [
    ("ROUND_UP", Rounding::Up),
    ("ROUND_DOWN", Rounding::Down),
    ("ROUND_CEILING", Rounding::Ceiling),
    ("ROUND_FLOOR", Rounding::Floor),
    ("ROUND_HALF_UP", Rounding::HalfUp),
    ("ROUND_HALF_DOWN", Rounding::HalfDown),
    ("ROUND_HALF_EVEN", Rounding::HalfEven),
    ("ROUND_05UP", Rounding::ZeroFiveUp),
];

impl Rounding {
    pub(super) fn named(value: &Value) -> Option<Rounding> {
        let given = value.as_str()?;
        ROUNDINGS.into_iter().find(|(name, _)| given == *name).map(|(_, rounding)| rounding)
    }
}

impl FromValue<'_> for Rounding {
    fn from_value(value: &Value, _: Place) -> PyResult<Rounding> {
        match Rounding::named(value) {
            Some(rounding) => Ok(rounding),
            None => raise!(
                TypeError,
                "valid values for rounding are:\n  [ROUND_CEILING, ROUND_FLOOR, ROUND_UP, ROUND_DOWN,\n   \
                 ROUND_HALF_UP, ROUND_HALF_DOWN, ROUND_HALF_EVEN,\n   ROUND_05UP]"
            ),
        }
    }
}

pub(super) struct Context {
    /// Their status is always empty.
    pub(super) settings: Cell<Settings>,
    has_capitals: Cell<bool>,
    sets: Rc<Sets>,
    /// The mappings over the sets, made when they are first asked for.
    views: OnceCell<(Ref<Signals>, Ref<Signals>)>,
}

const FLAGS: usize = 0;
const TRAPS: usize = 1;

traverse!(Context: views);
native_type!(
    Context,
    "decimal.Context",
    &[METHODS, operations::OF_CONTEXT, operations::UNARY.1, operations::BINARY.1, operations::TESTS.1],
    .subclassable().doc("The precision, rounding and range of decimal arithmetic, with its flags and traps.")
);

/// The constructor's parameters.
pub(super) const FIELDS: [&str; 8] = ["prec", "rounding", "Emin", "Emax", "capitals", "clamp", "flags", "traps"];

macro_rules! field {
    ($name:literal, $get:expr) => {
        getter!($name, $get, |this: &Context, value: &Value| this.set($name, value))
    };
}

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| {
        let context = state()?.templates[0].copy_as(class);
        context.has_capitals.set(true);
        PyResult::Ok(context)
    }),
    method!(
        "__init__(prec=None, rounding=None, Emin=None, Emax=None, capitals=None, clamp=None, flags=None, traps=None)",
        |this: &Context, a: &Value, b: &Value, c: &Value, d: &Value, e: &Value, f: &Value, g: &Value, h: &Value| {
            FIELDS.iter().zip([a, b, c, d, e, f, g, h]).try_for_each(|(name, value)| this.configure(name, value))
        }
    ),
    field!("prec", |this: &Context| this.settings.get().precision).leaf(),
    field!("rounding", |this: &Context| intern(this.rounding_name()).value()),
    field!("Emin", |this: &Context| this.settings.get().emin),
    field!("Emax", |this: &Context| this.settings.get().emax),
    field!("capitals", |this: &Context| u8::from(this.has_capitals.get())),
    field!("clamp", |this: &Context| u8::from(this.settings.get().clamps)),
    field!("flags", |this: &Context| this.views().map(|views| views.0.clone())),
    field!("traps", |this: &Context| this.views().map(|views| views.1.clone())),
    method!("__delattr__(name, /)", |_: &Context| {
        PyResult::<()>::Err(error!(AttributeError, "context attributes cannot be deleted"))
    }),
    method!("Etiny()", |this: &Context| this.settings.get().etiny()),
    method!("Etop()", |this: &Context| this.settings.get().etop()),
    method!("clear_flags()", Context::clear_flags),
    method!("clear_traps()", |this: &Context| this.sets[TRAPS].set(Conditions::NONE)),
    method!("copy()", Context::copy),
    method!("__copy__()", Context::copy),
    method!("__reduce__()", |this: &Obj<Context>| {
        let Settings { precision, emin, emax, clamps, .. } = this.settings.get();
        let (flags, traps) = (signals::to_list(this.sets[FLAGS].get())?, signals::to_list(this.sets[TRAPS].get())?);
        let (capitals, clamp) = (u8::from(this.has_capitals.get()), u8::from(clamps));
        let arguments = tuple![precision, this.rounding_name(), emin, emax, capitals, clamp, flags, traps];
        PyResult::Ok((this.class().value(), arguments))
    }),
    method!("__repr__()", |this: &Context| {
        let Settings { precision, emin, emax, clamps, .. } = this.settings.get();
        format!(
            "Context(prec={precision}, rounding={}, Emin={emin}, Emax={emax}, capitals={}, clamp={}, flags=[{}], traps=[{}])",
            this.rounding_name(),
            u8::from(this.has_capitals.get()),
            u8::from(clamps),
            signals::names(this.sets[FLAGS].get()),
            signals::names(this.sets[TRAPS].get()),
        )
    }),
    method!("create_decimal(num='0', /)", |this: &Context, value: &Value| {
        let number = convert::read(value, this, false)?;
        this.compute(|settings| match number {
            Some(number) => settings.admit(number),
            None => settings.fail(Conditions::CONVERSION_SYNTAX),
        })
    }),
    method!("create_decimal_from_float(f, /)", |this: &Context, value: &Value| {
        this.compute(|settings| settings.fit(convert::from_real(value)?))
    }),
];

fn within(value: &Value, range: RangeInclusive<i64>, complaint: &str) -> PyResult<i64> {
    let int = convert::to_size(value)?;
    if range.contains(&int) { Ok(int) } else { raise!(ValueError, "valid {complaint}") }
}

impl Context {
    fn new(settings: Settings, traps: Conditions) -> Ref<Context> {
        let sets = Rc::new([Conditions::NONE.into(), traps.into()]);
        Ref::new(Context { settings: settings.into(), has_capitals: true.into(), sets, views: OnceCell::new() })
    }

    fn views(&self) -> PyResult<&(Ref<Signals>, Ref<Signals>)> {
        if let Some(views) = self.views.get() {
            return Ok(views);
        }
        let made = (Signals::view(&self.sets, FLAGS)?, Signals::view(&self.sets, TRAPS)?);
        Ok(self.views.get_or_init(|| made))
    }

    pub(super) fn templates() -> [Ref<Context>; 3] {
        let errors = Conditions::INVALID | Conditions::DIVISION_BY_ZERO | Conditions::OVERFLOW;
        [
            (28, Rounding::HalfEven, errors),
            (9, Rounding::HalfUp, errors | Conditions::UNDERFLOW | Conditions::CLAMPED),
            (9, Rounding::HalfEven, Conditions::NONE),
        ]
        .map(|(precision, rounding, traps)| {
            let settings = Settings { precision, rounding, emin: -999_999, emax: 999_999, ..Settings::WIDEST };
            Context::new(settings, traps)
        })
    }

    /// The context of one of IEEE 754's interchange formats.
    pub(super) fn interchange(bits: &Value) -> PyResult<Ref<Context>> {
        let bits = convert::to_size(bits)?;
        if !(1..=MAX_INTERCHANGE_BITS).contains(&bits) || bits % 32 != 0 {
            raise!(ValueError, "argument must be a multiple of 32, with a maximum of {MAX_INTERCHANGE_BITS}");
        }
        let (precision, emax) = (bits / 32 * 9 - 2, 3 << (bits / 16 + 3));
        let settings = Settings { precision, emax, emin: 1 - emax, clamps: true, ..Settings::WIDEST };
        Ok(Context::new(settings, Conditions::NONE))
    }

    pub(super) fn copy(&self) -> Ref<Context> {
        self.copy_as(Context::class())
    }

    fn copy_as(&self, class: &Type) -> Ref<Context> {
        let (settings, has_capitals) = (self.settings.clone(), self.has_capitals.clone());
        Ref::with_class(
            class,
            Context { settings, has_capitals, sets: Rc::new(Sets::clone(&self.sets)), views: OnceCell::new() },
        )
    }

    pub(super) fn clear_flags(&self) {
        self.sets[FLAGS].set(Conditions::NONE);
    }

    fn rounding_name(&self) -> &'static str {
        ROUNDINGS[self.settings.get().rounding as usize].0
    }

    /// The letter before an exponent.
    pub(super) fn letter(&self) -> u8 {
        if self.has_capitals.get() { b'E' } else { b'e' }
    }

    /// Sets a field as the constructor does: `None` leaves it, and signals may come in a list.
    pub(super) fn configure(&self, name: &str, value: &Value) -> PyResult<()> {
        match (name, value.downcast::<List>()) {
            _ if value.is_none() => {}
            ("flags", Some(list)) => self.sets[FLAGS].set(signals::from_list(list)?),
            ("traps", Some(list)) => self.sets[TRAPS].set(signals::from_list(list)?),
            _ => self.set(name, value)?,
        }
        Ok(())
    }

    fn set(&self, name: &str, value: &Value) -> PyResult<()> {
        let mut settings = self.settings.get();
        match name {
            "prec" => settings.precision = within(value, 1..=MAX_PRECISION, "range for prec is [1, MAX_PREC]")?,
            "rounding" => settings.rounding = value.extract()?,
            "Emin" => settings.emin = within(value, -MAX_EMAX..=0, "range for Emin is [MIN_EMIN, 0]")?,
            "Emax" => settings.emax = within(value, 0..=MAX_EMAX, "range for Emax is [0, MAX_EMAX]")?,
            "capitals" => self.has_capitals.set(within(value, 0..=1, "values for capitals are 0 or 1")? == 1),
            "clamp" => settings.clamps = within(value, 0..=1, "values for clamp are 0 or 1")? == 1,
            "flags" => self.sets[FLAGS].set(signals::from_mapping(value)?),
            _ => self.sets[TRAPS].set(signals::from_mapping(value)?),
        }
        self.settings.set(settings);
        Ok(())
    }

    /// Sets flags, and raises nothing.
    #[inline]
    pub(super) fn flag(&self, conditions: Conditions) {
        self.sets[FLAGS].set(self.sets[FLAGS].get() | conditions);
    }

    /// Sets flags, unless any is trapped.
    #[inline(always)]
    pub(super) fn flag_unless_trapped(&self, conditions: Conditions) -> Option<()> {
        (!self.sets[TRAPS].get().has_any(conditions)).then(|| self.flag(conditions))
    }

    /// Sets flags, and raises an exception if any is trapped.
    #[inline]
    pub(super) fn signal(&self, conditions: Conditions) -> PyResult<()> {
        self.flag(conditions);
        let traps = self.sets[TRAPS].get();
        if traps.has_any(conditions) { signals::raise(traps & conditions) } else { Ok(()) }
    }

    /// Does some arithmetic, and signals its conditions.
    #[inline]
    pub(super) fn compute<T>(&self, work: impl FnOnce(&mut Settings) -> PyResult<T>) -> PyResult<T> {
        let mut settings = self.settings.get();
        let result = work(&mut settings)?;
        self.signal(settings.status).map(|()| result)
    }
}
