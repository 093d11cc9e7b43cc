//! Everyday arithmetic, all in registers: finite numbers of up to 38 digits, far from the ends of the range.
//!
//! Each operation gives what the general one would, or else `None` with nothing noted.

use std::cmp::Ordering;

use super::natural::{digits, div_rem, multiply_divide, small_power, without_zeros};
use super::{Context, Natural, Number, Rounding};

#[derive(Clone, Copy)]
pub(crate) struct Short {
    coefficient: u128,
    exponent: i64,
    is_negative: bool,
}

impl From<i64> for Short {
    #[inline(always)]
    fn from(int: i64) -> Short {
        Short { coefficient: int.unsigned_abs().into(), exponent: 0, is_negative: int < 0 }
    }
}

impl From<Short> for Number {
    #[inline(always)]
    fn from(short: Short) -> Number {
        Number::new(short.is_negative, Natural::Small(short.coefficient), short.exponent)
    }
}

#[inline(always)]
fn product(a: u128, b: u128) -> Option<u128> {
    if (a | b) >> 64 == 0 { Some(u128::from(a as u64) * u128::from(b as u64)) } else { a.checked_mul(b) }
}

/// Marks the last digit of a truncated number, as [`Natural::with_sticky_digit`] does.
#[inline(always)]
fn sticky(kept: u128, lost: u128) -> Option<u128> {
    kept.checked_add((lost != 0 && kept.is_multiple_of(5)).into())
}

impl Short {
    #[inline(always)]
    pub(crate) fn of(number: &Number) -> Option<Short> {
        let &Number { coefficient: Natural::Small(coefficient), exponent, is_negative, .. } = number else {
            return None;
        };
        number.is_finite().then_some(Short { coefficient, exponent, is_negative })
    }

    /// The coefficient at an exponent that is no greater.
    #[inline(always)]
    fn at(self, exponent: i64) -> Option<u128> {
        match self.exponent - exponent {
            0 => Some(self.coefficient),
            places => product(self.coefficient, small_power(places)?),
        }
    }

    /// The coefficient rounded to lose one or more digits, and whether that changed its value.
    #[inline(always)]
    fn rounded(self, places: i64, rounding: Rounding) -> Option<(u128, bool)> {
        let unit = small_power(places)?;
        let (kept, lost) = div_rem(self.coefficient, unit);
        let goes_up =
            lost != 0 && rounding.goes_up(self.is_negative, lost.cmp(&(unit / 2)), kept & 1 == 1, || kept % 5 == 0);
        Some((kept + u128::from(goes_up), lost != 0))
    }

    #[inline(always)]
    pub(crate) fn compare(self, other: Short) -> Option<Ordering> {
        let exponent = self.exponent.min(other.exponent);
        let (a, b) = (self.at(exponent)?, other.at(exponent)?);
        Some(match (self.is_negative && a != 0, other.is_negative && b != 0) {
            (false, false) => a.cmp(&b),
            (true, true) => b.cmp(&a),
            (ours, theirs) => theirs.cmp(&ours),
        })
    }

    /// A number that is in the order of the values: a sign, 14 bits of exponent, and 34 digits.
    pub(crate) fn position(self) -> Option<u128> {
        const ZERO: u128 = 1 << 127;
        if self.coefficient == 0 {
            return Some(ZERO);
        }
        let digits = digits(self.coefficient);
        let order = u128::try_from(self.exponent + digits + (1 << 13)).ok().filter(|&order| order < 1 << 14)?;
        let magnitude = order << 113 | (self.coefficient * small_power(34 - digits)?);
        Some(if self.is_negative { ZERO - magnitude } else { ZERO + magnitude })
    }

    /// The nearest integer by this rounding, if it fits a word.
    #[inline]
    pub(crate) fn to_i64(self, rounding: Rounding) -> Option<i64> {
        let magnitude = if self.exponent < 0 { self.rounded(-self.exponent, rounding)?.0 } else { self.at(0)? };
        i64::try_from(magnitude).ok().map(|it| if self.is_negative { -it } else { it })
    }

