//! A cursor over the text, with the pieces that all kinds of token are made of.

use std::ops::Range;

use sqpyte_pyvm::text::wtf8;

use super::letters;
use crate::fields::distance;

/// Why there is no token.
#[derive(Clone, Copy)]
pub(super) enum Halt {
    Invalid(usize),
    /// The text ends within the token.
    Partial,
    PartialCharacter,
}

pub(super) type Scan<T = ()> = Result<T, Halt>;

/// What a colon means in a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Colon {
    Letter,
    /// It ends the name.
    End,
}

pub(super) enum Reference {
    /// `None` for a number that is no character of XML.
    Character(Option<char>),
    Entity(Range<usize>),
}

/// A set of bytes at which a run of ordinary text stops: the given ones, printable first, and all that need checking.
pub(super) struct Stops {
    /// The given ones that are printable. Control characters are rare enough to be tested one by one.
    printable: [u8; 4],
    all: &'static [u8],
}

impl Stops {
    pub(super) const fn at(all: &'static [u8]) -> Stops {
        let (mut printable, mut count) = ([0; 4], 0);
        while count < all.len() && all[count] > b' ' {
            printable[count] = all[count];
            count += 1;
        }
        Stops { printable, all }
    }
}

static IS_NAME_PART: [bool; 256] = {
    let (mut set, mut byte) = ([false; 256], 0);
    while byte < 128 {
        set[byte] = matches!(byte as u8, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'-' | b'.');
        byte += 1;
    }
    set
};

#[inline(always)]
pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

fn is_allowed(character: char) -> bool {
    !matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    pub(super) text: &'a [u8],
    pub(super) at: usize,
    pub(super) colon: Colon,
}

impl<'a> Scanner<'a> {
    #[inline(always)]
    pub(super) fn new(text: &'a [u8], at: usize, has_namespaces: bool) -> Scanner<'a> {
        Scanner { text, at, colon: if has_namespaces { Colon::End } else { Colon::Letter } }
    }

    #[inline(always)]
    pub(super) fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    #[inline(always)]
    pub(super) fn peek(&self) -> Scan<u8> {
        self.text.get(self.at).copied().ok_or(Halt::Partial)
    }

    #[inline(always)]
    pub(super) fn invalid<T>(&self) -> Scan<T> {
        Err(Halt::Invalid(self.at))
    }

    #[inline(always)]
    pub(super) fn skip(&mut self, byte: u8) -> Scan<bool> {
        let is_there = self.peek()? == byte;
        self.at += usize::from(is_there);
        Ok(is_there)
    }

    #[inline(always)]
    pub(super) fn expect(&mut self, byte: u8) -> Scan {
        if self.skip(byte)? { Ok(()) } else { self.invalid() }
    }

    /// Passes white space, and says whether there was any.
    #[inline(always)]
    pub(super) fn spaces(&mut self) -> bool {
        let count = self.rest().iter().take_while(|&&byte| is_space(byte)).count();
        self.at += count;
        count > 0
    }

    /// The character past ASCII that is here, and its length.
    fn wide(&self) -> Scan<(u32, usize)> {
        let first @ 0xC0..=0xF4 = self.peek()? else { return self.invalid() };
        let bytes = self.rest().get(..wtf8::width(first).max(2)).ok_or(Halt::PartialCharacter)?;
        match str::from_utf8(bytes).ok().and_then(|text| text.chars().next()) {
            Some(character) if is_allowed(character) => Ok((character.into(), bytes.len())),
            _ => self.invalid(),
        }
    }

    /// Passes valid characters, and gives the first of `stops` that comes, without passing it.
    #[inline(always)]
    pub(super) fn until(&mut self, stops: &Stops) -> Scan<u8> {
        loop {
            let [a, b, c, d] = stops.printable;
            self.at += distance(self.rest(), |it| ((it as i8) < 0x20) | (it == a) | (it == b) | (it == c) | (it == d));
            match self.peek()? {
                byte @ (b'\t' | b'\n' | b'\r') if !stops.all.contains(&byte) => self.at += 1,
                byte @ (b'\t' | b'\n' | b'\r' | 0x20..0x80) => return Ok(byte),
                _ => self.at += self.wide()?.1,
            }
        }
    }

    /// Passes a character that may start a name, and says whether there was one.
    #[inline(always)]
    pub(super) fn name_start(&mut self) -> Scan<bool> {
        let len = match self.peek()? {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => 1,
            b':' if self.colon == Colon::Letter => 1,
            0x80.. => self.wide().map(|(code, len)| if letters::is_letter(code) { len } else { 0 })?,
            _ => 0,
        };
        self.at += len;
        Ok(len > 0)
    }

    /// Passes the characters that may continue a name, and gives the byte after them.
    #[inline(always)]
    pub(super) fn name_parts(&mut self) -> Scan<u8> {
        loop {
            self.at += self.rest().iter().take_while(|&&byte| IS_NAME_PART[usize::from(byte)]).count();
            match self.peek()? {
                b':' if self.colon == Colon::Letter => self.at += 1,
                byte @ 0x80.. => match self.wide()? {
                    (code, len) if letters::is_name_part(code) => self.at += len,
                    _ => return Ok(byte),
                },
                byte => return Ok(byte),
            }
        }
    }

    #[inline(always)]
    pub(super) fn name(&mut self) -> Scan<Range<usize>> {
        let start = self.at;
        if !self.name_start()? {
            return self.invalid();
        }
        self.name_parts().map(|_| start..self.at)
    }

    /// A name that may have a prefix.
    #[inline(always)]
    pub(super) fn qualified_name(&mut self) -> Scan<Range<usize>> {
        let first = self.name()?;
        if self.skip(b':')? { self.name().map(|last| first.start..last.end) } else { Ok(first) }
    }

    /// Reads a reference, after its ampersand.
    pub(super) fn reference(&mut self) -> Scan<Reference> {
        if !self.skip(b'#')? {
            let name = self.name()?;
            return self.expect(b';').map(|()| Reference::Entity(name));
        }
        let radix = if self.skip(b'x')? { 16 } else { 10 };
        let (start, mut code) = (self.at, 0_u32);
        while let Some(digit) = char::from(self.peek()?).to_digit(radix) {
            code = code.saturating_mul(radix).saturating_add(digit);
            self.at += 1;
        }
        if self.at == start {
            return self.invalid();
        }
        self.expect(b';').map(|()| Reference::Character(char::from_u32(code).filter(|&it| is_allowed(it))))
    }
}
