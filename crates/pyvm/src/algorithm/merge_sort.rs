//! A stable, adaptive merge sort for comparisons that may fail or contradict each other.
//!
//! It is Tim Peters's design with Munro and Wild's merge order, and it asks the questions that
//! CPython asks, in the same order. So data that has no total order, such as floats with NaNs among
//! them, comes out as it does there. The items are plain copies: after a failure they mean nothing.

/// How many wins in a row make a merge search ahead, at first.
const GALLOP: usize = 7;

struct Run {
    start: usize,
    /// The depth, in a balanced merge tree, of the boundary after this run.
    power: u32,
}

struct Sorter<T, F> {
    less: F,
    gallop_after: usize,
    scratch: Vec<T>,
}

pub(crate) fn merge_sort<T: Copy, E>(items: &mut [T], less: impl FnMut(T, T) -> Result<bool, E>) -> Result<(), E> {
    let mut sorter = Sorter { less, gallop_after: GALLOP, scratch: Vec::new() };
    let total = items.len();
    let shortest = total.div_ceil(1 << (usize::BITS - total.leading_zeros()).saturating_sub(6));
    let mut runs: Vec<Run> = Vec::new();
    let mut start = 0;
    while start < total {
        let found = sorter.take_run(&mut items[start..])?;
        let end = total.min(start + found.max(shortest));
        sorter.insertion_sort(&mut items[start..end], found)?;
        if let Some(last) = runs.last() {
            let midpoint = |from: usize, to: usize| (((from + to) as u128) << 63) / total as u128;
            let power = (midpoint(last.start, start) ^ midpoint(start, end)).leading_zeros();
            while let [.., left, right] = &runs[..]
                && left.power > power
            {
                sorter.merge(&mut items[left.start..start], right.start - left.start)?;
                runs.pop();
            }
            let top = runs.len() - 1;
            runs[top].power = power;
        }
        runs.push(Run { start, power: 0 });
        start = end;
    }
    while let count @ 2.. = runs.len() {
        let bound = |index: usize| runs.get(index).map_or(total, |run| run.start);
        let length = |index: usize| bound(index + 1) - bound(index);
        let left = if count > 2 && length(count - 3) < length(count - 1) { count - 3 } else { count - 2 };
        sorter.merge(&mut items[bound(left)..bound(left + 2)], length(left))?;
        runs.remove(left + 1);
    }
    Ok(())
}

/// How many of `0..len` pass `test`, if those that pass come first. The search spreads out from `hint`.
fn gallop<E>(len: usize, hint: usize, mut test: impl FnMut(usize) -> Result<bool, E>) -> Result<usize, E> {
    let (mut near, mut far) = (0, 1);
    let (mut low, mut high) = if test(hint)? {
        while far < len - hint && test(hint + far)? {
            (near, far) = (far, 2 * far + 1);
        }
        (hint + near + 1, len.min(hint + far))
    } else {
        while far <= hint && !test(hint - far)? {
            (near, far) = (far, 2 * far + 1);
        }
        ((hint + 1).saturating_sub(far), hint - near)
    };
    while low < high {
        let middle = low.midpoint(high);
        if test(middle)? { low = middle + 1 } else { high = middle }
    }
    Ok(high)
}

impl<T: Copy, E, F: FnMut(T, T) -> Result<bool, E>> Sorter<T, F> {
    /// The number of items in a sorted run that are less than `key`.
    fn count_below(&mut self, run: &[T], key: T, hint: usize) -> Result<usize, E> {
        gallop(run.len(), hint, |index| (self.less)(run[index], key))
    }

    /// The number of items in a sorted run that are not greater than `key`.
    fn count_up_to(&mut self, run: &[T], key: T, hint: usize) -> Result<usize, E> {
        gallop(run.len(), hint, |index| Ok(!(self.less)(key, run[index])?))
    }

    fn extend_ascending(&mut self, items: &[T], mut end: usize) -> Result<usize, E> {
        while end < items.len() && !(self.less)(items[end], items[end - 1])? {
            end += 1;
        }
        Ok(end)
    }

    /// The length of the run at the front, which is turned round if it descends.
    fn take_run(&mut self, items: &mut [T]) -> Result<usize, E> {
        let mut end = self.extend_ascending(items, 1)?;
        if end == items.len() || (end > 1 && (self.less)(items[0], items[end - 1])?) {
            return Ok(end);
        }
        // Each stretch of equal items is reversed twice, which keeps its order.
        items[..end].reverse();
        let mut equal_from = end;
        end += 1;
        while end < items.len() {
            if (self.less)(items[end], items[end - 1])? {
                items[equal_from..end].reverse();
                equal_from = end;
            } else if (self.less)(items[end - 1], items[end])? {
                break;
            }
            end += 1;
        }
        items[equal_from..end].reverse();
        items[..end].reverse();
        self.extend_ascending(items, end)
    }

    fn insertion_sort(&mut self, items: &mut [T], sorted: usize) -> Result<(), E> {
        for next in sorted..items.len() {
            let (item, mut low, mut high) = (items[next], 0, next);
            while low < high {
                let middle = low.midpoint(high);
                if (self.less)(item, items[middle])? { high = middle } else { low = middle + 1 }
            }
            items.copy_within(low..next, low + 1);
            items[low] = item;
        }
        Ok(())
    }

