//! The tokens of content and of the prolog. Each function starts at a token and leaves the scanner after it.

use std::ops::Range;

use super::scan::{Colon, Halt, Reference, Scan, Scanner, Stops, is_space};

/// What may stand both in content and outside the root.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Aside {
    Comment(Range<usize>),
    Instruction(Range<usize>, Range<usize>),
    /// An XML declaration, with what follows its target.
    Declaration(Range<usize>),
}

pub(super) enum Content {
    Text,
    /// A line end that is to be read as one line feed.
    LineEnd,
    Reference(Reference),
    StartTag {
        name: Range<usize>,
        is_empty: bool,
    },
    EndTag(Range<usize>),
    StartCdata,
    EndCdata,
    Aside(Aside),
}

pub(super) struct RawAttribute {
    pub(super) name: Range<usize>,
    pub(super) value: Range<usize>,
    /// The value has no references, and no white space but spaces.
    pub(super) is_plain: bool,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Prolog {
    Space,
    Aside(Aside),
    /// The root's start tag, which is not passed.
    Root,
    /// `<!` and a word.
    Open,
    StartSection,
    EndSection,
    Literal,
    /// A name, whether it has a prefix, and the `?`, `*` or `+` after it.
    Name {
        is_prefixed: bool,
        quantifier: Option<u8>,
    },
    /// The characters of a name, with a start that no name may have.
    NameToken,
    /// `#` and a name.
    Keyword,
    ParameterReference,
    EndGroup(Option<u8>),
    Mark(u8),
}

static LINE: Stops = Stops::at(b"<&]\r\n");
static LINES: Stops = Stops::at(b"<&]\r");
static CDATA_LINE: Stops = Stops::at(b"]\r\n");
static CDATA_LINES: Stops = Stops::at(b"]\r");
static VALUE: Stops = Stops::at(b"<&\"'\t\r\n");
static QUOTES: Stops = Stops::at(b"\"'");
static HYPHEN: Stops = Stops::at(b"-");
static QUESTION_MARK: Stops = Stops::at(b"?");
static SECTION_MARKS: Stops = Stops::at(b"<]");

impl Scanner<'_> {
    /// A start tag leaves its attributes in `attributes`.
    #[inline(always)]
    pub(super) fn content(
        &mut self,
        attributes: &mut Vec<RawAttribute>,
        joins_lines: bool,
        is_final: bool,
    ) -> Scan<Content> {
        match self.peek()? {
            b'<' => {
                self.at += 1;
                self.markup(attributes)
            }
            b'&' => {
                self.at += 1;
                self.reference().map(Content::Reference)
            }
            b'\r' => self.line_end(is_final),
            b'\n' if !joins_lines => self.line_end(is_final),
            _ => self.text(if joins_lines { &LINES } else { &LINE }, is_final),
        }
    }