    /// The text, if it needs no exponent.
    #[inline]
    pub(crate) fn spell(self, room: &mut [u8; 48]) -> Option<&[u8]> {
        let mut buffer = itoa::Buffer::new();
        let digits = match u64::try_from(self.coefficient) {
            Ok(word) => buffer.format(word).as_bytes(),
            Err(_) => buffer.format(self.coefficient).as_bytes(),
        };
        let places = usize::try_from(-self.exponent).ok().filter(|&places| places < digits.len() + 6)?;
        let (mut start, mut digits) = (room.len(), digits.iter().rev());
        let mut put = |byte| {
            start -= 1;
            room[start] = byte;
        };
        (0..places).for_each(|_| put(digits.next().copied().unwrap_or(b'0')));
        if places > 0 {
            put(b'.');
        }
        put(digits.next().copied().unwrap_or(b'0'));
        digits.for_each(|&digit| put(digit));
        if self.is_negative {
            put(b'-');
        }
        Some(&room[start..])
    }
}

impl Context {
    /// Whether no rounding could take a short number with this exponent out of range.
    #[inline(always)]
    fn is_well_within(&self, exponent: i64) -> bool {
        (self.emin..self.etop() - 40).contains(&exponent)
    }

    #[inline(always)]
    fn holds(&self, coefficient: u128) -> bool {
        small_power(self.precision).is_none_or(|limit| coefficient < limit)
    }

    #[inline(always)]
    pub(super) fn fit_short(&mut self, mut number: Short) -> Option<Short> {
        self.is_well_within(number.exponent).then_some(())?;
        if !self.holds(number.coefficient) {
            let excess = digits(number.coefficient) - self.precision;
            let (kept, is_inexact) = number.rounded(excess, self.rounding)?;
            (number.coefficient, number.exponent) = match self.holds(kept) {
                true => (kept, number.exponent + excess),
                false => (kept / 10, number.exponent + excess + 1),
            };
            self.note_rounding(is_inexact);
        }
        Some(number)
    }

    #[inline(always)]
    pub(crate) fn add_short(&mut self, a: Short, b: Short) -> Option<Short> {
        let exponent = a.exponent.min(b.exponent);
        let (x, y) = (a.at(exponent)?, b.at(exponent)?);
        let (coefficient, is_negative) = match x.cmp(&y) {
            _ if a.is_negative == b.is_negative => (x.checked_add(y)?, a.is_negative),
            Ordering::Less => (y - x, b.is_negative),
            Ordering::Equal => (0, self.rounding == Rounding::Floor),
            Ordering::Greater => (x - y, a.is_negative),
        };
        self.fit_short(Short { coefficient, exponent, is_negative })
    }

    #[inline(always)]
    pub(crate) fn subtract_short(&mut self, a: Short, b: Short) -> Option<Short> {
        self.add_short(a, Short { is_negative: !b.is_negative, ..b })
    }

    #[inline(always)]
    pub(crate) fn multiply_short(&mut self, a: Short, b: Short) -> Option<Short> {
        let (x, y) = (a.coefficient, b.coefficient);
        let (coefficient, excess) = match product(x, y) {
            Some(exact) => (exact, 0),
            // It is cut as it is made, to a digit or two more than are wanted.
            None => {
                let excess = (digits(x) + digits(y) - self.precision - 2).min(38);
                let (kept, lost) = multiply_divide(x, y, small_power(excess)?)?;
                (sticky(kept, lost)?, excess)
            }
        };
        let exponent = a.exponent + b.exponent + excess;
        self.fit_short(Short { coefficient, exponent, is_negative: a.is_negative != b.is_negative })
    }

    #[inline(always)]
    pub(crate) fn divide_short(&mut self, a: Short, b: Short) -> Option<Short> {
        let (x, y) = (a.coefficient, b.coefficient);
        (x != 0 && y != 0).then_some(())?;
        let (coefficient, places) = match short_quotient(x, y) {
            Some(exact) => exact,
            None => {
                let places = (digits(y) - digits(x) + self.precision + 1).max(0);
                let factor = product(x, small_power((places - 38).max(0))?)?;
                let (kept, lost) = multiply_divide(factor, small_power(places.min(38))?, y)?;
                let (coefficient, zeros) =
                    if lost == 0 { without_zeros(kept, places) } else { (sticky(kept, lost)?, 0) };
                (coefficient, places - zeros)
            }
        };
        let exponent = a.exponent - b.exponent - places;
        self.fit_short(Short { coefficient, exponent, is_negative: a.is_negative != b.is_negative })
    }

