//! The East Asian encodings.
//!
//! `encoding_rs` has the web's versions, which are supersets of Python's with a few other choices
//! of character. On first use a codec reads the whole of the web's table, leaves out what Python
//! lacks and applies Python's choices. The incremental classes are in `_multibytecodec.py`.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use encoding_rs::{BIG5_INIT, EUC_JP_INIT, EUC_KR_INIT, GBK_INIT, SHIFT_JIS_INIT};
use rustc_hash::FxHashMap;
use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::codec::copy_ascii;
use sqpyte_pyvm::text::codec::errors::{Decoding, Encoding, Family};
use sqpyte_pyvm::text::wtf8;

use super::{Decoded, Errors, decoded, encoded};

static FUNCTIONS: &[Def] = &[function!("getcodec(name, /)", |name: &str| {
    let index = DEFINITIONS.iter().position(|definition| definition.name == name);
    index.map(|index| Ref::new(Codec(index))).ok_or_else(|| error!(LookupError, "the {name} encoding is not supported"))
})];

pub(crate) static CHINESE: ModuleDef = ModuleDef::new("_codecs_cn", &[FUNCTIONS]);
pub(crate) static HONG_KONG: ModuleDef = ModuleDef::new("_codecs_hk", &[FUNCTIONS]);
pub(crate) static ISO_2022: ModuleDef = ModuleDef::new("_codecs_iso2022", &[FUNCTIONS]);
pub(crate) static JAPANESE: ModuleDef = ModuleDef::new("_codecs_jp", &[FUNCTIONS]);
pub(crate) static KOREAN: ModuleDef = ModuleDef::new("_codecs_kr", &[FUNCTIONS]);
pub(crate) static TAIWANESE: ModuleDef = ModuleDef::new("_codecs_tw", &[FUNCTIONS]);

/// A sequence of bytes, as a big-endian number, and its character.
type Pair = (u32, u32);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    /// One or two bytes, or three in EUC-JP.
    Plain,
    /// As `Plain`, where both bytes are above `0xa0`.
    Euc,
    /// The characters that two bytes cannot give have four, in order.
    Gb18030,
    /// EUC-JP without its high bits, between escape sequences.
    Iso2022,
}

struct Definition {
    name: &'static str,
    web: &'static encoding_rs::Encoding,
    scheme: Scheme,
    has_private_use: bool,
    absent: &'static [RangeInclusive<u32>],
    changed: &'static [Pair],
    /// Mappings that only encoding uses.
    preferred: &'static [Pair],
}

const fn define(
    name: &'static str,
    web: &'static encoding_rs::Encoding,
    absent: &'static [RangeInclusive<u32>],
) -> Definition {
    Definition { name, web, scheme: Scheme::Plain, has_private_use: false, absent, changed: &[], preferred: &[] }
}

const SHIFT_JIS_CHOICES: &[Pair] =
    &[(0x8160, 0x301c), (0x8161, 0x2016), (0x817c, 0x2212), (0x8191, 0xa2), (0x8192, 0xa3), (0x81ca, 0xac)];