    fn line_end(&mut self, is_final: bool) -> Scan<Content> {
        self.at += match self.rest() {
            [b'\r'] if !is_final => return Err(Halt::Partial),
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        Ok(Content::LineEnd)
    }

    #[inline(always)]
    fn text(&mut self, stops: &Stops, is_final: bool) -> Scan<Content> {
        let start = self.at;
        loop {
            match (self.until(stops), self.rest()) {
                (Ok(_), [b']', b']', b'>', ..]) => return Err(Halt::Invalid(self.at + 2)),
                (Ok(_), [b']'] | [b']', b']']) if self.at > start => return Ok(Content::Text),
                (Ok(_), rest @ ([b']'] | [b']', b']'])) if is_final => self.at += rest.len(),
                (Ok(_), [b']'] | [b']', b']']) => return Err(Halt::Partial),
                (Ok(b']'), _) => self.at += 1,
                (Err(halt), _) if self.at == start => return Err(halt),
                _ => return Ok(Content::Text),
            }
        }
    }

    pub(super) fn cdata(&mut self, joins_lines: bool) -> Scan<Content> {
        let start = self.at;
        match self.rest() {
            [b']', b']', b'>', ..] => {
                self.at += 3;
                return Ok(Content::EndCdata);
            }
            [b']'] | [b']', b']'] => return Err(Halt::Partial),
            [b']', ..] => self.at += 1,
            [b'\r' | b'\n', ..] => return self.line_end(false),
            _ => {}
        }
        match self.until(if joins_lines { &CDATA_LINES } else { &CDATA_LINE }) {
            Err(halt) if self.at == start => Err(halt),
            _ => Ok(Content::Text),
        }
    }

    #[inline(always)]
    fn markup(&mut self, attributes: &mut Vec<RawAttribute>) -> Scan<Content> {
        if self.skip(b'/')? {
            let start = self.name()?.start;
            while self.skip(b':')? {
                self.name_parts()?;
            }
            let name = start..self.at;
            self.spaces();
            self.expect(b'>').map(|()| Content::EndTag(name))
        } else if self.skip(b'?')? {
            self.instruction().map(Content::Aside)
        } else if !self.skip(b'!')? {
            self.start_tag(attributes)
        } else if self.skip(b'[')? {
            self.rest().get(5).ok_or(Halt::Partial)?;
            b"CDATA[".iter().try_for_each(|&byte| self.expect(byte)).map(|()| Content::StartCdata)
        } else {
            self.comment().map(Content::Aside)
        }
    }

    #[inline(always)]
    fn start_tag(&mut self, attributes: &mut Vec<RawAttribute>) -> Scan<Content> {
        let name = self.qualified_name()?;
        attributes.clear();
        loop {
            let is_spaced = self.spaces();
            let is_empty = self.skip(b'/')?;
            if self.skip(b'>')? {
                return Ok(Content::StartTag { name, is_empty });
            }
            if is_empty || !is_spaced {
                return self.invalid();
            }
            attributes.push(self.attribute()?);
        }
    }

    #[inline(always)]
    fn attribute(&mut self) -> Scan<RawAttribute> {
        let name = self.qualified_name()?;
        self.spaces();
        self.expect(b'=')?;
        self.spaces();
        let quote @ (b'"' | b'\'') = self.peek()? else { return self.invalid() };
        self.at += 1;
        let (start, mut is_plain) = (self.at, true);
        loop {
            let stop = self.until(&VALUE)?;
            if stop == b'<' {
                return self.invalid();
            }
            self.at += 1;
            match stop {
                _ if stop == quote => return Ok(RawAttribute { name, value: start..self.at - 1, is_plain }),
                b'"' | b'\'' => continue,
                b'&' => self.reference().map(drop)?,
                _ => {}
            }
            is_plain = false;
        }
    }

    /// Reads a comment, after its `<!`.
    fn comment(&mut self) -> Scan<Aside> {
        self.expect(b'-')?;
        self.expect(b'-')?;
        let start = self.at;
        loop {
            self.until(&HYPHEN)?;
            self.at += 1;
            if self.skip(b'-')? {
                return self.expect(b'>').map(|()| Aside::Comment(start..self.at - 3));
            }
        }
    }

    /// Reads a processing instruction, after its `<?`.
    fn instruction(&mut self) -> Scan<Aside> {
        let target = self.name()?;
        let name = &self.text[target.clone()];
        if name != b"xml" && name.eq_ignore_ascii_case(b"xml") {
            return self.invalid();
        }
        let is_spaced = self.spaces();
        let start = self.at;
        loop {
            if is_spaced {
                self.until(&QUESTION_MARK)?;
            }
            self.expect(b'?')?;
            match self.skip(b'>')? {
                true if name == b"xml" => return Ok(Aside::Declaration(target.end..self.at - 2)),
                true => return Ok(Aside::Instruction(target, start..self.at - 2)),
                false if is_spaced => {}
                false => return self.invalid(),
            }
        }
    }

    /// Passes the rest of a section that is ignored, with the sections inside it.
    pub(super) fn ignored_section(&mut self) -> Scan {
        let mut depth = 1;
        while depth > 0 {
            self.until(&SECTION_MARKS)?;
            (self.at, depth) = match self.rest() {
                [b'<', b'!', b'[', ..] => (self.at + 3, depth + 1),
                [b']', b']', b'>', ..] => (self.at + 3, depth - 1),
                // Expat misses an end that has a third bracket before it.
                [b']', b']', ..] => (self.at + 2, depth),
                _ => (self.at + 1, depth),
            };
        }
        Ok(())
    }

    /// Some tokens show their end only by what follows them. With `is_final`, the end of the text does so too.
    pub(super) fn prolog(&mut self, is_final: bool) -> Scan<Prolog> {
        let first = self.peek()?;
        if is_space(first) {
            let start = self.at;
            self.spaces();
            // A line feed may yet follow.
            if self.rest().is_empty() && self.text.ends_with(b"\r") && (self.at > start + 1 || !is_final) {
                self.at -= 1;
            }
            return if self.at > start { Ok(Prolog::Space) } else { Err(Halt::Partial) };
        }
        if !b"<\"'%#])[(,|>".contains(&first) {
            return self.prolog_name(is_final);
        }
        self.at += 1;
        match first {
            b'<' => self.prolog_markup(),
            b'"' | b'\'' => {
                while self.until(&QUOTES)? != first {
                    self.at += 1;
                }
                self.at += 1;
                self.before(b">%[", is_final, Prolog::Literal)
            }
            b'%' if is_space(self.peek()?) || self.peek()? == b'%' => Ok(Prolog::Mark(first)),
            b'%' => self.name().and_then(|_| self.expect(b';')).map(|()| Prolog::ParameterReference),
            b'#' if !self.name_start()? => self.invalid(),
            b'#' => self.last_name_parts().and_then(|()| self.before(b")>%|", is_final, Prolog::Keyword)),
            b']' => match self.rest() {
                [] if !is_final => Err(Halt::Partial),
                [b']'] => Err(Halt::Partial),
                [b']', b'>', ..] => {
                    self.at += 2;
                    Ok(Prolog::EndSection)
                }
                _ => Ok(Prolog::Mark(first)),
            },
            b')' => match self.quantifier() {
                None => self.before(b">,|)", is_final, Prolog::EndGroup(None)),
                quantifier => Ok(Prolog::EndGroup(quantifier)),
            },
            _ => Ok(Prolog::Mark(first)),
        }
    }

    /// Gives the token if white space or one of `followers` comes next.
    fn before(&self, followers: &[u8], is_final: bool, token: Prolog) -> Scan<Prolog> {
        match self.peek() {
            Ok(next) if !is_space(next) && !followers.contains(&next) => self.invalid(),
            Err(halt) if !is_final => Err(halt),
            _ => Ok(token),
        }
    }

    fn quantifier(&mut self) -> Option<u8> {
        self.peek().ok().filter(|byte| b"?*+".contains(byte)).inspect(|_| self.at += 1)
    }

    /// Passes the rest of a name that may end with the text.
    fn last_name_parts(&mut self) -> Scan {
        match self.name_parts() {
            Ok(_) | Err(Halt::Partial) => Ok(()),
            Err(halt) => Err(halt),
        }
    }

    fn prolog_name(&mut self, is_final: bool) -> Scan<Prolog> {
        let (start, mut is_name, mut is_prefixed) = (self.at, self.name_start()?, false);
        self.last_name_parts()?;
        while self.rest().starts_with(b":") {
            self.at += 1;
            if is_name && !is_prefixed {
                self.peek()?;
            }
            let after = self.at;
            self.last_name_parts()?;
            (is_name, is_prefixed) = (is_name && !is_prefixed && self.at > after, true);
        }
        if self.at == start {
            return self.invalid();
        }
        match if is_name { self.quantifier() } else { None } {
            None if is_name => self.before(b">),|[%", is_final, Prolog::Name { is_prefixed, quantifier: None }),
            None => self.before(b">),|[%", is_final, Prolog::NameToken),
            quantifier => Ok(Prolog::Name { is_prefixed, quantifier }),
        }
    }

    fn prolog_markup(&mut self) -> Scan<Prolog> {
        let colon = self.colon;
        let is_letter = |byte: u8| byte.is_ascii_alphabetic() || byte == b'_' || byte == b':' && colon == Colon::Letter;
        if is_letter(self.peek()?) || matches!(self.peek()?, 0xC0..=0xF4) {
            self.at -= 1;
            return Ok(Prolog::Root);
        }
        if self.skip(b'?')? {
            return self.instruction().map(Prolog::Aside);
        }
        self.expect(b'!')?;
        if self.skip(b'[')? {
            return Ok(Prolog::StartSection);
        }
        if !is_letter(self.peek()?) {
            return self.comment().map(Prolog::Aside);
        }
        self.at += self.rest().iter().take_while(|&&byte| is_letter(byte)).count();
        match *self.rest() {
            [] | [b'%'] => Err(Halt::Partial),
            [b'%', next, ..] if !is_space(next) && next != b'%' => Ok(Prolog::Open),
            [next, ..] if is_space(next) => Ok(Prolog::Open),
            _ => self.invalid(),
        }
    }
}
