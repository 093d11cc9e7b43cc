//! Sets of characters.
//!
//! Whatever matches one character is a [`Class`]: a set in brackets, a dot, a letter in either case. Its [`Rule`] says
//! what belongs to it, and a table has the rule's answer for each byte that settles the matter alone.

use crate::CompileError::Invalid;
use crate::code::{Checked, Code, Opcode, require};
use crate::{Encoding, Host, utf8};

/// Whose idea of letters, digits and case applies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Alphabet {
    Ascii,
    Locale,
    Unicode,
}

impl Alphabet {
    pub(crate) fn lower(self, host: &Host, character: u32) -> u32 {
        match (self, u8::try_from(character)) {
            (Alphabet::Locale, Ok(byte)) => (host.locale_lower)(byte).into(),
            (Alphabet::Unicode, _) if character >= 0x80 => (host.lower)(character),
            (_, Ok(byte)) => byte.to_ascii_lowercase().into(),
            _ => character,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Category {
    Digit,
    Space,
    Word,
    LineBreak,
}

impl Category {
    fn contains(self, alphabet: Alphabet, host: &Host, character: u32) -> bool {
        match (self, alphabet, u8::try_from(character)) {
            (Category::Word, _, Ok(b'_')) => true,
            (Category::Digit, Alphabet::Unicode, _) => (host.is_decimal)(character),
            (Category::Space, Alphabet::Unicode, _) => (host.is_space)(character),
            (Category::Word, Alphabet::Unicode, _) => (host.is_alnum)(character),
            (Category::LineBreak, Alphabet::Unicode, _) => (host.is_line_break)(character),
            (_, _, Err(_)) => false,
            (Category::Word, Alphabet::Locale, Ok(byte)) => (host.locale_is_alnum)(byte),
            (Category::Digit, _, Ok(byte)) => byte.is_ascii_digit(),
            (Category::Space, _, Ok(byte)) => matches!(byte, b'\t'..=b'\r' | b' '),
            (Category::Word, _, Ok(byte)) => byte.is_ascii_alphanumeric(),
            (Category::LineBreak, _, Ok(byte)) => byte == b'\n',
        }
    }
}

/// A part of a set.
#[derive(PartialEq, Eq)]
enum Member {
    Range(u32, u32),
    /// A range that also has each character whose upper case is in it.
    CaselessRange(u32, u32),
    Category {
        category: Category,
        alphabet: Alphabet,
        is_negated: bool,
    },
    /// For each 256 characters from 0, the number of their block of 256 bits.
    Bitmap {
        blocks: Box<[u8]>,
        bits: Box<[u32]>,
    },
}

impl Member {
    fn read(opcode: Opcode, code: &mut Code) -> Checked<Member> {
        Ok(match opcode {
            Opcode::Literal => code.word().map(|character| Member::Range(character, character))?,
            Opcode::Range => Member::Range(code.word()?, code.word()?),
            Opcode::RangeUniIgnore => Member::CaselessRange(code.word()?, code.word()?),
            Opcode::Charset => Member::Bitmap { blocks: [0].into(), bits: code.words(8)?.into() },
            Opcode::BigCharset => {
                let count = code.word()? as usize;
                let blocks: Box<[u8]> = code.words(64)?.iter().flat_map(|word| word.to_ne_bytes()).collect();
                require(blocks.iter().all(|&block| usize::from(block) < count))?;
                Member::Bitmap { blocks, bits: code.words(count.saturating_mul(8))?.into() }
            }
            Opcode::Category => {
                // The categories are numbered in pairs: each, and then its opposite.
                const KINDS: [Category; 4] = [Category::Digit, Category::Space, Category::Word, Category::LineBreak];
                let number = code.word()? as usize;
                let (category, alphabet) = match number / 2 {
                    pair @ 0..4 => (KINDS[pair], Alphabet::Ascii),
                    4 => (Category::Word, Alphabet::Locale),
                    pair @ 5..9 => (KINDS[pair - 5], Alphabet::Unicode),
                    _ => return Err(Invalid),
                };
                Member::Category { category, alphabet, is_negated: number % 2 == 1 }
            }
            _ => return Err(Invalid),
        })
    }

    fn contains(&self, host: &Host, character: u32) -> bool {
        match *self {
            Member::Range(low, high) => (low..=high).contains(&character),
            Member::CaselessRange(low, high) => {
                (low..=high).contains(&character) || (low..=high).contains(&(host.upper)(character))
            }
            Member::Category { category, alphabet, is_negated } => {
                category.contains(alphabet, host, character) != is_negated
            }
            Member::Bitmap { ref blocks, ref bits } => blocks.get(character as usize / 256).is_some_and(|&block| {
                bits[usize::from(block) * 8 + character as usize % 256 / 32] >> (character % 32) & 1 == 1
            }),
        }
    }

    /// Whether it has every character beyond ASCII, or none. It may say no when unsure.
    fn is_uniform_beyond_ascii(&self) -> bool {
        match self {
            Member::Range(_, high) => *high < 0x80,
            Member::CaselessRange(..) => false,
            Member::Category { alphabet, .. } => *alphabet == Alphabet::Ascii,
            Member::Bitmap { blocks, bits } => **blocks == [0] && bits[4..] == [0; 4],
        }
    }
}

/// What is done to a character before it is looked for among the members.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Folding {
    None,
    Lower(Alphabet),
    /// The set is asked about both of its cases in the locale, and either will do.
    LocaleSet,
    /// It is compared as it is, and in both of its cases in the locale.
    LocaleLiteral,
}

/// The definition of a set of characters.
#[derive(PartialEq, Eq)]
pub(crate) struct Rule {
    members: Vec<Member>,
    is_negated: bool,
    folding: Folding,
}

impl Rule {
    /// Reads an instruction that matches one character.
    pub(crate) fn read(code: &mut Code) -> Checked<Rule> {
        use Opcode::*;
        let opcode = code.opcode()?;
        let folding = match opcode {
            InIgnore | LiteralIgnore | NotLiteralIgnore => Folding::Lower(Alphabet::Ascii),
            InUniIgnore | LiteralUniIgnore | NotLiteralUniIgnore => Folding::Lower(Alphabet::Unicode),
            InLocIgnore => Folding::LocaleSet,
            LiteralLocIgnore | NotLiteralLocIgnore => Folding::LocaleLiteral,
            _ => Folding::None,
        };
        let (members, is_negated) = match opcode {
            Failure => (vec![], false),
            AnyAll => (vec![], true),
            Any => (vec![Member::Range(b'\n'.into(), b'\n'.into())], true),
            Literal | LiteralIgnore | LiteralUniIgnore | LiteralLocIgnore => {
                (vec![Member::read(Literal, code)?], false)
            }
            NotLiteral | NotLiteralIgnore | NotLiteralUniIgnore | NotLiteralLocIgnore => {
                (vec![Member::read(Literal, code)?], true)
            }
            In | InIgnore | InUniIgnore | InLocIgnore => return Ok(Rule { folding, ..Rule::of_set(code.block()?)? }),
            _ => return Err(Invalid),
        };
        Ok(Rule { members, is_negated, folding })
    }

    pub(crate) fn of_set(code: Code) -> Checked<Rule> {
        let mut code = code.ending_with(Opcode::Failure)?;
        let mut rule = Rule { members: Vec::new(), is_negated: false, folding: Folding::None };
        while !code.is_empty() {
            match code.opcode()? {
                Opcode::Negate if rule.members.is_empty() => rule.is_negated ^= true,
                opcode => rule.members.push(Member::read(opcode, &mut code)?),
            }
        }
        Ok(rule)
    }

    /// `\w`.
    pub(crate) fn word(alphabet: Alphabet) -> Rule {
        let word = Member::Category { category: Category::Word, alphabet, is_negated: false };
        Rule { members: vec![word], is_negated: false, folding: Folding::None }
    }

    pub(crate) fn has_category(&self) -> bool {
        self.members.iter().any(|member| matches!(member, Member::Category { .. }))
    }

    fn contains(&self, host: &Host, character: u32) -> bool {
        let lists = |character| self.members.iter().any(|member| member.contains(host, character));
        let cases = || match u8::try_from(character) {
            Ok(byte) => [(host.locale_lower)(byte).into(), (host.locale_upper)(byte).into()],
            Err(_) => [character; 2],
        };
        match self.folding {
            Folding::None => lists(character) != self.is_negated,
            Folding::Lower(alphabet) => lists(alphabet.lower(host, character)) != self.is_negated,
            Folding::LocaleSet => cases().into_iter().any(|case| lists(case) != self.is_negated),
            Folding::LocaleLiteral => (lists(character) || cases().into_iter().any(lists)) != self.is_negated,
        }
    }

    fn depends_on_locale(&self) -> bool {
        matches!(self.folding, Folding::LocaleSet | Folding::LocaleLiteral)
            || self.members.iter().any(|member| matches!(member, Member::Category { alphabet: Alphabet::Locale, .. }))
    }

    fn is_uniform_beyond_ascii(&self) -> bool {
        self.folding != Folding::Lower(Alphabet::Unicode) && self.members.iter().all(Member::is_uniform_beyond_ascii)
    }
}

/// What a byte tells of the character that it is part of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Out,
    In,
    /// The rule must be asked.
    Unknown,
}

/// The quickest way to the end of a run of members.
#[derive(Clone, Copy)]
enum Scan {
    Everything,
    Until(u8),
    ByTable,
}

/// A set of characters, prepared for one encoding. In its methods, `WIDE` says that this is UTF-8.
pub(crate) struct Class {
    table: [Verdict; 256],
    scan: Scan,
    pub(crate) rule: Rule,
    host: &'static Host,
}

impl Class {
    pub(crate) fn new(rule: Rule, encoding: Encoding, host: &'static Host) -> Class {
        let verdict = |character| if rule.contains(host, character) { Verdict::In } else { Verdict::Out };
        let mut table = [Verdict::Unknown; 256];
        if !rule.depends_on_locale() {
            let single_bytes = if encoding == Encoding::Bytes { 0x100 } else { 0x80 };
            (0..single_bytes).for_each(|byte| table[byte] = verdict(byte as u32));
            if rule.is_uniform_beyond_ascii() {
                table[single_bytes..].fill(verdict(0x80));
            }
        }
        let last_byte = if encoding == Encoding::Ascii { 0x7f } else { 0xff };
        let mut stops = (0..=last_byte).filter(|&byte| table[usize::from(byte)] != Verdict::In);
        let scan = match (stops.next(), stops.next()) {
            (None, _) => Scan::Everything,
            (Some(stop), None) => Scan::Until(stop),
            _ => Scan::ByTable,
        };
        Class { table, scan, rule, host }
    }