const EUC_JP_CHOICES: &[Pair] = &[
    (0xa1c1, 0x301c),
    (0xa1c2, 0x2016),
    (0xa1dd, 0x2212),
    (0xa1f1, 0xa2),
    (0xa1f2, 0xa3),
    (0xa2cc, 0xac),
    (0x8fa2b7, 0x7e),
];
const JIS_ROMAN: &[Pair] = &[(0x5c, 0xa5), (0x7e, 0x203e)];
#[rustfmt::skip]
const BIG5_CHOICES: &[Pair] = &[
    (0xa145, 0x2022), (0xa14e, 0xff64), (0xa1c2, 0x203e), (0xa1e3, 0x223c), (0xa1f2, 0x2641), (0xa1f3, 0x2609),
    (0xa244, 0xa5), (0xa246, 0xa2), (0xa247, 0xa3), (0xa241, 0xff0f), (0xa242, 0xff3c),
];
const BIG5_DUPLICATES: &[Pair] = &[(0xa241, 0xff0f), (0xa242, 0xff3c), (0xa451, 0x5341), (0xa4ca, 0x5345)];
#[rustfmt::skip]
const HKSCS_DUPLICATES: &[Pair] = &[
    (0xa241, 0xff0f), (0xa242, 0xff3c), (0xa451, 0x5341), (0xa4ca, 0x5345), (0xf9f9, 0x2550), (0xf9e9, 0x255e),
    (0xf9eb, 0x2561), (0xf9ea, 0x256a), (0xf9fa, 0x256d), (0xf9fb, 0x256e), (0xf9fd, 0x256f), (0xf9fc, 0x2570),
];
#[rustfmt::skip]
const CP950_PREFERRED: &[Pair] = &[
    (0xa145, 0x2022), (0xa14e, 0xff64), (0xa1c2, 0x203e), (0xa1e3, 0x223c), (0xa1f2, 0x2641), (0xa1f3, 0x2609),
    (0xa244, 0xa5), (0xa246, 0xa2), (0xa247, 0xa3), (0xa451, 0x5341), (0xa4ca, 0x5345),
];
#[rustfmt::skip]
const GB18030_CHOICES: &[Pair] = &[
    (0xa3a0, 0xe5e5), (0xa6d9, 0xe78d), (0xa6da, 0xe78e), (0xa6db, 0xe78f), (0xa6dc, 0xe790), (0xa6dd, 0xe791),
    (0xa6de, 0xe792), (0xa6df, 0xe793), (0xa6ec, 0xe794), (0xa6ed, 0xe795), (0xa6f3, 0xe796), (0xa8bc, 0xe7c7),
    (0xfe59, 0xe81e), (0xfe61, 0xe826), (0xfe66, 0xe82b), (0xfe67, 0xe82c), (0xfe6d, 0xe832), (0xfe7e, 0xe843),
    (0xfe90, 0xe854), (0xfea0, 0xe864),
];
#[rustfmt::skip]
const NOT_IN_GBK: &[RangeInclusive<u32>] = &[
    0x80..=0x80, 0xa2e3..=0xa2e3, 0xa3a0..=0xa3a0, 0xa6d9..=0xa6df, 0xa6ec..=0xa6ed, 0xa6f3..=0xa6f3, 0xa8bc..=0xa8bc,
    0xa8bf..=0xa8bf, 0xa989..=0xa995, 0xfe50..=0xfea0,
];

static DEFINITIONS: [Definition; 12] = [
    Definition {
        changed: SHIFT_JIS_CHOICES,
        preferred: JIS_ROMAN,
        ..define("shift_jis", &SHIFT_JIS_INIT, &[0x80..=0x80, 0x8740..=0x879c, 0xed40..=0xfc4b])
    },
    Definition {
        has_private_use: true,
        changed: &[(0xa0, 0xf8f0), (0xfd, 0xf8f1), (0xfe, 0xf8f2), (0xff, 0xf8f3)],
        preferred: SHIFT_JIS_CHOICES,
        ..define("cp932", &SHIFT_JIS_INIT, &[])
    },
    Definition {
        changed: EUC_JP_CHOICES,
        preferred: JIS_ROMAN,
        ..define("euc_jp", &EUC_JP_INIT, &[0xada1..=0xadfc, 0xf9a1..=0xfcfe])
    },
    Definition {
        scheme: Scheme::Iso2022,
        changed: EUC_JP_CHOICES.split_at(6).0,
        ..define("iso2022_jp", &EUC_JP_INIT, &[0..=0xa0ff, 0xada1..=0xadfc, 0xf9a1..=0xffffff])
    },
    define("gbk", &GBK_INIT, NOT_IN_GBK),
    Definition {
        scheme: Scheme::Euc,
        changed: &[(0xa1a4, 0x30fb), (0xa1aa, 0x2015)],
        ..define("gb2312", &GBK_INIT, &[0xa2a1..=0xa2aa, 0xa2e3..=0xa2e3, 0xa6d9..=0xa6f5, 0xa8bb..=0xa8c0])
    },
    Definition {
        scheme: Scheme::Gb18030,
        has_private_use: true,
        changed: GB18030_CHOICES,
        ..define("gb18030", &GBK_INIT, &[0x80..=0x80])
    },
    Definition { scheme: Scheme::Euc, ..define("euc_kr", &EUC_KR_INIT, &[0xa4d4..=0xa4d4]) },
    define("cp949", &EUC_KR_INIT, &[]),
    Definition {
        changed: BIG5_CHOICES,
        preferred: BIG5_DUPLICATES,
        ..define("big5", &BIG5_INIT, &[0..=0xa0ff, 0xa3c0..=0xa3e1, 0xc6a1..=0xc8fe, 0xf9d6..=0xffff])
    },
    Definition {
        changed: &[(0xf9fe, 0x2593)],
        preferred: CP950_PREFERRED,
        ..define("cp950", &BIG5_INIT, &[0..=0xa0ff, 0xa3c0..=0xa3e0, 0xc6a1..=0xc8fe, 0xfa40..=0xffff])
    },
    Definition {
        changed: BIG5_CHOICES,
        preferred: HKSCS_DUPLICATES,
        ..define("big5hkscs", &BIG5_INIT, &[0xa3c0..=0xa3e1])
    },
];

