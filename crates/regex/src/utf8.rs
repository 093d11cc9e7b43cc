//! Characters in well-formed UTF-8 that may hold surrogates.

#[inline(always)]
pub(crate) fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// The character that starts at `at`, and where it ends.
#[inline]
pub(crate) fn decode(text: &[u8], at: usize) -> (u32, usize) {
    let lead = u32::from(text[at]);
    let tail = |index: usize| u32::from(text[at + index] & 0x3f);
    match lead {
        ..0x80 => (lead, at + 1),
        0x80..0xe0 => ((lead & 0x1f) << 6 | tail(1), at + 2),
        0xe0..0xf0 => ((lead & 0x0f) << 12 | tail(1) << 6 | tail(2), at + 3),
        _ => ((lead & 0x07) << 18 | tail(1) << 12 | tail(2) << 6 | tail(3), at + 4),
    }
}

/// Where the character before `at` starts.
#[inline]
pub(crate) fn previous(text: &[u8], at: usize) -> Option<usize> {
    text[..at].iter().rposition(|&byte| !is_continuation(byte))
}

pub(crate) fn encode(character: u32, out: &mut Vec<u8>) {
    let tail = |shift: u32| 0x80 | (character >> shift & 0x3f) as u8;
    match character {
        ..0x80 => out.push(character as u8),
        0x80..0x800 => out.extend([0xc0 | (character >> 6) as u8, tail(0)]),
        0x800..0x10000 => out.extend([0xe0 | (character >> 12) as u8, tail(6), tail(0)]),
        _ => out.extend([0xf0 | (character >> 18) as u8, tail(12), tail(6), tail(0)]),
    }
}
