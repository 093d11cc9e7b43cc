//! Recent short strings, so that the records of a file share their keys and tags, and the hashes of those.

use std::cell::RefCell;
use std::hash::Hasher;

use rustc_hash::FxHasher;
use sqpyte_pyvm::prelude::*;
use sqpyte_tracer::short;

const PAIRS: usize = 512;
const MAX_LEN: usize = 128;

/// A string may be in either place, so that two that take turns do not push each other out.
type Pair = [Option<Ref<Str>>; 2];

sqpyte_tracer::interpreter_local! {
    static RECENT: RefCell<Box<[Pair]>> = RefCell::new(vec![[None, None]; PAIRS].into());
}

/// A string of this WTF-8, which may be one that was given before.
#[inline]
pub(crate) fn shared(text: &[u8]) -> Ref<Str> {
    if text.len() > MAX_LEN {
        return Str::from_wtf8(text);
    }
    let mut hasher = FxHasher::default();
    hasher.write(text);
    RECENT.with(|recent| {
        let pair = &mut recent.borrow_mut()[hasher.finish() as usize % PAIRS];
        match pair.iter().flatten().find(|known| short::equal(known.as_bytes(), text)) {
            Some(known) => known.clone(),
            None => add(pair, text),
        }
    })
}

#[inline(never)]
fn add(pair: &mut Pair, text: &[u8]) -> Ref<Str> {
    let string = Str::from_wtf8(text);
    pair[1] = pair[0].replace(string.clone());
    string
}
