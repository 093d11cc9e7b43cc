//! The TZ string at the end of a zone's file, which says what happens after the last transition (RFC 9636).

use crate::datetime::calendar::{DAY_SECONDS, EPOCH_ORDINAL, ordinal};

use super::table::Period;

const HOUR: i64 = 3600;

enum Day {
    /// `Jn`, which never counts February 29.
    Julian(i64),
    Counted(i64),
    /// `Mm.w.d`. Week 5 is the last, and Sunday is 0.
    InMonth {
        month: i64,
        week: i64,
        weekday: i64,
    },
}

/// When in each year the clocks change.
struct Change {
    day: Day,
    seconds: i64,
}

impl Change {
    fn wall_time(&self, year: i64) -> i64 {
        let day = match self.day {
            Day::Julian(day @ 60..) => ordinal(year, 3, day - 59),
            Day::Julian(day) | Day::Counted(day) => ordinal(year, 1, day),
            Day::InMonth { month, week, weekday } => {
                let first = ordinal(year, month, 1);
                let day = first + (weekday - first).rem_euclid(7) + (week - 1) * 7;
                if day < ordinal(year + month / 12, month % 12 + 1, 1) { day } else { day - 7 }
            }
        };
        (day - EPOCH_ORDINAL) * DAY_SECONDS + self.seconds
    }
}

struct Summer {
    period: Period,
    start: Change,
    end: Change,
}

pub(super) struct Rule {
    standard: Period,
    summer: Option<Summer>,
}

/// South of the equator, a year's summer ends before the next starts.
fn is_between(start: i64, end: i64, time: i64) -> bool {
    if start < end { (start..end).contains(&time) } else { !(end..start).contains(&time) }
}

impl Rule {
    pub(super) fn constant(standard: Period) -> Rule {
        Rule { standard, summer: None }
    }

    pub(super) fn as_constant(&self) -> Option<&Period> {
        self.summer.is_none().then_some(&self.standard)
    }

    pub(super) fn at_wall_time(&self, time: i64, year: i64, fold: bool) -> &Period {
        let Some(Summer { period, start, end }) = &self.summer else { return &self.standard };
        // Summer time is at its shortest if it leaves out the gap at its start and the fold at its end.
        let (start, end) = match (start.wall_time(year), end.wall_time(year)) {
            (start, end) if fold == (period.saving >= 0) => (start, end - period.saving),
            (start, end) => (start + period.saving, end),
        };
        if is_between(start, end, time) { period } else { &self.standard }
    }

    /// The period, and whether the clock is showing its time for the second time.
    pub(super) fn at_instant(&self, instant: i64, year: i64) -> (&Period, bool) {
        let Some(Summer { period, start, end }) = &self.summer else { return (&self.standard, false) };
        let (start, end) = (start.wall_time(year) - self.standard.offset, end.wall_time(year) - period.offset);
        let fold = if period.saving > 0 { end..end + period.saving } else { start..start - period.saving };
        (if is_between(start, end, instant) { period } else { &self.standard }, fold.contains(&instant))
    }

    /// The error is the start of a message.
    pub(super) fn parse(text: &[u8]) -> Result<Rule, &'static str> {
        let mut cursor = Cursor(text.split(|&byte| byte == 0).next().unwrap_or_default());
        let name = cursor.name().ok_or("Invalid STD format in")?;
        let standard = Period::new(-cursor.time(24).ok_or("Invalid STD offset in")?, 0, name.into());
        if cursor.0.is_empty() {
            return Ok(Rule::constant(standard));
        }
        let name = cursor.name().ok_or("Invalid DST format in")?;
        let offset = match cursor.0 {
            [b',', ..] => standard.offset + HOUR,
            _ => -cursor.time(24).ok_or("Invalid DST offset in")?,
        };
        let mut change = || {
            cursor.expect(b',').ok_or("Missing transition rules in TZ string:")?;
            cursor.change().ok_or("Malformed transition rule in TZ string:")
        };
        let period = Period::new(offset, offset - standard.offset, name.into());
        let summer = Some(Summer { period, start: change()?, end: change()? });
        if cursor.0.is_empty() {
            Ok(Rule { standard, summer })
        } else {
            Err("Extraneous characters at end of TZ string:")
        }
    }
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn expect(&mut self, byte: u8) -> Option<()> {
        self.0.strip_prefix(&[byte]).map(|rest| self.0 = rest)
    }

    fn take(&mut self, most: usize, is_wanted: impl Fn(&u8) -> bool) -> Option<&'a str> {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take(most).take_while(|byte| is_wanted(byte)).count());
        str::from_utf8(taken).ok().filter(|taken| !taken.is_empty())
    }

    fn name(&mut self) -> Option<&'a str> {
        if self.expect(b'<').is_none() {
            return self.take(usize::MAX, u8::is_ascii_alphabetic);
        }
        let name = self.take(usize::MAX, |byte| byte.is_ascii_alphanumeric() || b"+-".contains(byte))?;
        self.expect(b'>').map(|()| name)
    }

    fn number(&mut self, most_digits: usize, range: std::ops::RangeInclusive<i64>) -> Option<i64> {
        self.take(most_digits, u8::is_ascii_digit)?.parse().ok().filter(|number| range.contains(number))
    }

    /// `[+-]h[:mm[:ss]]`, in seconds.
    fn time(&mut self, most_hours: i64) -> Option<i64> {
        let is_negative = self.take(1, |byte| b"+-".contains(byte)) == Some("-");
        let mut seconds = self.number(3, 0..=most_hours)? * HOUR;
        for unit in [60, 1] {
            if self.expect(b':').is_some() {
                seconds += unit * self.take(2, u8::is_ascii_digit).filter(|it| it.len() == 2)?.parse::<i64>().ok()?;
            }
        }
        Some(if is_negative { -seconds } else { seconds })
    }

    fn change(&mut self) -> Option<Change> {
        let day = match self.take(1, |byte| b"JM".contains(byte)) {
            Some("J") => Day::Julian(self.number(3, 1..=365)?),
            Some(_) => Day::InMonth {
                month: self.number(2, 1..=12)?,
                week: self.expect(b'.').and_then(|()| self.number(1, 1..=5))?,
                weekday: self.expect(b'.').and_then(|()| self.number(1, 0..=6))?,
            },
            None => Day::Counted(self.number(3, 0..=365)?),
        };
        Some(Change { day, seconds: if self.expect(b'/').is_some() { self.time(167)? } else { 2 * HOUR } })
    }
}