struct Table {
    /// The character for each sequence, at its [`slot`], or 0.
    characters: Vec<u32>,
    sequences: FxHashMap<u32, u32>,
    /// The characters of the first plane that GB 18030 gives four bytes.
    remainder: Vec<u32>,
}

fn slot(sequence: u32) -> usize {
    (sequence as usize).min(0x10000 | sequence as usize & 0xffff)
}

fn bytes_of(sequence: u32) -> impl Iterator<Item = u8> {
    sequence.to_be_bytes().into_iter().skip((sequence | 1).leading_zeros() as usize / 8)
}

impl Definition {
    /// The character that Python has for a sequence.
    fn character(&self, sequence: u32) -> Option<u32> {
        if let Some(pair) = self.changed.iter().find(|pair| pair.0 == sequence) {
            return Some(pair.1);
        }
        let is_outside_euc = self.scheme == Scheme::Euc && (sequence < 0xa100 || sequence & 0xff <= 0xa0);
        if is_outside_euc || self.absent.iter().any(|range| range.contains(&sequence)) {
            return None;
        }
        let bytes: smallvec::SmallVec<[u8; 4]> = bytes_of(sequence).collect();
        let character = self.web.decode_without_bom_handling_and_without_replacement(&bytes)?.parse::<char>().ok()?;
        Some(character.into()).filter(|code| self.has_private_use || !(0xe000..0xf900).contains(code))
    }

    fn table(&self) -> Table {
        let (mut characters, mut sequences) = (vec![0; 0x20000], FxHashMap::default());
        let three_bytes = if self.name == "euc_jp" { 0x8fa1a1..0x8fff00 } else { 0..0 };
        // Of two sequences for a character the first is used, though Big5's extensions come after its own.
        let (early, late) =
            if self.name == "big5hkscs" { (0x8100..0x8100, 0x8100..0xa100) } else { (0x8100..0xa100, 0..0) };
        for sequence in (0x80..0x100).chain(early).chain(0xa100..0x10000).chain(late).chain(three_bytes) {
            if let Some(code) = self.character(sequence) {
                characters[slot(sequence)] = code;
                sequences.entry(code).or_insert(sequence);
            }
        }
        sequences.extend(self.preferred.iter().map(|&(sequence, code)| (code, sequence)));
        let others = if self.scheme == Scheme::Gb18030 { 0x80..0x10000 } else { 0..0 };
        let remainder = others.filter(|code| !wtf8::is_surrogate(*code) && !sequences.contains_key(code)).collect();
        Table { characters, sequences, remainder }
    }
}

/// The number of GB 18030's four-byte sequence for U+10000.
const SUPPLEMENTARY: u32 = 189_000;

/// The escape sequences of ISO-2022-JP. A state is an index: ASCII, JIS X 0201 Roman, and JIS X 0208 in two editions.
const ESCAPES: [&[u8]; 4] = [b"\x1b(B", b"\x1b(J", b"\x1b$B", b"\x1b$@"];

/// Added to a state within an escape sequence that is not ISO 2022's, whose bytes pass as they are.
const FOREIGN_ESCAPE: usize = 4;

fn ends_escape(byte: &u8) -> bool {
    matches!(byte, b'@'..=b'Z')
}

