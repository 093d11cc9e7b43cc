//! Searching one page's cells, from a guess.

use std::cmp::Ordering;

/// The numbers between which a page's keys lie, where they are known from its parent.
#[derive(Clone, Copy, Default)]
pub(super) struct Bounds {
    pub(super) low: Option<i64>,
    pub(super) high: Option<i64>,
}

/// How far `key` is from `low` to `high`, from 0 to 1.
#[inline]
#[expect(clippy::manual_clamp, reason = "`clamp` would keep a NaN")]
pub(super) fn fraction(low: i64, key: i64, high: i64) -> f64 {
    ((key as f64 - low as f64 - 0.5) / (high as f64 - low as f64)).max(0.0).min(1.0)
}

/// Finds the first of `count` cells that is not less than the key, and says whether it is equal. `compare` orders a
/// cell against the key, or abandons the search. Unless one is equal, the cells on both sides have been compared.
///
/// With a guess, it gallops outwards from there, so a good guess costs a probe or two and a bad one twice a bisection.
#[inline]
pub(super) fn search(
    count: usize,
    guess: Option<usize>,
    mut compare: impl FnMut(usize) -> Option<Ordering>,
) -> Option<(usize, bool)> {
    let (mut low, mut high) = (0, count);
    let (mut at, mut stride) = guess.map_or((count / 2, count), |guess| (guess.min(count - 1), 1));
    loop {
        match compare(at)? {
            Ordering::Equal => return Some((at, true)),
            Ordering::Less => {
                low = at + 1;
                at = (at + stride).min((low + high) / 2);
            }
            Ordering::Greater => {
                high = at;
                at = at.saturating_sub(stride).max((low + high) / 2);
            }
        }
        if low == high {
            return Some((low, false));
        }
        stride *= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_guess_finds_what_bisection_finds() {
        for count in 1..20 {
            let cells: Vec<usize> = (0..count).map(|i| 2 * i + 1).collect();
            for key in 0..=2 * count {
                let expected = cells.binary_search(&key).map_or_else(|at| (at, false), |at| (at, true));
                for guess in (0..=count).map(Some).chain([None]) {
                    assert_eq!(search(count, guess, |at| Some(cells[at].cmp(&key))), Some(expected));
                }
            }
        }
    }
}