    pub(crate) fn may_start_with(&self, byte: u8) -> bool {
        self.table[usize::from(byte)] != Verdict::Out
    }

    /// Passes the character at `at`, if there is one and it is a member.
    #[inline(always)]
    pub(crate) fn step<const WIDE: bool>(&self, text: &[u8], at: usize) -> Option<usize> {
        let byte = *text.get(at)?;
        match self.table[usize::from(byte)] {
            Verdict::In if WIDE && byte >= 0x80 => Some(at + byte.leading_ones() as usize),
            Verdict::In => Some(at + 1),
            Verdict::Out => None,
            Verdict::Unknown => self.step_by_rule::<WIDE>(text, at),
        }
    }

    #[inline(never)]
    fn step_by_rule<const WIDE: bool>(&self, text: &[u8], at: usize) -> Option<usize> {
        let (character, end) = if WIDE { utf8::decode(text, at) } else { (text[at].into(), at + 1) };
        self.rule.contains(self.host, character).then_some(end)
    }

    /// Passes all the members from `at` on.
    #[inline(always)]
    pub(crate) fn span<const WIDE: bool>(&self, text: &[u8], mut at: usize) -> usize {
        match self.scan {
            Scan::Everything => return text.len(),
            Scan::Until(stop) => return memchr::memchr(stop, &text[at..]).map_or(text.len(), |length| at + length),
            Scan::ByTable => {}
        }
        while let Some(&byte) = text.get(at) {
            let verdict = self.table[usize::from(byte)];
            if verdict == Verdict::In {
                at += 1;
            } else if verdict == Verdict::Unknown
                && let Some(end) = self.step_by_rule::<WIDE>(text, at)
            {
                at = end;
            } else {
                break;
            }
        }
        at
    }
}