/// What the escape sequence that starts `data` means.
fn escape_sequence(data: &[u8], state: usize) -> Step {
    const LONGEST: usize = 16;
    let Some(end) = data.iter().take(LONGEST).position(ends_escape) else {
        return if data.len() < LONGEST { Step::Incomplete } else { Step::Illegal(1) };
    };
    let next = match data[1..=end] {
        [b'(', b'B'] => 0,
        [b'(', b'J'] => 1,
        [b'$', b'B'] | [b'$', b'(', b'B'] => 2,
        [b'$', b'@'] | [b'$', b'(', b'@'] => 3,
        // These choose the second set of characters, which this encoding never shifts to.
        [b')', b'B' | b'J'] | [b'$', b')', b'B' | b'@'] => state,
        _ => return Step::Illegal(end + 1),
    };
    Step::Shift(next, end + 1)
}

enum Step {
    Character(u32, usize),
    /// The next state, and the length of the sequence.
    Shift(usize, usize),
    /// A byte of a foreign escape sequence.
    Foreign(u8),
    Incomplete,
    Illegal(usize),
}

/// An index into [`DEFINITIONS`].
struct Codec(usize);

traverse!(Codec);
native_type!(
    Codec,
    "_multibytecodec.MultibyteCodec",
    &[&[
        method!("encode(input, errors=None)", |this: &Codec, text: &Value, errors: Errors| {
            let text = text.str()?;
            this.encode(&text, errors, true, 0).map(|(bytes, _)| (bytes, text.char_len()))
        }),
        method!("decode(input, errors=None)", |this: &Codec, data: Buffer, errors: Errors| this
            .decode(&data, errors, true, &mut 0)),
        getter!("name", |this: &Codec| DEFINITIONS[this.0].name),
        method!("encode_part(input, errors, final, state, /)", Codec::encode),
        method!(
            "decode_part(input, errors, final, state, /)",
            |this: &Codec, data: Buffer, errors: Errors, is_final: bool, mut state: usize| {
                this.decode(&data, errors, is_final, &mut state).map(|(text, used)| (text, used, state))
            }
        ),
    ]]
);

impl Codec {
    fn parts(&self) -> (&'static Definition, &'static Table) {
        static TABLES: [OnceLock<Table>; DEFINITIONS.len()] = [const { OnceLock::new() }; DEFINITIONS.len()];
        (&DEFINITIONS[self.0], TABLES[self.0].get_or_init(|| DEFINITIONS[self.0].table()))
    }

    fn encode(&self, text: &Str, errors: Errors, is_final: bool, mut state: usize) -> PyResult<(Ref<Bytes>, usize)> {
        let (definition, table) = self.parts();
        let mut shift = |out: &mut Vec<u8>, wanted: usize| {
            if std::mem::replace(&mut state, wanted) != wanted {
                out.extend(ESCAPES[wanted]);
            }
        };
        let encoding = Encoding::new(Family::Multibyte, definition.name, errors.0, "illegal multibyte sequence");
        let (bytes, _) = encoded(text, |out| {
            encoding.run_copying(definition.scheme != Scheme::Iso2022, out, text, |out, code| {
                let sequence = if code < 0x80 { Some(code) } else { table.sequences.get(&code).copied() };
                match (sequence, definition.scheme) {
                    (Some(sequence), Scheme::Iso2022) => {
                        shift(out, if code < 0x80 { 0 } else { 2 });
                        out.extend(bytes_of(sequence & 0x7f7f));
                    }
                    (Some(sequence @ 0x100..0x10000), _) => out.extend_from_slice(&(sequence as u16).to_be_bytes()),
                    (Some(sequence), _) => out.extend(bytes_of(sequence)),
                    (None, Scheme::Iso2022) if let Some(pair) = JIS_ROMAN.iter().find(|pair| pair.1 == code) => {
                        shift(out, 1);
                        out.push(pair.0 as u8);
                    }
                    (None, Scheme::Gb18030) if !wtf8::is_surrogate(code) => {
                        let number = table
                            .remainder
                            .binary_search(&code)
                            .map_or_else(|_| code - 0x10000 + SUPPLEMENTARY, |at| at as u32);
                        out.extend(
                            [
                                0x81 + number / 12600,
                                0x30 + number / 1260 % 10,
                                0x81 + number / 10 % 126,
                                0x30 + number % 10,
                            ]
                            .map(|byte| byte as u8),
                        );
                    }
                    (None, _) => return Ok(false),
                }
                Ok(true)
            })?;
            if is_final && definition.scheme == Scheme::Iso2022 {
                shift(out, 0);
            }
            Ok(())
        })?;
        Ok((bytes, state))
    }

