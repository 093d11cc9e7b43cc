//! Recent short strings, so that the records of a file share their keys and tags, and the hashes of those.

use std::hash::Hasher;

use rustc_hash::FxHasher;
use sqpyte_pyvm::prelude::*;

const COUNT: usize = 1024;
const MAX_LEN: usize = 128;

sqpyte_tracer::interpreter_local! {
    static RECENT: Box<[Slot]> = (0..COUNT).map(|_| Slot::default()).collect();
}

/// A string of this WTF-8, which may be one that was given before.
#[inline]
pub(crate) fn shared(text: &[u8]) -> Ref<Str> {
    if text.len() > MAX_LEN {
        return Str::from_wtf8(text);
    }
    let mut hasher = FxHasher::default();
    hasher.write(text);
    // Each string may be in either slot of a pair, so that two that take turns do not push each other out.
    let first = hasher.finish() as usize % (COUNT / 2) * 2;
    RECENT.with(|recent| {
        let known = |slot: &Slot| slot.get().as_str().filter(|it| it.as_bytes() == text).map(Str::to_ref);
        recent[first..][..2].iter().find_map(known).unwrap_or_else(|| {
            let string = Str::from_wtf8(text);
            recent[first + 1].set(recent[first].replace(string.value()));
            string
        })
    })
}