    /// Merges the runs on either side of `middle`, leaving alone the ends that are in place.
    fn merge(&mut self, items: &mut [T], middle: usize) -> Result<(), E> {
        let start = self.count_up_to(&items[..middle], items[middle], 0)?;
        if start == middle {
            return Ok(());
        }
        let end = middle + self.count_below(&items[middle..], items[middle - 1], items.len() - middle - 1)?;
        if end == middle {
            return Ok(());
        }
        let (items, middle) = (&mut items[start..end], middle - start);
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        if middle <= items.len() - middle {
            scratch.extend(&items[..middle]);
            self.merge_forwards(items, &scratch)?;
        } else {
            scratch.extend(&items[middle..]);
            self.merge_backwards(items, &scratch)?;
        }
        self.scratch = scratch;
        Ok(())
    }

    /// `left` is a copy of the front of `items`. The right run has the least item, the left the greatest.
    fn merge_forwards(&mut self, items: &mut [T], mut left: &[T]) -> Result<(), E> {
        // The gap before `right` is always as long as `left`.
        let mut right = left.len();
        macro_rules! take_left {
            ($count:expr, $done:lifetime) => {
                items[right - left.len()..][..$count].copy_from_slice(&left[..$count]);
                left = &left[$count..];
                if left.len() <= 1 {
                    break $done;
                }
            };
        }
        macro_rules! take_right {
            ($count:expr, $done:lifetime) => {
                items.copy_within(right..right + $count, right - left.len());
                right += $count;
                if right == items.len() || left.len() == 1 {
                    break $done;
                }
            };
        }
        'done: {
            take_right!(1, 'done);
            loop {
                let (mut left_wins, mut right_wins) = (0, 0);
                while left_wins + right_wins < self.gallop_after {
                    if (self.less)(items[right], left[0])? {
                        take_right!(1, 'done);
                        (left_wins, right_wins) = (0, right_wins + 1);
                    } else {
                        take_left!(1, 'done);
                        (left_wins, right_wins) = (left_wins + 1, 0);
                    }
                }
                self.gallop_after += 1;
                loop {
                    self.gallop_after = (self.gallop_after - 1).max(1);
                    left_wins = self.count_up_to(left, items[right], 0)?;
                    take_left!(left_wins, 'done);
                    take_right!(1, 'done);
                    right_wins = self.count_below(&items[right..], left[0], 0)?;
                    take_right!(right_wins, 'done);
                    take_left!(1, 'done);
                    if left_wins.max(right_wins) < GALLOP {
                        break;
                    }
                }
                self.gallop_after += 1;
            }
        }
        items.copy_within(right.., right - left.len());
        let gap = items.len() - left.len();
        items[gap..].copy_from_slice(left);
        Ok(())
    }

    /// The mirror image of [`Sorter::merge_forwards`]: `right` is a copy of the back of `items`.
    fn merge_backwards(&mut self, items: &mut [T], mut right: &[T]) -> Result<(), E> {
        let mut left = items.len() - right.len();
        macro_rules! take_right {
            ($count:expr, $done:lifetime) => {
                let (rest, taken) = right.split_at(right.len() - $count);
                items[left + rest.len()..][..$count].copy_from_slice(taken);
                right = rest;
                if right.len() <= 1 {
                    break $done;
                }
            };
        }
        macro_rules! take_left {
            ($count:expr, $done:lifetime) => {
                left -= $count;
                items.copy_within(left..left + $count, left + right.len());
                if left == 0 || right.len() == 1 {
                    break $done;
                }
            };
        }
        'done: {
            take_left!(1, 'done);
            loop {
                let (mut left_wins, mut right_wins) = (0, 0);
                while left_wins + right_wins < self.gallop_after {
                    if (self.less)(right[right.len() - 1], items[left - 1])? {
                        take_left!(1, 'done);
                        (left_wins, right_wins) = (left_wins + 1, 0);
                    } else {
                        take_right!(1, 'done);
                        (left_wins, right_wins) = (0, right_wins + 1);
                    }
                }
                self.gallop_after += 1;
                loop {
                    self.gallop_after = (self.gallop_after - 1).max(1);
                    left_wins = left - self.count_up_to(&items[..left], right[right.len() - 1], left - 1)?;
                    take_left!(left_wins, 'done);
                    take_right!(1, 'done);
                    right_wins = right.len() - self.count_below(right, items[left - 1], right.len() - 1)?;
                    take_right!(right_wins, 'done);
                    take_left!(1, 'done);
                    if left_wins.max(right_wins) < GALLOP {
                        break;
                    }
                }
                self.gallop_after += 1;
            }
        }
        items.copy_within(..left, right.len());
        items[..right.len()].copy_from_slice(right);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::merge_sort;

    fn random(state: &mut u64) -> u64 {
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        *state >> 33
    }

    #[test]
    fn sorts_stably() {
        let mut state = 1;
        for (len, spread) in [(0, 1), (1, 1), (50, 4), (700, 3), (3000, 40), (3000, 1 << 20)] {
            let mut items: Vec<_> = (0..len).map(|index| (random(&mut state) % spread, index)).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            assert_eq!(merge_sort(&mut items, |a, b| Ok::<_, ()>(a.0 < b.0)), Ok(()));
            assert_eq!(items, expected);
        }
    }

    #[test]
    fn random_answers_lose_no_item() {
        let mut state = 2;
        for bias in 2..12 {
            let mut items: Vec<u32> = (0..2000).collect();
            assert_eq!(merge_sort(&mut items, |_, _| Ok::<_, ()>(random(&mut state).is_multiple_of(bias))), Ok(()));
            items.sort_unstable();
            assert!(items.into_iter().eq(0..2000));
        }
    }
}
