//! What comes before the root: the document type, and the declarations in its subsets.
//!
//! The grammar is a state machine over tokens. The text of a declaration goes to the default handler unless there is a
//! handler for its kind.

mod markup;

use super::scan::{Halt, Scanner, is_space};
use super::tokens::{Aside, Prolog as Token};
use super::{Event, Identifiers, Kind, Mode, Outcome, Particle, Problem, Role, Run, Text};

/// What the next token must be.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Next {
    #[default]
    DoctypeOrRoot,
    Root,
    /// A declaration in a subset.
    Declaration,
    Name,
    /// The word before external identifiers, or what may stand in their place.
    Identifiers,
    PublicId,
    SystemId,
    /// What may follow the identifiers: a subset, `NDATA` or the end.
    AfterIdentifiers,
    NotationName,
    End,
    AttributeName,
    AttributeType,
    Notations,
    Choice,
    AfterChoice,
    Default,
    FixedValue,
    Model,
    Particle,
    AfterParticle,
    SectionKeyword,
    Section {
        is_ignored: bool,
    },
}

/// The declaration being read.
#[derive(Default)]
struct Declaration {
    /// The kind of event that reports it.
    kind: Option<Kind>,
    name: Text,
    identifiers: Identifiers,
    is_parameter: bool,
    /// It declares an entity that is declared already, or comes after declarations that were not read.
    is_void: bool,
    attribute: Text,
    attribute_type: Vec<u8>,
    model: Vec<Particle>,
    /// The groups of the model that are open, with the `,` or `|` that each has shown.
    groups: Vec<(usize, Option<u8>)>,
}

#[derive(Default)]
pub(super) struct Prolog {
    next: Next,
    current: Declaration,
    /// The document type's own declaration, while its subset is read.
    doctype: Option<Declaration>,
    has_subset: bool,
    open_sections: usize,
    pub(super) parameter_nesting: usize,
}

impl Prolog {
    pub(super) fn is_declaring_parameter(&self, name: &[u8]) -> bool {
        self.current.is_parameter && !self.current.is_void && *self.current.name == *name
    }

    pub(super) fn start_subset(&mut self) {
        self.next = Next::Declaration;
    }
}

const PLAIN_NAME: Token = Token::Name { is_prefixed: false, quantifier: None };

fn syntax<T>() -> Outcome<T> {
    Err(Problem::Syntax.into())
}

/// A token, which is the text from `at` on.
#[derive(Clone, Copy)]
struct Piece<'a> {
    token: &'a Token,
    text: &'a [u8],
    at: usize,
}

impl<'a> Piece<'a> {
    fn source(self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// The text up to a literal's closing quote.
    fn unclosed(self) -> &'a [u8] {
        &self.text[..self.text.len() - 1]
    }

    fn is_name(self) -> bool {
        matches!(self.token, Token::Name { quantifier: None, .. })
    }
}

