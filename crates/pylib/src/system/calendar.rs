//! The dates of the `time` module, by the C library's calendar and time zones.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};

use smallvec::SmallVec;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::struct_sequence;
use sqpyte_pyvm::types::new_struct_sequence;

use super::call::{Plain, c_string, from_c_string};
use crate::datetime::{Fields, read_time_tuple};

struct_sequence!(
    STRUCT_TIME = "time.struct_time",
    [tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec, tm_wday, tm_yday, tm_isdst],
    [tm_zone, tm_gmtoff]
);

pub(super) static DEFS: &[Def] = &[
    class!(&STRUCT_TIME),
    constant!("_STRUCT_TM_ITEMS", 11),
    function!("gmtime(seconds=None, /)", |time: Option<&Value>| break_down(time, libc::gmtime_r).map(struct_time)),
    function!("localtime(seconds=None, /)", |time: Option<&Value>| break_down(time, libc::localtime_r)
        .map(struct_time)),
    function!("mktime(tuple, /)", make_time),
    function!("asctime(tuple=?, /)", |date: Option<&Value>| Date::checked("asctime", date)
        .map(|date| spell(&date.fields))),
    function!("ctime(seconds=None, /)", |time: Option<&Value>| break_down(time, libc::localtime_r)
        .map(|tm| spell(&tm))),
    function!("strftime(format, tuple=?, /)", format),
    function!("strptime(*arguments)", |arguments: &[Value]| match arguments {
        [text, format]
            if let Some(fields) = text.as_str().zip(format.as_str()).and_then(|(a, b)| read_time_tuple(a, b)) =>
            Ok(new_struct_time(fields)),
        _ => import("_strptime")?.call_method("_strptime_time", arguments),
    }),
    function!("tzset()", || read_zone(import("time")?.extract()?)),
];

unsafe extern "C" {
    safe fn tzset();
}

/// Whether the locale of times is C's, which has English names.
pub(crate) fn has_english_dates() -> bool {
    // SAFETY: a query gives null or a C string, which lasts until the locale next changes.
    let name = unsafe { libc::setlocale(libc::LC_TIME, std::ptr::null()).as_ref().map(|name| CStr::from_ptr(name)) };
    name.is_some_and(|name| matches!(name.to_bytes(), b"C" | b"POSIX" | b"C.UTF-8" | b"C.utf8"))
}

/// A `struct_time` of all eleven fields.
pub(crate) fn new_struct_time(fields: Vec<Value>) -> Value {
    new_struct_sequence(&STRUCT_TIME, fields)
}

/// A timestamp, rounded down.
pub(super) fn whole_seconds(time: &Value) -> PyResult<i64> {
    let whole = match time.as_float() {
        Some(seconds) if seconds.is_nan() => raise!(ValueError, "Invalid value NaN (not a number)"),
        Some(seconds) => (seconds.abs() < i64::MAX as f64).then_some(seconds.floor() as i64),
        None => time.index()?.as_i64(),
    };
    whole.ok_or_else(|| error!(OverflowError, "timestamp out of range for platform time_t"))
}

type Conversion = unsafe extern "C" fn(*const libc::time_t, *mut libc::tm) -> *mut libc::tm;

fn break_down(time: Option<&Value>, convert: Conversion) -> PyResult<libc::tm> {
    let seconds = match time {
        Some(time) => whole_seconds(time)?,
        None => super::time::seconds(libc::CLOCK_REALTIME)? as i64,
    };
    let mut fields = libc::tm::zeroed();
    // SAFETY: both pointers are to live values.
    if unsafe { convert(&seconds, &mut fields) }.is_null() {
        return Err(PyErr::os(libc::EOVERFLOW, None, None));
    }
    Ok(fields)
}

/// The name of the zone in fields that the C library filled in.
fn zone_name(fields: &libc::tm) -> Value {
    // SAFETY: the library's names live as long as the process.
    unsafe { from_c_string(fields.tm_zone) }
}

fn struct_time(tm: libc::tm) -> Value {
    let rest = [
        tm.tm_mon + 1,
        tm.tm_mday,
        tm.tm_hour,
        tm.tm_min,
        tm.tm_sec,
        (tm.tm_wday + 6) % 7,
        tm.tm_yday + 1,
        tm.tm_isdst,
    ];
    let numbers = [Value::from(i64::from(tm.tm_year) + 1900)].into_iter().chain(rest.map(Value::from));
    new_struct_time(numbers.chain([zone_name(&tm), tm.tm_gmtoff.into()]).collect())
}

/// Sets `timezone`, `altzone`, `daylight` and `tzname` from this year's January and July.
pub(super) fn read_zone(module: &Module) -> PyResult<()> {
    const YEAR: i64 = (365 * 24 + 6) * 3600;
    tzset();
    let january = super::time::seconds(libc::CLOCK_REALTIME)? as i64 / YEAR * YEAR;
    let local = |time: i64| break_down(Some(&time.into()), libc::localtime_r);
    let (mut winter, mut summer) = (local(january)?, local(january + YEAR / 2)?);
    if winter.tm_gmtoff > summer.tm_gmtoff {
        std::mem::swap(&mut winter, &mut summer);
    }
    module.set("timezone", -winter.tm_gmtoff);
    module.set("altzone", -summer.tm_gmtoff);
    module.set("daylight", i32::from(winter.tm_gmtoff != summer.tm_gmtoff));
    module.set("tzname", (zone_name(&winter), zone_name(&summer)));
    Ok(())
}

/// A script's time tuple in C's terms.
struct Date {
    fields: libc::tm,
    /// What `fields.tm_zone` points to, if the script named a zone.
    zone: Option<CString>,
}

