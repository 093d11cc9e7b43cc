//! Writing dates and times as text.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::build;

use super::calendar::{Clock, Date};
use super::time::Time;
use super::zone;

#[inline]
fn push_digits(out: &mut Vec<u8>, value: impl Into<u32>, width: u32) {
    let value = value.into();
    out.extend((0..width).rev().map(|place| b'0' + (value / 10u32.pow(place) % 10) as u8));
}

pub(super) fn push_date(out: &mut Vec<u8>, date: Date) {
    push_digits(out, date.year, 4);
    for part in [date.month, date.day] {
        out.push(b'-');
        push_digits(out, part, 2);
    }
}

/// Writes the hour and the minute, the second and so on, up to this many fields and digits of the fraction.
fn push_clock(out: &mut Vec<u8>, clock: Clock, separator: &[u8], fields: usize, digits: u32) {
    push_digits(out, clock.hour, 2);
    for part in [clock.minute, clock.second].into_iter().take(fields - 1) {
        out.extend(separator);
        push_digits(out, part, 2);
    }
    if digits > 0 {
        out.push(b'.');
        push_digits(out, clock.microsecond / 10u32.pow(6 - digits), digits);
    }
}

pub(super) fn push_offset(out: &mut Vec<u8>, offset: Option<i64>, separator: &[u8]) {
    let Some(offset) = offset else { return };
    let clock = Clock::from_micros(offset.abs());
    out.push(if offset < 0 { b'-' } else { b'+' });
    match clock {
        Clock { second: 0, microsecond: 0, .. } => push_clock(out, clock, separator, 2, 0),
        _ => push_clock(out, clock, separator, 3, if clock.microsecond == 0 { 0 } else { 6 }),
    }
}

/// Writes a time in ISO 8601's form. `when` is what its zone is asked about.
pub(super) fn push_time(out: &mut Vec<u8>, time: &Time, when: &Value, precision: &str) -> PyResult<()> {
    let (fields, digits) = match precision {
        "auto" if time.clock.microsecond == 0 => (3, 0),
        "hours" => (1, 0),
        "minutes" => (2, 0),
        "seconds" => (3, 0),
        "milliseconds" => (3, 3),
        "auto" | "microseconds" => (3, 6),
        _ => raise!(ValueError, "Unknown timespec value"),
    };
    push_clock(out, time.clock, b":", fields, digits);
    push_offset(out, zone::utc_offset(&time.zone, when)?, b":");
    Ok(())
}

pub(super) fn ctime(date: Date, Clock { hour, minute, second, .. }: Clock) -> String {
    let weekday = &"MonTueWedThuFriSatSun"[date.weekday() as usize * 3..][..3];
    let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[usize::from(date.month - 1) * 3..][..3];
    format!("{weekday} {month} {:2} {hour:02}:{minute:02}:{second:02} {:04}", date.day, date.year)
}

/// A `time.struct_time`.
pub(super) fn time_tuple(date: Date, clock: Clock, is_dst: i64) -> PyResult {
    let [hour, minute, second, _] = clock.parts();
    let fields = [
        date.year.into(),
        date.month.into(),
        date.day.into(),
        hour,
        minute,
        second,
        date.weekday(),
        date.day_of_year(),
        is_dst,
    ];
    import("time")?.call_method("struct_time", &[Tuple::new(fields.map(Value::from)).into()])
}

/// Fills in the directives that no locale changes. Only if others are left does it go to `time.strftime`.
pub(super) fn strftime(
    format: &Str,
    date: Date,
    time: &Time,
    when: &Value,
    tuple: impl FnOnce() -> PyResult,
) -> PyResult {
    let (mut rest, clock) = (format.as_bytes(), time.clock);
    let expanded = build(|out| {
        while let Some(at) = rest.iter().position(|&byte| byte == b'%').filter(|at| at + 1 < rest.len()) {
            out.extend(&rest[..at]);
            let directive = rest[at + 1];
            rest = &rest[at + 2..];
            match directive {
                b'Y' => push_digits(out, date.year, 4),
                b'G' => push_digits(out, date.iso_week().0 as u32, 4),
                b'C' => push_digits(out, date.year / 100, 2),
                b'y' => push_digits(out, date.year, 2),
                b'm' => push_digits(out, date.month, 2),
                b'd' => push_digits(out, date.day, 2),
                b'F' => push_date(out, date),
                b'H' => push_digits(out, clock.hour, 2),
                b'M' => push_digits(out, clock.minute, 2),
                b'S' => push_digits(out, clock.second, 2),
                b'T' => push_clock(out, clock, b":", 3, 0),
                b'f' => push_digits(out, clock.microsecond, 6),
                b'z' => push_offset(out, zone::utc_offset(&time.zone, when)?, b""),
                b':' if rest.starts_with(b"z") => {
                    rest = &rest[1..];
                    push_offset(out, zone::utc_offset(&time.zone, when)?, b":");
                }
                b'Z' => {
                    let name = zone::name(&time.zone, when)?;
                    if !name.is_none() {
                        let escaped = name.call_method(name!("replace"), &[name!("%").value(), name!("%%").value()])?;
                        let Some(escaped) = escaped.as_str() else {
                            raise!(TypeError, "tzname.replace() did not return a string")
                        };
                        out.extend(escaped.as_bytes());
                    }
                }
                _ => out.extend([b'%', directive]),
            }
        }
        out.extend(rest);
        Ok(())
    })?;
    match expanded.as_bytes().contains(&b'%') {
        true => import("time")?.call_method("strftime", &[expanded.into(), tuple()?]),
        false => Ok(expanded.into()),
    }
}
