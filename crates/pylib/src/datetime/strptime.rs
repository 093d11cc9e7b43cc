//! `strptime`, for the usual directives and text that fits them.
//!
//! `_strptime` makes a regular expression of a format. This takes at each directive what that expression would try
//! first, so whatever it reads is what `_strptime` would read. Anything else goes there, and so does every error.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::{chars, wtf8};

use super::calendar::{Clock, DAY, Date, SECOND};
use super::format::{MONTHS, WEEKDAYS};
use super::time::Time;
use super::zone;
use crate::system::has_english_dates;

pub(super) struct Parsed {
    pub(super) date: Date,
    clock: Clock,
    /// In seconds.
    offset: Option<i64>,
    /// What the text said, which need not suit the date.
    weekday: Option<i64>,
}

impl Parsed {
    pub(super) fn time(&self) -> Time {
        Time { zone: self.offset.map(|offset| zone::fixed(offset * SECOND, None)).into(), ..Time::naive(self.clock) }
    }
}

#[derive(Clone, Copy)]
enum Field {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Microsecond,
    Afternoon,
    Weekday,
    Offset,
}

struct Reader<'a> {
    text: &'a [u8],
    fields: [i32; 10],
    /// A bit for each field that has been read.
    seen: u16,
    has_twelve_hours: bool,
}

impl Reader<'_> {
    /// Reads from `fewest` to `most` digits, as many as there are.
    #[inline(always)]
    fn digits(&mut self, fewest: usize, most: usize) -> Option<i32> {
        let (mut value, mut count) = (0, 0);
        while count < most
            && let Some(digit @ b'0'..=b'9') = self.text.get(count)
        {
            (value, count) = (value * 10 + i32::from(digit - b'0'), count + 1);
        }
        self.text = &self.text[count..];
        (count >= fewest).then_some(value)
    }

    #[inline(always)]
    fn number(&mut self, least: i32, greatest: i32) -> Option<i32> {
        self.digits(1, 2).filter(|value| (least..=greatest).contains(value))
    }

    #[inline(always)]
    fn take(&mut self, byte: u8) -> bool {
        self.text.strip_prefix(&[byte]).map(|rest| self.text = rest).is_some()
    }

    /// The place of the name that comes next, of which only so many letters count.
    fn name(&mut self, names: &[&str], letters: usize) -> Option<i32> {
        has_english_dates().then_some(())?;
        names.iter().zip(0..).find_map(|(name, place)| {
            let (start, rest) = self.text.split_at_checked(name.len().min(letters))?;
            start.eq_ignore_ascii_case(&name.as_bytes()[..start.len()]).then(|| self.text = rest).map(|()| place)
        })
    }

    /// `Z`, or hours and minutes.
    fn offset(&mut self) -> Option<i32> {
        if self.take(b'Z') {
            return Some(0);
        }
        let sign = if self.take(b'-') { -1 } else { self.take(b'+').then_some(1)? };
        let hours = self.digits(2, 2)?;
        self.take(b':');
        let minutes = self.digits(2, 2).filter(|&minutes| minutes < 60)?;
        let seconds = (hours * 60 + minutes) * 60;
        (!matches!(self.text, [b':' | b'0'..=b'9', ..]) && i64::from(seconds) < DAY / SECOND).then_some(sign * seconds)
    }

    #[inline(always)]
    fn directive(&mut self, letter: u8) -> Option<()> {
        let (field, value) = match letter {
            b'Y' => (Field::Year, self.digits(4, 4)?),
            b'y' => (Field::Year, self.digits(2, 2).map(|year| year + if year <= 68 { 2000 } else { 1900 })?),
            b'm' => (Field::Month, self.number(1, 12)?),
            b'b' => (Field::Month, self.name(&MONTHS, 3)? + 1),
            b'B' => (Field::Month, self.name(&MONTHS, usize::MAX)? + 1),
            b'd' => (Field::Day, self.number(1, 31)?),
            b'H' => (Field::Hour, self.number(0, 23)?),
            b'I' => {
                self.has_twelve_hours = true;
                (Field::Hour, self.number(1, 12)? % 12)
            }
            b'p' => (Field::Afternoon, self.name(&["am", "pm"], 2)?),
            b'M' => (Field::Minute, self.number(0, 59)?),
            b'S' => (Field::Second, self.number(0, 59)?),
            b'f' => {
                let (length, digits) = (self.text.len(), self.digits(1, 6)?);
                (Field::Microsecond, digits * 10_i32.pow(6 - (length - self.text.len()) as u32))
            }
            b'a' => (Field::Weekday, self.name(&WEEKDAYS, 3)?),
            b'A' => (Field::Weekday, self.name(&WEEKDAYS, usize::MAX)?),
            b'z' => (Field::Offset, self.offset()?),
            b'T' => return self.follow(b"%H:%M:%S"),
            b'R' => return self.follow(b"%H:%M"),
            b'%' => return self.take(b'%').then_some(()),
            _ => return None,
        };
        self.get(field).is_none().then_some(())?;
        (self.fields[field as usize], self.seen) = (value, self.seen | 1 << field as u16);
        Some(())
    }

    fn follow(&mut self, mut format: &[u8]) -> Option<()> {
        let is_space = |byte: &u8| byte.is_ascii() && chars::is_space((*byte).into());
        let spaces = |text: &[u8]| text.iter().take_while(|byte| is_space(byte)).count();
        loop {
            let length = match *format {
                [] => return Some(()),
                [b'%', ref rest @ ..] => self.directive(*rest.first()?).map(|()| 2)?,
                [first, ..] if is_space(&first) => {
                    self.text = &self.text[Some(spaces(self.text)).filter(|&count| count > 0)?..];
                    spaces(format)
                }
                [first @ ..0x80, ..] => (self.take(first) || self.take(first.to_ascii_lowercase())).then_some(1)?,
                [first, ..] => {
                    let (code, letter) = (wtf8::code_at(format, 0), &format[..wtf8::width(first)]);
                    self.text = self.text.strip_prefix(letter).filter(|_| chars::is_alpha(code))?;
                    letter.len()
                }
            };
            format = &format[length..];
        }
    }

    #[inline(always)]
    fn get(&self, field: Field) -> Option<i64> {
        (self.seen >> field as u16 & 1 == 1).then(|| self.fields[field as usize].into())
    }
}