    /// What the start of `data`, which is not empty, means.
    #[inline]
    fn step((definition, table): (&Definition, &Table), data: &[u8], state: usize) -> Step {
        let found = |sequence: u32, length: usize, bad: usize| match table.characters[slot(sequence)] {
            0 => Step::Illegal(bad),
            code => Step::Character(code, length),
        };
        let join = |high: u8, low: u8| u32::from(u16::from_be_bytes([high, low]));
        match (definition.scheme, data) {
            (Scheme::Iso2022, &[byte, ..]) if state & FOREIGN_ESCAPE != 0 => Step::Foreign(byte),
            (Scheme::Iso2022, [0x1b]) => Step::Incomplete,
            (Scheme::Iso2022, [0x1b, b'(' | b')' | b'$' | b'.' | b'&', ..]) => escape_sequence(data, state),
            (Scheme::Iso2022, [0x1b, ..]) => Step::Foreign(0x1b),
            (Scheme::Iso2022, [0x80..=0xff, ..]) => Step::Illegal(1),
            (Scheme::Iso2022, [b' '..=0xff]) if state > 1 => Step::Incomplete,
            (Scheme::Iso2022, &[high @ b' '..=0xff, low, ..]) if state > 1 => found(join(high, low) ^ 0x8080, 2, 2),
            (Scheme::Iso2022, [b'\\', ..]) if state == 1 => Step::Character(0xa5, 1),
            (Scheme::Iso2022, [b'~', ..]) if state == 1 => Step::Character(0x203e, 1),
            (_, &[byte @ ..0x80, ..]) => Step::Character(byte.into(), 1),
            (_, &[byte, ..]) if table.characters[usize::from(byte)] != 0 => found(byte.into(), 1, 1),
            (_, [0x80 | 0xa0 | 0xeb.., ..]) if definition.name == "shift_jis" => Step::Illegal(1),
            (Scheme::Gb18030, &[a @ 0x81..=0xfe, b @ b'0'..=b'9', c @ 0x81..=0xfe, d @ b'0'..=b'9', ..]) => {
                let [a, b, c, d] = [a - 0x81, b - 0x30, c - 0x81, d - 0x30].map(u32::from);
                let number = ((a * 10 + b) * 126 + c) * 10 + d;
                let supplementary =
                    number.checked_sub(SUPPLEMENTARY).filter(|&it| it < 0x100000).map(|it| it + 0x10000);
                table
                    .remainder
                    .get(number as usize)
                    .copied()
                    .or(supplementary)
                    .map_or(Step::Illegal(1), |code| Step::Character(code, 4))
            }
            (Scheme::Gb18030, [_, b'0'..=b'9'] | [_, b'0'..=b'9', _]) => Step::Incomplete,
            (_, [0x8f, _]) if definition.name == "euc_jp" => Step::Incomplete,
            (_, &[0x8f, high, low, ..]) if definition.name == "euc_jp" => found(0x8f0000 | join(high, low), 3, 1),
            (_, &[high, low, ..]) => found(join(high, low), 2, 1),
            _ => Step::Incomplete,
        }
    }

    fn decode(&self, data: &[u8], errors: Errors, is_final: bool, state: &mut usize) -> Decoded {
        let (mut decoding, mut at) = (Decoding::new(DEFINITIONS[self.0].name, errors.0, data), 0);
        let parts = self.parts();
        decoded(|out| {
            while at < data.len() {
                if data[at].is_ascii() && parts.0.scheme != Scheme::Iso2022 {
                    at += copy_ascii(out, &data[at..]);
                    continue;
                }
                match Codec::step(parts, &data[at..], *state) {
                    Step::Character(code, length) => {
                        wtf8::push(out, code);
                        at += length;
                    }
                    Step::Shift(next, length) => (*state, at) = (next, at + length),
                    Step::Foreign(byte) => {
                        wtf8::push(out, byte.into());
                        *state = if ends_escape(&byte) { *state & !FOREIGN_ESCAPE } else { *state | FOREIGN_ESCAPE };
                        at += 1;
                    }
                    Step::Incomplete if !is_final => break,
                    Step::Incomplete => at = decoding.fail(out, at..data.len(), "incomplete multibyte sequence")?,
                    Step::Illegal(length) => at = decoding.fail(out, at..at + length, "illegal multibyte sequence")?,
                }
            }
            Ok(at)
        })
    }
}
