//! Searching one page's cells, from a guess.

#![forbid(unsafe_code)]

use std::cmp::Ordering;

/// The numbers between which a page's keys lie, where they are known from its parent.
#[derive(Clone, Copy, Default)]
pub(super) struct Bounds {
    pub(super) low: Option<i64>,
    pub(super) high: Option<i64>,
}

impl Bounds {
    /// Where `key` is in a page of `count` cells that has every number within the bounds.
    #[inline]
    pub(super) fn dense_index(self, key: i64, count: usize) -> Option<usize> {
        let index = key.wrapping_sub(self.low?).wrapping_sub(1) as usize;
        (self.high?.wrapping_sub(self.low?) == count as i64 && index < count).then_some(index)
    }

    /// What part of the page each number takes, and how far through it `key` is, from 0 to 1.
    #[inline]
    #[expect(clippy::manual_clamp, reason = "`clamp` would keep a NaN")]
    pub(super) fn place(self, key: i64) -> Option<(f64, f64)> {
        let low = self.low? as f64;
        let share = 1.0 / (self.high? as f64 - low);
        Some((share, ((key as f64 - low - 0.5) * share).max(0.0).min(1.0)))
    }
}

/// Finds the first of `count` cells that is not less than the key, and says whether it is equal. `compare` orders a
/// cell against the key and estimates how many cells away that is, or abandons the search. Unless one is equal, the
/// cells on both sides have been compared.
///
/// With a guess, it follows the first estimate and gallops outwards from there, so a good guess costs a probe or two
/// and a bad one twice a bisection. With none, it [bisects](bisect).
#[inline(always)]
pub(super) fn search(
    count: usize,
    guess: Option<usize>,
    prefetch: impl FnMut(usize),
    mut compare: impl FnMut(usize) -> Option<(Ordering, usize)>,
) -> Option<(usize, bool)> {
    let Some(guess) = guess else {
        return bisect(
            count,
            Some(prefetch),
            #[inline(always)]
            |at| compare(at).map(|(order, _)| order),
        );
    };
    let (mut low, mut high) = (0, count);
    let (mut at, mut stride) = (guess.min(count - 1), 0);
    loop {
        let (order, distance) = compare(at)?;
        let (step, far) = if stride == 0 { (distance.max(1), true) } else { (stride, false) };
        match order {
            Ordering::Equal => return Some((at, true)),
            Ordering::Less => {
                low = at + 1;
                at = at.saturating_add(step).min(if far { high - 1 } else { (low + high) / 2 });
            }
            Ordering::Greater => {
                high = at;
                at = at.saturating_sub(step).max(if far { low } else { (low + high) / 2 });
            }
        }
        if low == high {
            return Some((low, false));
        }
        stride = (2 * stride).max(1);
    }
}

/// [`search`] with no guess. It tells `prefetch` of the cells that the next three probes may need.
#[inline(always)]
pub(super) fn bisect(
    count: usize,
    mut prefetch: Option<impl FnMut(usize)>,
    mut compare: impl FnMut(usize) -> Option<Ordering>,
) -> Option<(usize, bool)> {
    let (mut low, mut high) = (0, count);
    loop {
        if let Some(prefetch) = prefetch.as_mut().filter(|_| high - low > 3) {
            (1..8).for_each(|eighth| prefetch(low + (high - low) * eighth / 8));
        }
        for _ in 0..3 {
            let at = (low + high) / 2;
            match compare(at)? {
                Ordering::Equal => return Some((at, true)),
                order => (low, high) = if order.is_lt() { (at + 1, high) } else { (low, at) },
            }
            if low == high {
                return Some((low, false));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_guess_and_estimate_finds_what_bisection_finds() {
        for count in 1..20 {
            let cells: Vec<usize> = (0..count).map(|i| 2 * i + 1).collect();
            for key in 0..=2 * count {
                let expected = cells.binary_search(&key).map_or_else(|at| (at, false), |at| (at, true));
                for guess in (0..=count).map(Some).chain([None]) {
                    for distance in [0, 1, 2, 7, usize::MAX] {
                        assert_eq!(
                            search(count, guess, |at| assert!(at < count), |at| Some((cells[at].cmp(&key), distance))),
                            Some(expected)
                        );
                    }
                }
            }
        }
    }
}