    /// The whole quotient and the remainder.
    #[inline(always)]
    fn divide_wholly_short(&self, a: Short, b: Short) -> Option<(Short, Short)> {
        let exponent = a.exponent.min(b.exponent);
        let (quotient, rest) = div_rem(a.at(exponent)?, b.at(exponent).filter(|&divisor| divisor != 0)?);
        let whole = Short { coefficient: quotient, exponent: 0, is_negative: a.is_negative != b.is_negative };
        self.holds(quotient).then_some((whole, Short { coefficient: rest, exponent, ..a }))
    }

    #[inline(always)]
    pub(crate) fn divide_int_short(&mut self, a: Short, b: Short) -> Option<Short> {
        self.fit_short(self.divide_wholly_short(a, b)?.0)
    }

    #[inline(always)]
    pub(crate) fn remainder_short(&mut self, a: Short, b: Short) -> Option<Short> {
        self.fit_short(self.divide_wholly_short(a, b)?.1)
    }

    #[inline(always)]
    pub(crate) fn minus_short(&mut self, a: Short) -> Option<Short> {
        self.fit_short(Short {
            is_negative: !a.is_negative && (a.coefficient != 0 || self.rounding == Rounding::Floor),
            ..a
        })
    }

    #[inline(always)]
    pub(crate) fn abs_short(&mut self, a: Short) -> Option<Short> {
        self.fit_short(Short { is_negative: false, ..a })
    }

    #[inline(always)]
    pub(crate) fn normalize_short(&mut self, a: Short) -> Option<Short> {
        // Rounding may raise the exponent, and the zeros raise it again.
        let a = (a.coefficient != 0 && self.is_well_within(a.exponent + 40)).then(|| self.fit_short(a))??;
        let (coefficient, zeros) = without_zeros(a.coefficient, i64::MAX);
        Some(Short { coefficient, exponent: a.exponent + zeros, ..a })
    }

    /// A positive power, if the guard digits of the general form would hold it exactly.
    pub(crate) fn power_short(&mut self, base: Short, count: Short) -> Option<Short> {
        (count.exponent == 0 && !count.is_negative && base.coefficient != 0).then_some(())?;
        let count = u8::try_from(count.coefficient).ok().filter(|&count| count > 0)?;
        let coefficient = base.coefficient.checked_pow(count.into()).filter(|&power| self.holds(power / 1000))?;
        let exponent = base.exponent.checked_mul(count.into())?;
        self.fit_short(Short { coefficient, exponent, is_negative: base.is_negative && count % 2 == 1 })
    }

    #[inline(always)]
    pub(crate) fn quantize_short(&mut self, a: Short, Short { exponent, .. }: Short) -> Option<Short> {
        let (coefficient, is_inexact) = match exponent - a.exponent {
            ..=0 => (a.at(exponent)?, false),
            places => a.rounded(places, self.rounding)?,
        };
        (self.is_well_within(exponent) && self.holds(coefficient)).then_some(())?;
        if exponent > a.exponent && a.coefficient != 0 {
            self.note_rounding(is_inexact);
        }
        Some(Short { coefficient, exponent, ..a })
    }
}

/// A quotient that ends within one word, and the fewest places after the point that hold it.
#[inline(always)]
fn short_quotient(a: u128, b: u128) -> Option<(u128, i64)> {
    let (mut places, b) = ((19 - digits(a)).min(8), u64::try_from(b).ok()?);
    let scaled = a as u64 * small_power(places)? as u64;
    let mut quotient = scaled.is_multiple_of(b).then(|| scaled / b)?;
    while places > 0 && quotient.is_multiple_of(10) {
        (quotient, places) = (quotient / 10, places - 1);
    }
    Some((quotient.into(), places))
}
