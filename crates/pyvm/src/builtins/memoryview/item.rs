//! C's numeric types, by the letters that `struct`, `array` and `memoryview` all use.

use num_traits::ToPrimitive;

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::int::layout::Int;
use crate::object::buffer::{Item, Kind};
use crate::object::error::PyErr;
use crate::object::value::Value;

/// Why a value cannot be stored.
pub enum Refusal {
    /// It is of the wrong type, as the error says.
    Type(PyErr),
    Range,
    /// Guest code raised something else.
    Raised(PyErr),
}

impl From<PyErr> for Refusal {
    fn from(error: PyErr) -> Refusal {
        if error.matches(&exc::TypeError) { Refusal::Type(error) } else { Refusal::Raised(error) }
    }
}

const _: () = assert!(cfg!(target_endian = "little"), "native items are taken to be little-endian");

impl Item {
    /// The type with this machine's size.
    pub fn native(code: u8) -> Option<Item> {
        let integer = if code.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
        let (kind, size) = match code {
            b'b' | b'B' => (integer, 1),
            b'h' | b'H' => (integer, 2),
            b'i' | b'I' => (integer, 4),
            b'l' | b'L' | b'q' | b'Q' | b'n' | b'N' | b'P' => (integer, 8),
            b'e' => (Kind::Float, 2),
            b'f' => (Kind::Float, 4),
            b'd' => (Kind::Float, 8),
            b'?' => (Kind::Bool, 1),
            b'c' => (Kind::Char, 1),
            _ => return None,
        };
        Some(Item { code, kind, size })
    }

    /// The least and the greatest value of an integer type.
    pub fn limits(self) -> (i128, i128) {
        let count = 1 << (8 * self.size);
        if self.kind == Kind::Signed { (-count / 2, count / 2 - 1) } else { (0, count - 1) }
    }

    /// The item at the start of `bytes`.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> Value {
        self.from_bits(bytes[..self.size].iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    #[inline]
    pub fn from_bits(self, bits: u64) -> Value {
        let spare = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Signed, _) => ((bits << spare) as i64 >> spare).into(),
            (Kind::Unsigned, _) => bits.into(),
            (Kind::Float, 2) => half_to_double(bits as u16).into(),
            (Kind::Float, 4) => f64::from(f32::from_bits(bits as u32)).into(),
            (Kind::Float, _) => f64::from_bits(bits).into(),
            (Kind::Bool, _) => (bits != 0).into(),
            (Kind::Char, _) => Bytes::new(&[bits as u8]).into(),
        }
    }

    /// The bits that stand for `value`. A float too large for `f` becomes infinite.
    #[inline]
    pub fn to_bits(self, value: &Value) -> Result<u64, Refusal> {
        match (self.kind, self.size) {
            (Kind::Signed | Kind::Unsigned, _) => {
                let number = match value.index()?.as_int() {
                    Some(Int::Small(small)) => Some(small.into()),
                    other => other.and_then(|big| big.to_big().to_i128()),
                };
                let (least, greatest) = self.limits();
                number
                    .filter(|number| (least..=greatest).contains(number))
                    .map(|number| number as u64)
                    .ok_or(Refusal::Range)
            }
            (Kind::Float, 2) => double_to_half(value.to_f64()?).map(u64::from).ok_or(Refusal::Range),
            (Kind::Float, 4) => Ok((value.to_f64()? as f32).to_bits().into()),
            (Kind::Float, _) => Ok(value.to_f64()?.to_bits()),
            (Kind::Bool, _) => Ok(value.truth().map_err(Refusal::Raised)?.into()),
            (Kind::Char, _) => match value.extract::<&Bytes>()?.as_bytes() {
                &[byte] => Ok(byte.into()),
                _ => Err(Refusal::Range),
            },
        }
    }
}

fn half_to_double(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 0x3ff));
    let magnitude = match exponent {
        0 => fraction * 2_f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// Rounds to even, or gives `None` if the result would be infinite.
fn double_to_half(value: f64) -> Option<u16> {
    let sign = u16::from(value.is_sign_negative()) << 15;
    if !value.is_finite() {
        return Some(sign | if value.is_nan() { 0x7e00 } else { 0x7c00 });
    }
    let exponent = ((value.abs().to_bits() >> 52) as i32 - 1023).max(-14);
    // A mantissa that rounds up to 2048 carries into the exponent.
    let bits = ((exponent + 14) << 10) + (value.abs() * 2_f64.powi(10 - exponent)).round_ties_even() as i32;
    (bits < 0x7c00).then_some(sign | bits as u16)
}
