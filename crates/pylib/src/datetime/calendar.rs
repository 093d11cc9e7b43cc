//! The proleptic Gregorian calendar, and the time of day. Day 1 is 0001-01-01, a Monday.

use sqpyte_pyvm::prelude::*;

pub(super) const SECOND: i64 = 1_000_000;
pub(super) const DAY_SECONDS: i64 = 86_400;
pub(super) const DAY: i64 = DAY_SECONDS * SECOND;
pub(super) const EPOCH_ORDINAL: i64 = 719_163;
const MAX_ORDINAL: i64 = 3_652_059;

/// A valid day, and the payload of a `date`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Date {
    pub(super) year: u16,
    pub(super) month: u8,
    pub(super) day: u8,
}

/// A valid time of day.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Clock {
    pub(super) hour: u8,
    pub(super) minute: u8,
    pub(super) second: u8,
    pub(super) microsecond: u32,
}

#[inline]
pub(super) fn in_range(name: &str, value: i64, low: i64, high: i64) -> PyResult<i64> {
    if !(low..=high).contains(&value) {
        raise!(ValueError, "{name} must be in {low}..{high}, not {value}");
    }
    Ok(value)
}

/// Years are counted from March, which puts the leap day last and makes the month lengths a straight line.
pub(super) fn ordinal(year: i64, month: i64, day: i64) -> i64 {
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    year * 365 + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400) + (153 * month + 2) / 5 + day - 306
}

/// The inverse of [`ordinal`].
pub(super) fn civil(ordinal: i64) -> (i64, i64, i64) {
    let quarters = 4 * (ordinal + 305) + 3;
    let (century, quarters) = (quarters.div_euclid(146_097), quarters.rem_euclid(146_097) | 3);
    let (year, day) = (100 * century + quarters / 1461, quarters % 1461 / 4);
    let month = (5 * day + 2) / 153;
    let day = day - (153 * month + 2) / 5 + 1;
    if month < 10 { (year, month + 3, day) } else { (year + 1, month - 9, day) }
}

/// The Monday of the week that has the fourth of January.
fn first_iso_monday(year: i64) -> i64 {
    let fourth = ordinal(year, 1, 4);
    fourth - (fourth + 6).rem_euclid(7)
}

impl Date {
    pub(super) const MIN: Date = Date { year: 1, month: 1, day: 1 };
    pub(super) const MAX: Date = Date { year: 9999, month: 12, day: 31 };

    #[inline]
    pub(super) fn new(year: i64, month: i64, day: i64) -> PyResult<Date> {
        let (year, month) = (in_range("year", year, 1, 9999)?, in_range("month", month, 1, 12)?);
        if !(1..=28).contains(&day) {
            let length = ordinal(year + month / 12, month % 12 + 1, 1) - ordinal(year, month, 1);
            if !(1..=length).contains(&day) {
                raise!(ValueError, "day {day} must be in range 1..{length} for month {month} in year {year}");
            }
        }
        Ok(Date { year: year as u16, month: month as u8, day: day as u8 })
    }

    pub(super) fn from_ordinal(ordinal: i64) -> PyResult<Date> {
        let (year, month, day) = civil(ordinal);
        Ok(Date { year: in_range("year", year, 1, 9999)? as u16, month: month as u8, day: day as u8 })
    }

    pub(super) fn from_iso_week(year: i64, week: i64, weekday: i64) -> PyResult<Date> {
        let monday = first_iso_monday(in_range("year", year, 1, 9999)?);
        if week < 1 || monday + (week - 1) * 7 >= first_iso_monday(year + 1) {
            raise!(ValueError, "Invalid week: {week}");
        }
        if !(1..=7).contains(&weekday) {
            raise!(ValueError, "Invalid weekday: {weekday} (range is [1, 7])");
        }
        Date::from_ordinal(monday + (week - 1) * 7 + weekday - 1)
    }

    pub(super) fn parts(self) -> [i64; 3] {
        [self.year.into(), self.month.into(), self.day.into()]
    }

    pub(super) fn ordinal(self) -> i64 {
        ordinal(self.year.into(), self.month.into(), self.day.into())
    }

    pub(super) fn plus_days(self, days: i64) -> PyResult<Date> {
        match self.ordinal() + days {
            ordinal @ 1..=MAX_ORDINAL => Date::from_ordinal(ordinal),
            _ => raise!(OverflowError, "date value out of range"),
        }
    }

    /// Monday is 0.
    pub(super) fn weekday(self) -> i64 {
        (self.ordinal() + 6) % 7
    }

    pub(super) fn day_of_year(self) -> i64 {
        self.ordinal() - ordinal(self.year.into(), 1, 0)
    }

    /// The ISO year and week, which are those of the week's Thursday.
    pub(super) fn iso_week(self) -> (i64, i64) {
        let year = civil(self.ordinal() - self.weekday() + 3).0;
        (year, (self.ordinal() - first_iso_monday(year)) / 7 + 1)
    }
}

impl Clock {
    pub(super) const MAX: Clock = Clock { hour: 23, minute: 59, second: 59, microsecond: 999_999 };

    #[inline]
    pub(super) fn new([hour, minute, second, microsecond]: [i64; 4]) -> PyResult<Clock> {
        Ok(Clock {
            hour: in_range("hour", hour, 0, 23)? as u8,
            minute: in_range("minute", minute, 0, 59)? as u8,
            second: in_range("second", second, 0, 59)? as u8,
            microsecond: in_range("microsecond", microsecond, 0, 999_999)? as u32,
        })
    }

    /// From less than a day's microseconds.
    pub(super) fn from_micros(micros: i64) -> Clock {
        let seconds = micros / SECOND;
        let [hour, minute, second] = [seconds / 3600, seconds / 60 % 60, seconds % 60].map(|part| part as u8);
        Clock { hour, minute, second, microsecond: (micros % SECOND) as u32 }
    }

    pub(super) fn parts(self) -> [i64; 4] {
        [self.hour.into(), self.minute.into(), self.second.into(), self.microsecond.into()]
    }

    pub(super) fn micros(self) -> i64 {
        let [hour, minute, second, microsecond] = self.parts();
        ((hour * 60 + minute) * 60 + second) * SECOND + microsecond
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinals_and_dates_agree() {
        assert_eq!([ordinal(1, 1, 1), ordinal(1970, 1, 1), ordinal(9999, 12, 31)], [1, EPOCH_ORDINAL, MAX_ORDINAL]);
        for day in (-400..MAX_ORDINAL).step_by(17) {
            let (year, month, day_of_month) = civil(day);
            assert_eq!(ordinal(year, month, day_of_month), day);
        }
    }
}
