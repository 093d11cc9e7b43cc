//! Sorting by machine words whose order is that of the keys.
//!
//! A number is one word, and a value with a [rank](super::ranks) is two.
//! A string is a word for every seven bytes, and a tuple is the words of its
//! items. Everything is sorted by its first word, each run of ties by its second, and so on. So a key
//! is read only as far as it must be, and the comparisons touch no object. On meeting anything that
//! has no such words the attempt is dropped, and no guest code has run.

use std::ops::Range;

use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::object::value::{Tag, Value};
use crate::protocol::sort::ranks::ranking_of;

const SIGN: u64 = 1 << 63;
/// The low byte of a string's word is the number of bytes left, or this if there are more words.
const CONTINUED: u64 = 8;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    word: u64,
    pub(super) index: usize,
}

struct Sorter {
    entries: Vec<Entry>,
    /// All ones to sort in descending order.
    flip: u64,
}

type Runs = Vec<Range<usize>>;

/// The keys' indices in sorted order.
pub(super) fn order(keys: &[Value], reverse: bool) -> Option<Vec<Entry>> {
    let entries = (0..keys.len()).map(|index| Entry { word: 0, index }).collect();
    let mut sorter = Sorter { entries, flip: if reverse { u64::MAX } else { 0 } };
    sorter.sort(keys, 0..keys.len(), &mut Vec::new(), None)?;
    Some(sorter.entries)
}

/// The item of nested tuples that a path of indices leads to.
#[inline(always)]
fn follow<'a>(key: &'a Value, path: &[usize]) -> Option<&'a Value> {
    path.iter().try_fold(key, |value, &index| value.exact::<Tuple>()?.as_slice().get(index))
}

#[inline]
fn int_word(value: &Value) -> Option<u64> {
    matches!(value.tag(), Tag::Int | Tag::Bool).then(|| value.bits() as u64 ^ SIGN)
}

#[inline]
fn float_word(value: &Value) -> Option<u64> {
    let float = match value.tag() {
        Tag::Float => value.as_float().filter(|float| !float.is_nan())?,
        Tag::Int | Tag::Bool if value.bits().unsigned_abs() <= 1 << 53 => value.bits() as f64,
        _ => return None,
    };
    // Adding zero turns -0.0 into 0.0.
    let bits = (float + 0.0).to_bits();
    Some(if bits & SIGN == 0 { bits | SIGN } else { !bits })
}

#[inline]
fn text_word(value: &Value, offset: usize) -> Option<u64> {
    let rest = value.exact::<Str>()?.as_bytes().get(offset..)?;
    Some(match rest.first_chunk() {
        Some(chunk) => u64::from_be_bytes(*chunk) & !0xff | CONTINUED,
        None => rest
            .iter()
            .zip((0..8).rev())
            .fold(rest.len() as u64, |word, (&byte, at)| word | u64::from(byte) << (8 * at)),
    })
}

impl Sorter {
    /// Sorts a run by one word of each key.
    #[inline]
    fn sort_by(&mut self, run: Range<usize>, word: impl Fn(usize) -> Option<u64>) -> Option<()> {
        for entry in &mut self.entries[run.clone()] {
            entry.word = word(entry.index)? ^ self.flip;
        }
        self.sort_words(run);
        Some(())
    }

    fn sort_words(&mut self, run: Range<usize>) {
        self.entries[run].sort_by_key(|entry| entry.word);
    }

    /// Each stretch of equal words in a sorted run, with the word.
    fn ties(&self, run: Range<usize>) -> impl Iterator<Item = (Range<usize>, u64)> {
        let mut end = run.start;
        self.entries[run].chunk_by(|a, b| a.word == b.word).filter_map(move |tied| {
            end += tied.len();
            (tied.len() > 1).then(|| (end - tied.len()..end, tied[0].word ^ self.flip))
        })
    }

    /// Sorts a run by the part of each key at `path`, and adds the stretches where that is equal to `equal`.
    fn sort(
        &mut self,
        keys: &[Value],
        run: Range<usize>,
        path: &mut Vec<usize>,
        mut equal: Option<&mut Runs>,
    ) -> Option<()> {
        let part = |index: usize| follow(&keys[index], path);
        let first = part(self.entries[run.start].index)?;
        match first.tag() {
            Tag::Int | Tag::Bool | Tag::Float => {
                self.sort_by(run.clone(), |index| int_word(part(index)?))
                    .or_else(|| self.sort_by(run.clone(), |index| float_word(part(index)?)))?;
                equal.into_iter().for_each(|equal| equal.extend(self.ties(run.clone()).map(|(tied, _)| tied)));
            }
            // `None` has no order, but tuples pass over items that are the same object.
            Tag::None if !path.is_empty() => {
                self.sort_by(run.clone(), |index| part(index)?.is_none().then_some(0))?;
                equal.into_iter().for_each(|equal| equal.push(run.clone()));
            }
            Tag::Str => {
                let mut pending = smallvec::SmallVec::<[_; 4]>::from_iter([(run, 0)]);
                while let Some((run, offset)) = pending.pop() {
                    self.sort_by(run.clone(), |index| text_word(part(index)?, offset))?;
                    for (tied, word) in self.ties(run) {
                        match &mut equal {
                            _ if word & 0xff == CONTINUED => pending.push((tied, offset + 7)),
                            Some(equal) => equal.push(tied),
                            None => {}
                        }
                    }
                }
            }
            Tag::Tuple if path.len() < 4 => {
                let width = |value: &Value| Some(value.exact::<Tuple>()?.len());
                let columns = width(first)?;
                if !self.entries[run.clone()].iter().all(|entry| part(entry.index).and_then(width) == Some(columns)) {
                    return None;
                }
                let mut tied = vec![run];
                for column in 0..columns {
                    path.push(column);
                    for run in std::mem::take(&mut tied) {
                        self.sort(keys, run, path, Some(&mut tied))?;
                    }
                    path.pop();
                }
                equal.into_iter().for_each(|equal| equal.append(&mut tied));
            }
            Tag::Object => {
                let ranking = ranking_of(first.class())?;
                let scale = ranking(first)?.scale;
                let position = |index| Some(ranking(part(index)?).filter(|rank| rank.scale == scale)?.position);
                self.sort_by(run.clone(), |index| Some((position(index)? >> 64) as u64))?;
                for (tied, _) in self.ties(run).collect::<Vec<_>>() {
                    self.sort_by(tied.clone(), |index| Some(position(index)? as u64))?;
                    equal.iter_mut().for_each(|equal| equal.extend(self.ties(tied.clone()).map(|(tied, _)| tied)));
                }
            }
            _ => return None,
        }
        Some(())
    }
}
