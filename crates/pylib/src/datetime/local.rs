//! Timestamps, and the system's time zone. A wall-clock time is counted like a timestamp, as if it were UTC.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::time::SystemTime;

use sqpyte_pyvm::prelude::*;

use super::calendar::{Clock, DAY_SECONDS, Date, EPOCH_ORDINAL, SECOND};
use super::zone;

/// Seconds and microseconds since the epoch.
pub(super) type Timestamp = (i64, i64);

pub(super) fn now() -> Timestamp {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    (elapsed.as_secs() as i64, elapsed.subsec_micros().into())
}

/// Reads a number of seconds, making whole microseconds with `round`.
pub(super) fn timestamp(seconds: &Value, round: fn(f64) -> f64) -> PyResult<Timestamp> {
    let stamp = match seconds.as_float() {
        Some(float) if float.is_nan() => raise!(ValueError, "Invalid value NaN (not a number)"),
        Some(float) => (float.abs() < 9e18).then(|| {
            let micros = round(float.fract() * 1e6) as i64;
            (float as i64 + micros.div_euclid(SECOND), micros.rem_euclid(SECOND))
        }),
        None if !seconds.has_index() => raise!(TypeError, "argument must be int or float, not {}", seconds.type_name()),
        None => seconds.index()?.as_i64().map(|seconds| (seconds, 0)),
    };
    stamp.ok_or_else(|| error!(OverflowError, "timestamp out of range for platform time_t"))
}

pub(super) fn split((seconds, micros): Timestamp) -> PyResult<(Date, Clock)> {
    let date = Date::from_ordinal(seconds.div_euclid(DAY_SECONDS) + EPOCH_ORDINAL)?;
    Ok((date, Clock::from_micros(seconds.rem_euclid(DAY_SECONDS) * SECOND + micros)))
}

fn local_time(seconds: i64) -> PyResult<libc::tm> {
    // SAFETY: zeros are a valid `tm`, and both pointers are good for the call.
    unsafe {
        let mut fields = std::mem::zeroed();
        if libc::localtime_r(&seconds, &mut fields).is_null() {
            return Err(std::io::Error::last_os_error().into());
        }
        Ok(fields)
    }
}

/// How many seconds the local clock is ahead at an instant.
fn offset_at(seconds: i64) -> PyResult<i64> {
    Ok(local_time(seconds)?.tm_gmtoff)
}

/// The local time at an instant, and whether the clock is showing it for the second time.
pub(super) fn to_local((seconds, micros): Timestamp) -> PyResult<(Date, Clock, bool)> {
    let offset = offset_at(seconds)?;
    let (date, clock) = split((seconds + offset, micros))?;
    let earlier = offset_at(seconds - DAY_SECONDS)?;
    Ok((date, clock, earlier > offset && offset_at(seconds + offset - earlier)? == earlier))
}

/// The instant of a local time. Near a change of the clocks, `fold` chooses the offset before or after it.
pub(super) fn from_local(wall: i64, fold: bool) -> PyResult<i64> {
    let (before, after) = (offset_at(wall - DAY_SECONDS)?, offset_at(wall + DAY_SECONDS)?);
    let (preferred, other) = if fold { (after, before) } else { (before, after) };
    let fits = |offset: i64| offset_at(wall - offset).map(|found| found == offset);
    Ok(wall - if preferred == other || fits(preferred)? || !fits(other)? { preferred } else { other })
}

/// The local zone at an instant, as a `timezone`.
pub(super) fn zone_at(seconds: i64) -> PyResult {
    let fields = local_time(seconds)?;
    // SAFETY: the C library's name for the zone, if it has one, is a string that lasts until the zone changes.
    let name = (!fields.tm_zone.is_null()).then(|| unsafe { CStr::from_ptr(fields.tm_zone) }.to_bytes());
    Ok(zone::fixed(fields.tm_gmtoff * SECOND, name.map(sqpyte_pyvm::text::fs_decode)))
}
