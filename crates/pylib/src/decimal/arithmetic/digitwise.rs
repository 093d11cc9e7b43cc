//! Operations on a coefficient as a row of digits, as long as the precision.

use sqpyte_pyvm::{PyResult, check_size};

use super::{Context, Digits, Natural, Number};

/// The digits, if they are all zeros and ones and the number is a plain natural one.
fn bits(a: &Number) -> PyResult<Option<Digits>> {
    let is_plain = a.is_finite() && !a.is_negative && a.exponent == 0;
    Ok(Some(a.coefficient.to_digits()?).filter(|digits| is_plain && digits.iter().all(|&digit| digit <= b'1')))
}

impl Context {
    pub(crate) fn logical_and(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.logical(a, b, |a, b| a & b)
    }

    pub(crate) fn logical_or(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.logical(a, b, |a, b| a | b)
    }

    pub(crate) fn logical_xor(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.logical(a, b, |a, b| a ^ b)
    }

    pub(crate) fn logical_invert(&mut self, a: &Number) -> PyResult<Number> {
        self.logical(a, a, |a, _| !a)
    }

    fn logical(&mut self, a: &Number, b: &Number, combine: fn(bool, bool) -> bool) -> PyResult<Number> {
        let Some((a, b)) = bits(a)?.zip(bits(b)?) else { return self.invalid() };
        let longest = if combine(false, false) { usize::MAX } else { a.len().max(b.len()) };
        let bit = |digits: &Digits, place| place < digits.len() && digits[digits.len() - 1 - place] == b'1';
        let places = (0..check_size(longest.min(self.precision as usize), 1)?).rev();
        let digits: Digits = places.map(|place| b'0' + u8::from(combine(bit(&a, place), bit(&b, place)))).collect();
        Ok(Number::new(false, Natural::from_digits(&digits)?, 0))
    }

    pub(crate) fn shift(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.move_digits(a, b, |row, length, count| match count {
            0.. => row.split(length - count)?.1.scaled(count),
            _ => Ok(row.split(-count)?.0),
        })
    }

    pub(crate) fn rotate(&mut self, a: &Number, b: &Number) -> PyResult<Number> {
        self.move_digits(a, b, |row, length, count| {
            let count = count.rem_euclid(length);
            let (high, low) = row.split(length - count)?;
            low.scaled(count)?.plus(&high)
        })
    }

    fn move_digits(
        &mut self,
        a: &Number,
        b: &Number,
        leftwards: fn(Natural, i64, i64) -> PyResult<Natural>,
    ) -> PyResult<Number> {
        match b.as_count(self.precision) {
            _ if a.is_nan() || b.is_nan() => self.propagate(&[a, b]),
            None => self.invalid(),
            Some(count) => {
                let row = a.coefficient.split(self.precision)?.1;
                Ok(Number { coefficient: leftwards(row, self.precision, count)?, ..*a })
            }
        }
    }
}