impl Run<'_> {
    pub(super) fn prolog(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        if at == text.len() && is_final {
            let prolog = &self.state.prolog;
            return match self.parser.role {
                Role::Document => Err(Problem::NoElements.into()),
                _ if prolog.next == Next::Declaration && prolog.open_sections == 0 => Ok(None),
                _ => Err(Problem::IncompleteParameterEntity.into()),
            };
        }
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let Some(token) = self.settle(scanner.prolog(is_final), is_final)? else { return Ok(None) };
        let (piece, next) = (Piece { token: &token, text: &text[..scanner.at], at }, self.state.prolog.next);
        let is_outside = matches!(next, Next::DoctypeOrRoot | Next::Root | Next::Declaration);
        let is_heard = match &token {
            Token::Space => !is_outside && self.is_heard(),
            Token::Aside(aside) if is_outside || matches!(aside, Aside::Declaration(_)) => {
                self.aside(aside.clone(), text, piece.source()).map(|()| true)?
            }
            Token::ParameterReference if next == Next::Declaration || self.parser.role != Role::Document => {
                self.parameter_reference(&text[at + 1..scanner.at - 1], next == Next::Declaration)?
            }
            Token::ParameterReference => return Err(Problem::ParameterEntity.into()),
            Token::Root if is_outside && next != Next::Declaration => {
                self.external_subset(&Identifiers::default())?;
                self.state.mode = Mode::Content;
                true
            }
            _ => {
                let (next, is_heard) = self.step(piece)?;
                self.state.prolog.next = next;
                is_heard
            }
        };
        if !is_heard {
            self.pass_on(piece.source())?;
        }
        Ok(Some(scanner.at))
    }

    /// Reads the text of an internal parameter entity.
    pub(super) fn declarations(&mut self, text: &[u8], must_be_whole: bool) -> Outcome {
        self.state.prolog.parameter_nesting += 1;
        let mut next = Some(0);
        while let Some(at) = next.filter(|&at| at < text.len()) {
            next = if self.state.mode == Mode::Ignored {
                self.ignored(text, at, true)
            } else {
                self.prolog(text, at, true)
            }?;
        }
        self.state.prolog.parameter_nesting -= 1;
        match must_be_whole && self.state.prolog.next != Next::Declaration {
            true => Err(Problem::IncompleteParameterEntity.into()),
            false => Ok(()),
        }
    }

    pub(super) fn ignored(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        let scanned = scanner.ignored_section();
        if is_final && matches!(scanned, Err(Halt::Partial)) {
            return syntax();
        }
        let Some(()) = self.settle(scanned, is_final)? else { return Ok(None) };
        self.state.mode = Mode::Prolog;
        self.pass_on(&text[at..scanner.at]).map(|()| Some(scanner.at))
    }

    /// Whether a handler is to hear of the declaration being read.
    fn is_heard(&self) -> bool {
        match self.state.prolog.current.kind {
            Some(Kind::Entity | Kind::AttributeList) if self.dtd.is_cut_short.get() => false,
            kind => kind.is_some_and(|kind| self.handler.has(kind)),
        }
    }

    /// Takes a token. Gives what must follow it, and whether a handler hears of it.
    fn step(&mut self, piece: Piece) -> Outcome<(Next, bool)> {
        let (is_external, prolog) = (self.parser.role != Role::Document, &mut self.state.prolog);
        let kind = match (prolog.next, piece.source()) {
            (Next::DoctypeOrRoot, b"<!DOCTYPE") => Kind::StartDoctype,
            (Next::Declaration, b"<!ENTITY") => Kind::Entity,
            (Next::Declaration, b"<!ATTLIST") => Kind::AttributeList,
            (Next::Declaration, b"<!ELEMENT") => Kind::Element,
            (Next::Declaration, b"<!NOTATION") => Kind::Notation,
            (Next::Declaration, b"]") if !is_external => {
                prolog.current = prolog.doctype.take().unwrap_or_default();
                return Ok((Next::End, self.is_heard()));
            }
            (Next::Declaration, b"<![") if is_external => {
                prolog.current.kind = None;
                return Ok((Next::SectionKeyword, false));
            }
            (Next::Declaration, b"]]>") if prolog.open_sections > 0 => {
                prolog.open_sections -= 1;
                return Ok((Next::Declaration, false));
            }
            (Next::SectionKeyword, word @ (b"INCLUDE" | b"IGNORE")) => {
                return Ok((Next::Section { is_ignored: word == b"IGNORE" }, false));
            }
            (Next::Section { is_ignored }, b"[") => {
                if is_ignored {
                    self.state.mode = Mode::Ignored
                } else {
                    prolog.open_sections += 1
                }
                return Ok((Next::Declaration, false));
            }
            (Next::DoctypeOrRoot | Next::Root | Next::Declaration, _) => return syntax(),
            _ => return self.within_declaration(piece),
        };
        prolog.current = Declaration { kind: Some(kind), ..Declaration::default() };
        Ok((Next::Name, self.is_heard()))
    }

    fn within_declaration(&mut self, piece: Piece) -> Outcome<(Next, bool)> {
        let (is_heard, next, current) = (self.is_heard(), self.state.prolog.next, &mut self.state.prolog.current);
        let next = match (current.kind, next, piece.source()) {
            (Some(Kind::StartDoctype), Next::Identifiers | Next::AfterIdentifiers | Next::End, b">") => {
                return self.end_doctype();
            }
            (_, Next::End, b">") => Next::Declaration,
            (_, Next::Identifiers, b"PUBLIC") => Next::PublicId,
            (_, Next::Identifiers, b"SYSTEM") => Next::SystemId,
            (_, Next::PublicId | Next::SystemId, _) if *piece.token == Token::Literal => {
                let is_heard = is_heard && !current.is_void;
                return self.identifier(piece).map(|next| (next, is_heard));
            }
            (Some(Kind::StartDoctype), ..) => self.doctype(piece)?,
            (Some(Kind::Entity), ..) => return self.entity(piece),
            (Some(Kind::AttributeList), ..) => self.attribute_list(piece)?,
            (Some(Kind::Element), ..) => self.element(piece)?,
            (Some(Kind::Notation), Next::Name, name) if *piece.token == PLAIN_NAME => {
                current.name = name.into();
                Next::Identifiers
            }
            (Some(Kind::Notation), Next::SystemId, b">") if current.identifiers.public.is_some() => {
                self.notation().map(|()| Next::Declaration)?
            }
            _ => return syntax(),
        };
        Ok((next, is_heard))
    }

    fn identifier(&mut self, piece: Piece) -> Outcome<Next> {
        let (literal, is_public) = (&piece.unclosed()[piece.at + 1..], self.state.prolog.next == Next::PublicId);
        let current = &mut self.state.prolog.current;
        current.identifiers.base.clone_from(&self.parser.base.borrow());
        if is_public {
            let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b" \r\n-'()+,./:=?;!*#@$_%".contains(byte);
            if let Some(at) = literal.iter().position(|byte| !is_allowed(byte)) {
                return self.fail(Problem::PublicId, piece.at + 1 + at);
            }
            let words: Vec<_> = literal.split(|&byte| is_space(byte)).filter(|word| !word.is_empty()).collect();
            current.identifiers.public = Some(words.join(&b' ').into());
            return Ok(Next::SystemId);
        }
        current.identifiers.system = Some(literal.into());
        match current.kind {
            Some(Kind::Notation) => return self.notation().map(|()| Next::End),
            Some(Kind::StartDoctype) => {
                self.dtd.may_be_incomplete.set(true);
                if !self.reads_parameter_entities() {
                    self.check_standalone()?;
                }
            }
            _ => {}
        }
        Ok(Next::AfterIdentifiers)
    }

    fn notation(&self) -> Outcome {
        let current = &self.state.prolog.current;
        self.offer(Event::Notation(&current.name, &current.identifiers)).map(drop)
    }

    fn doctype(&mut self, piece: Piece) -> Outcome<Next> {
        match (self.state.prolog.next, piece.source()) {
            (Next::Name, name) if piece.is_name() => {
                self.state.prolog.current.name = name.into();
                Ok(Next::Identifiers)
            }
            (Next::Identifiers | Next::AfterIdentifiers, b"[") => {
                let doctype = std::mem::take(&mut self.state.prolog.current);
                self.offer(Event::StartDoctype(&doctype.name, &doctype.identifiers, true))?;
                (self.state.prolog.doctype, self.state.prolog.has_subset) = (Some(doctype), true);
                Ok(Next::Declaration)
            }
            _ => syntax(),
        }
    }

    fn end_doctype(&self) -> Outcome<(Next, bool)> {
        if self.nesting > 0 {
            return Err(Problem::InvalidToken.into());
        }
        let Prolog { current, has_subset, .. } = &self.state.prolog;
        let is_heard = !has_subset && self.offer(Event::StartDoctype(&current.name, &current.identifiers, false))?;
        self.external_subset(&current.identifiers)?;
        Ok((Next::Root, self.offer(Event::EndDoctype)? || is_heard))
    }
}
