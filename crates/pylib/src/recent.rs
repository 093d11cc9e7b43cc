//! Recent short strings, so that the records of a file share their keys and tags, and rows their repeated values.
//! That saves memory, and hashing.

use std::cell::RefCell;

use sqpyte_pyvm::prelude::*;

const PAIRS: usize = 2048;
const MAX_LEN: usize = 128;

#[derive(Clone)]
struct Entry {
    ends: (u64, u64),
    string: Ref<Str>,
}

/// A string may be in either place, so that two that take turns do not push each other out.
type Pair = [Option<Entry>; 2];

sqpyte_tracer::interpreter_local! {
    static RECENT: RefCell<Box<[Pair]>> = RefCell::new(vec![[None, None]; PAIRS].into());
}

/// Some first bytes and some last, which between them are all of a text of up to sixteen.
#[inline(always)]
fn ends(text: &[u8]) -> (u64, u64) {
    if let Some((&first, &last)) = text.first_chunk().zip(text.last_chunk()) {
        (u64::from_le_bytes(first), u64::from_le_bytes(last))
    } else if let Some((&first, &last)) = text.first_chunk().zip(text.last_chunk()) {
        (u32::from_le_bytes(first).into(), u32::from_le_bytes(last).into())
    } else {
        (text.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0)
    }
}

/// A string of this WTF-8, which may be one that was given before.
#[inline]
pub fn shared(text: &[u8]) -> Ref<Str> {
    const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
    if text.len() > MAX_LEN {
        return Str::from_wtf8(text);
    }
    let (ends, is_long) = (ends(text), text.len() > 16);
    let middle = if is_long { hash_bytes(text) as u64 } else { text.len() as u64 };
    let hash = (ends.0 ^ (ends.1 ^ middle).wrapping_mul(SPREAD).rotate_left(32)).wrapping_mul(SPREAD);
    RECENT.with(|recent| {
        let pair = &mut recent.borrow_mut()[(hash >> (64 - PAIRS.ilog2())) as usize];
        let is_same = |known: &&Entry| {
            let bytes = known.string.as_bytes();
            known.ends == ends && bytes.len() == text.len() && (!is_long || bytes == text)
        };
        match pair.iter().flatten().find(is_same) {
            Some(known) => known.string.clone(),
            None => add(pair, ends, text),
        }
    })
}

#[inline(never)]
fn add(pair: &mut Pair, ends: (u64, u64), text: &[u8]) -> Ref<Str> {
    let string = Str::from_wtf8(text);
    pair[1] = pair[0].replace(Entry { ends, string: string.clone() });
    string
}