pub(super) fn read(text: &Str, format: &Str) -> Option<Parsed> {
    let mut reader = Reader { text: text.as_bytes(), fields: [0; 10], seen: 0, has_twelve_hours: false };
    reader.follow(format.as_bytes()).filter(|()| reader.text.is_empty())?;
    // A day with no year earns a warning.
    let year = reader.get(Field::Year).or(reader.get(Field::Day).is_none().then_some(1900))?;
    let date = Date::new(year, reader.get(Field::Month).unwrap_or(1), reader.get(Field::Day).unwrap_or(1)).ok()?;
    let [hour, minute, second, microsecond, afternoon] =
        [Field::Hour, Field::Minute, Field::Second, Field::Microsecond, Field::Afternoon]
            .map(|field| i64::from(reader.fields[field as usize]));
    let hour = hour + if reader.has_twelve_hours { 12 * afternoon } else { 0 };
    let clock = Clock::new([hour, minute, second, microsecond]).ok()?;
    Some(Parsed { date, clock, offset: reader.get(Field::Offset), weekday: reader.get(Field::Weekday) })
}

/// The fields of what `time.strptime` gives.
pub(crate) fn read_time_tuple(text: &Str, format: &Str) -> Option<Vec<Value>> {
    let Parsed { date, clock, offset, weekday } = read(text, format)?;
    let ([year, month, day], [hour, minute, second, _]) = (date.parts(), clock.parts());
    let numbers = [year, month, day, hour, minute, second, weekday.unwrap_or(date.weekday()), date.day_of_year(), -1];
    Some(numbers.into_iter().map(Value::from).chain([Value::NONE, offset.into()]).collect())
}

/// Calls one of `_strptime`'s functions.
pub(super) fn in_python(function: &str, class: &Type, text: &Str, format: &Str) -> PyResult {
    import("_strptime")?.call_method(function, &[class.value(), text.value(), format.value()])
}