impl Date {
    fn parse(function: &str, date: &Value) -> PyResult<Date> {
        let Some(tuple) = date.downcast::<Tuple>() else { raise!(TypeError, "Tuple or struct_time argument required") };
        let numbers = tuple.as_slice().iter().map(Value::extract).collect::<PyResult<SmallVec<[i32; 9]>>>()?;
        let [year, month, day, hour, minute, second, weekday, day_of_year, is_dst] = numbers[..] else {
            raise!(TypeError, "{function}(): illegal time tuple argument");
        };
        let fields = libc::tm {
            tm_year: year.checked_sub(1900).ok_or_else(|| error!(OverflowError, "year out of range"))?,
            tm_mon: month.saturating_sub(1),
            tm_mday: day,
            tm_hour: hour,
            tm_min: minute,
            tm_sec: second,
            tm_wday: weekday.saturating_add(1) % 7,
            tm_yday: day_of_year.saturating_sub(1),
            tm_isdst: is_dst.clamp(-1, 1),
            ..libc::tm::zeroed()
        };
        Ok(Date { fields, zone: None })
    }

    /// Takes the zone from the same tuple, if that is a `struct_time`.
    fn read_zone(&mut self, date: &Value) -> PyResult<()> {
        if date.class().is_native(&STRUCT_TIME) {
            let given = |name: &Str| date.getattr(name).map(|value| (!value.is_none()).then_some(value));
            self.zone = given(name!("tm_zone"))?.as_ref().map(c_string).transpose()?;
            self.fields.tm_zone = self.zone.as_ref().map_or(std::ptr::null(), |zone| zone.as_ptr());
            self.fields.tm_gmtoff = given(name!("tm_gmtoff"))?.map_or(Ok(0), |offset| offset.extract())?;
        }
        Ok(())
    }

    /// A date whose fields are safe to index tables with, or else the present. Zero is taken for a first month or day.
    fn checked(function: &str, date: Option<&Value>) -> PyResult<Date> {
        let Some(date) = date else { return Ok(Date { fields: break_down(None, libc::localtime_r)?, zone: None }) };
        let mut date = Date::parse(function, date)?;
        let tm = &mut date.fields;
        for (field, allowed, name) in [
            (tm.tm_mon, -1..=11, "month"),
            (tm.tm_mday, 0..=31, "day of month"),
            (tm.tm_hour, 0..=23, "hour"),
            (tm.tm_min, 0..=59, "minute"),
            (tm.tm_sec, 0..=61, "seconds"),
            (tm.tm_wday, 0..=6, "day of week"),
            (tm.tm_yday, -1..=365, "day of year"),
        ] {
            if !allowed.contains(&field) {
                raise!(ValueError, "{name} out of range");
            }
        }
        (tm.tm_mon, tm.tm_mday, tm.tm_yday) = (tm.tm_mon.max(0), tm.tm_mday.max(1), tm.tm_yday.max(0));
        Ok(date)
    }
}

fn make_time(date: &Value) -> PyResult<f64> {
    let mut date = Date::parse("mktime", date)?;
    // -1 is also a valid time, so failure shows as a weekday that was not filled in.
    date.fields.tm_wday = -1;
    // SAFETY: the pointer is to a live value.
    let time = unsafe { libc::mktime(&mut date.fields) };
    if date.fields.tm_wday == -1 {
        raise!(OverflowError, "mktime argument out of range");
    }
    Ok(time as f64)
}

fn spell(tm: &libc::tm) -> String {
    let weekday = &"SunMonTueWedThuFriSat"[3 * tm.tm_wday as usize..][..3];
    let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * tm.tm_mon as usize..][..3];
    let year = i64::from(tm.tm_year) + 1900;
    format!("{weekday} {month}{:3} {:02}:{:02}:{:02} {year}", tm.tm_mday, tm.tm_hour, tm.tm_min, tm.tm_sec)
}

/// Only runs of ASCII go to the C library, which would stop at a null and knows nothing of surrogates.
fn format(pattern: &Str, tuple: Option<&Value>) -> PyResult<Ref<Str>> {
    let mut date = Date::checked("strftime", tuple)?;
    let (tm, mut text) = (&date.fields, Vec::with_capacity(64));
    if let year @ 1000..=9999 = tm.tm_year.saturating_add(1900) {
        let [month, day, hour, minute, second, weekday] =
            [tm.tm_mon + 1, tm.tm_mday, tm.tm_hour, tm.tm_min, tm.tm_sec, (tm.tm_wday + 6) % 7].map(|it| it as u8);
        let (year, day_of_year) = (year as u16, tm.tm_yday as u16 + 1);
        let fields = Fields { year, month, day, hour, minute, second, weekday, day_of_year };
        if fields.write_all(&mut text, pattern.as_bytes()).is_some() {
            return Ok(Str::from_wtf8(&text));
        }
        text.clear();
    }
    tuple.map_or(Ok(()), |tuple| date.read_zone(tuple))?;
    let is_plain = |byte: &u8| matches!(byte, 1..128);
    for run in pattern.as_bytes().chunk_by(|a, b| is_plain(a) == is_plain(b)) {
        if !is_plain(&run[0]) {
            text.extend(run);
            continue;
        }
        let run = [run, b"\0"].concat();
        // A result of nothing may mean too little room.
        let mut room = 256;
        loop {
            let mut out = vec![0u8; check_size(room, 1)?];
            // SAFETY: `out` has that much room, `run` ends in a null, and the fields are in range.
            let length = unsafe { libc::strftime(out.as_mut_ptr().cast(), room, run.as_ptr().cast(), &date.fields) };
            if length > 0 || room > 256 * run.len() {
                text.extend(sqpyte_pyvm::text::fs_decode(&out[..length]).as_bytes());
                break;
            }
            room *= 4;
        }
    }
    Ok(Str::from_wtf8(&text))
}
