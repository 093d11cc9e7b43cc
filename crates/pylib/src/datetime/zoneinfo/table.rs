//! A zone's transitions, and finding the one in force. Times are seconds since the epoch.

use sqpyte_pyvm::prelude::*;

use super::rule::Rule;
use crate::datetime::calendar::SECOND;
use crate::datetime::delta::Delta;

/// A kind of local time.
#[derive(Clone)]
pub(super) struct Period {
    pub(super) offset: i64,
    /// How much of the offset is daylight saving.
    pub(super) saving: i64,
    /// The results of `utcoffset`, `dst` and `tzname`.
    pub(super) answers: [Value; 3],
}

impl Period {
    pub(super) fn new(offset: i64, saving: i64, name: Value) -> Period {
        let delta = |seconds: i64| Delta::from_micros(seconds * SECOND).into();
        Period { offset, saving, answers: [delta(offset), delta(saving), name] }
    }

    fn is_like(&self, other: &Period) -> bool {
        (self.offset, self.saving) == (other.offset, other.saving)
            && self.answers[2].as_str() == other.answers[2].as_str()
    }
}

pub(super) struct Table {
    periods: Vec<Period>,
    /// The period before the first transition.
    first: usize,
    /// The period that each transition starts.
    started: Vec<usize>,
    instants: Vec<i64>,
    /// The transitions as the clock shows them, for each value of `fold`.
    wall_times: [Vec<i64>; 2],
    afterwards: Rule,
}

/// How many of the times have passed. In a damaged file they may be out of order, and then this halves as CPython does.
fn count_passed(times: &[i64], time: i64) -> usize {
    let (mut low, mut high) = (0, times.len());
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if time < times[middle] { (low, middle) } else { (middle + 1, high) };
    }
    low
}

/// Files say only whether a period is daylight saving time. How much is saved comes from a standard neighbour.
fn savings(started: &[usize], offsets: &[i64], is_summer: &[bool]) -> Vec<i64> {
    let mut savings = vec![0; offsets.len()];
    for (at, &period) in started.iter().enumerate().skip(1).filter(|&(_, &period)| is_summer[period]) {
        let next = started.get(at + 1).filter(|_| period + 1 < offsets.len());
        for &neighbour in started.get(at - 1).into_iter().chain(next) {
            if savings[period] == 0 && !is_summer[neighbour] {
                savings[period] = offsets[period] - offsets[neighbour];
            }
        }
    }
    savings
        .into_iter()
        .zip(is_summer)
        .map(|(saving, &is_summer)| if saving == 0 && is_summer { 3600 } else { saving })
        .collect()
}

fn column<T>(items: &Value, convert: impl Fn(&Value) -> PyResult<T>) -> PyResult<Vec<T>> {
    items.to_vec()?.iter().map(convert).collect()
}

impl Table {
    /// From the result of `zoneinfo._common.load_data`.
    pub(super) fn new(data: &Value) -> PyResult<Table> {
        let [started, instants, offsets, is_summer, names, rule] = &data.to_vec()?[..] else {
            raise!(ValueError, "Invalid data result type: {}", data.repr()?);
        };
        let (started, instants): (Vec<usize>, Vec<i64>) =
            (column(started, |it| it.extract())?, column(instants, |it| it.extract())?);
        let offsets = column(offsets, |offset| offset.extract::<i32>().map(i64::from))?;
        let (is_summer, names) = (column(is_summer, Value::truth)?, names.to_vec()?);
        if let Some(index) = started.iter().find(|&&index| index >= offsets.len()) {
            raise!(ValueError, "Invalid transition index found while reading TZif: {index}");
        } else if (started.len(), is_summer.len(), names.len()) != (instants.len(), offsets.len(), offsets.len()) {
            raise!(ValueError, "Invalid TZif file: its tables differ in length");
        }
        let periods: Vec<Period> = (offsets.iter().zip(savings(&started, &offsets, &is_summer)).zip(names))
            .map(|((&offset, saving), name)| Period::new(offset, saving, name))
            .collect();
        let afterwards = match started.last().map_or(periods.last(), |&last| periods.get(last)) {
            _ if rule.truth()? => match Rule::parse(rule.extract::<&Bytes>()?.as_bytes()) {
                Ok(rule) => rule,
                Err(complaint) => raise!(ValueError, "{complaint} {}", rule.repr()?),
            },
            Some(last) => Rule::constant(last.clone()),
            None => raise!(ValueError, "No time zone information found."),
        };
        // In a gap or a fold, the earlier offset holds until the later reading of the clock, unless `fold` is set.
        let wall_times = [i64::max, i64::min].map(|choose| {
            let changes = std::iter::once(&0).chain(&started).zip(&started).zip(&instants);
            changes.map(|((&old, &new), instant)| instant.saturating_add(choose(offsets[old], offsets[new]))).collect()
        });
        let first = is_summer.iter().position(|is_summer| !is_summer).unwrap_or(0);
        Ok(Table { periods, first, started, instants, wall_times, afterwards })
    }

    /// The zone's period, if it has only ever had one.
    pub(super) fn only_period(&self) -> Option<&Period> {
        self.afterwards
            .as_constant()
            .filter(|only| self.periods.len() <= 1 && self.periods.iter().all(|it| it.is_like(only)))
    }

    /// The period after so many transitions.
    fn period(&self, passed: usize) -> &Period {
        &self.periods[passed.checked_sub(1).map_or(self.first, |last| self.started[last])]
    }

    pub(super) fn at_wall_time(&self, time: i64, year: i64, fold: bool) -> &Period {
        let times = &self.wall_times[usize::from(fold)];
        match times.first().zip(times.last()) {
            Some((&first, _)) if time < first => self.period(0),
            Some((_, &last)) if time <= last => self.period(count_passed(times, time)),
            _ => self.afterwards.at_wall_time(time, year, fold),
        }
    }

    /// The period, and whether the clock is showing its time for the second time.
    pub(super) fn at_instant(&self, instant: i64, year: i64) -> (&Period, bool) {
        let (passed, (period, fold)) = match self.instants.first().zip(self.instants.last()) {
            None => return self.afterwards.at_instant(instant, year),
            Some((&first, _)) if instant < first => return (self.period(0), false),
            Some((_, &last)) if instant > last => (self.instants.len(), self.afterwards.at_instant(instant, year)),
            Some(_) => {
                let passed = count_passed(&self.instants, instant);
                (passed, (self.period(passed), false))
            }
        };
        let set_back = self.period(passed - 1).offset - period.offset;
        (period, fold || instant.saturating_sub(self.instants[passed - 1]) < set_back)
    }
}
