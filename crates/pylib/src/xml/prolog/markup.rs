//! The declarations of entities, attribute lists and elements.

use std::rc::Rc;

use super::{Declaration, Next, PLAIN_NAME, Piece, Token, syntax};
use crate::xml::entities::predefined;
use crate::xml::{Entity, Event, Identifiers, Outcome, Particle, Role, Run, Stop, Text};

const TYPES: [&[u8]; 8] = [b"CDATA", b"ID", b"IDREF", b"IDREFS", b"ENTITY", b"ENTITIES", b"NMTOKEN", b"NMTOKENS"];

fn quantifier(mark: Option<u8>) -> u8 {
    mark.and_then(|mark| b"?*+".iter().position(|&known| known == mark)).map_or(0, |index| index as u8 + 1)
}

impl Run<'_> {
    pub(super) fn entity(&mut self, piece: Piece) -> Outcome<(Next, bool)> {
        let (is_heard, next, current) = (self.is_heard(), self.state.prolog.next, &mut self.state.prolog.current);
        match (next, piece.source()) {
            (Next::Name, b"%") if !current.is_parameter => {
                current.is_parameter = true;
                Ok((Next::Name, is_heard))
            }
            (Next::Name, name) if *piece.token == PLAIN_NAME => {
                current.name = name.into();
                current.is_void = self.dtd.is_cut_short.get()
                    || self.dtd.entity(name, current.is_parameter).is_some()
                    || !current.is_parameter && predefined(name).is_some();
                Ok((Next::Identifiers, is_heard && !current.is_void))
            }
            (Next::Identifiers, _) if *piece.token == Token::Literal && self.dtd.is_cut_short.get() => {
                Ok((Next::End, false))
            }
            (Next::Identifiers, _) if *piece.token == Token::Literal => {
                self.dtd.is_reading_value.set(true);
                let outcome = self.entity_value(piece.unclosed(), piece.at + 1);
                self.dtd.is_reading_value.set(false);
                let text = self.dtd.value.take();
                // As in Expat, a faulty value is reported as far as it was read.
                let is_heard = !matches!(outcome, Err(Stop::Raised(_))) && self.declare(Some(text.into()), None)?;
                outcome.map(|()| (Next::End, is_heard))
            }
            (Next::AfterIdentifiers, b">") => Ok((Next::Declaration, self.declare(None, None)?)),
            (Next::AfterIdentifiers, b"NDATA") if !current.is_parameter => Ok((Next::NotationName, is_heard)),
            (Next::NotationName, name) if *piece.token == PLAIN_NAME => {
                Ok((Next::End, self.declare(None, Some(name.into()))?))
            }
            _ => syntax(),
        }
    }

    /// Declares the entity being read, and says whether a handler has heard of it.
    fn declare(&mut self, text: Option<Text>, notation: Option<Text>) -> Outcome<bool> {
        let current = &self.state.prolog.current;
        if current.is_void {
            return Ok(false);
        }
        let entity = Rc::new(Entity {
            name: current.name.clone(),
            is_parameter: current.is_parameter,
            text,
            identifiers: Identifiers { base: self.parser.base.borrow().clone(), ..current.identifiers.clone() },
            notation,
            is_in_document: self.parser.role == Role::Document && self.nesting == 0,
            is_open: false.into(),
        });
        self.dtd.add_entity(entity.clone());
        self.check_memory_use(0)?;
        Ok(entity.notation.is_some() && self.offer(Event::UnparsedEntity(&entity))?
            || self.offer(Event::Entity(&entity))?)
    }

    pub(super) fn attribute_list(&mut self, piece: Piece) -> Outcome<Next> {
        let (next, current, source) = (self.state.prolog.next, &mut self.state.prolog.current, piece.source());
        let is_choice = match current.attribute_type.starts_with(b"NOTATION") {
            true => *piece.token == PLAIN_NAME,
            false => piece.is_name() || *piece.token == Token::NameToken,
        };
        let after_type = match (next, source) {
            (Next::Name, _) if piece.is_name() => {
                current.name = source.into();
                return Ok(Next::AttributeName);
            }
            (Next::AttributeName, b">") => return Ok(Next::Declaration),
            (Next::AttributeName, _) if piece.is_name() => {
                (current.attribute, current.attribute_type) = (source.into(), Vec::new());
                return Ok(Next::AttributeType);
            }
            (Next::Default, b"#FIXED") => return Ok(Next::FixedValue),
            (Next::Default, b"#IMPLIED" | b"#REQUIRED") => return self.attribute(None, source == b"#REQUIRED"),
            (Next::Default | Next::FixedValue, _) if *piece.token == Token::Literal => {
                return self.attribute(Some(piece), next == Next::FixedValue);
            }
            (Next::AttributeType, _) if TYPES.contains(&source) => Next::Default,
            (Next::AttributeType, b"NOTATION") => Next::Notations,
            (Next::AttributeType | Next::Notations, b"(") | (Next::AfterChoice, b"|") => Next::Choice,
            (Next::Choice, _) if is_choice => Next::AfterChoice,
            (Next::AfterChoice, b")") => Next::Default,
            _ => return syntax(),
        };
        current.attribute_type.extend_from_slice(source);
        Ok(after_type)
    }

    fn attribute(&mut self, literal: Option<Piece>, is_required: bool) -> Outcome<Next> {
        if self.dtd.is_cut_short.get() {
            return Ok(Next::AttributeName);
        }
        let (mut value, has_tokens) = (Vec::new(), self.state.prolog.current.attribute_type != b"CDATA");
        if let Some(literal) = literal {
            self.attribute_value(&mut value, literal.unclosed(), literal.at + 1, has_tokens)?;
        }
        let (Declaration { name, attribute, attribute_type, .. }, default) =
            (&self.state.prolog.current, literal.and(Some(&*value)));
        self.dtd.add_attribute(name, attribute, has_tokens, default);
        self.offer(Event::AttributeList(name, attribute, attribute_type, default, is_required))?;
        Ok(Next::AttributeName)
    }

    pub(super) fn element(&mut self, piece: Piece) -> Outcome<Next> {
        let (next, source) = (self.state.prolog.next, piece.source());
        let Declaration { name, model, groups, .. } = &mut self.state.prolog.current;
        let is_mixed = model.first().is_some_and(|root| root.kind == Particle::MIXED);
        let mut add = |kind, mark: Option<u8>, name: Option<&[u8]>| {
            if let Some(&(parent, _)) = groups.last() {
                model[parent].children += 1;
            }
            model.push(Particle { kind, quantifier: quantifier(mark), name: name.map(Text::from), children: 0 });
        };
        match (next, piece.token) {
            (Next::Name, _) if piece.is_name() => {
                *name = source.into();
                return Ok(Next::Model);
            }
            (Next::Model, _) if source == b"EMPTY" => add(Particle::EMPTY, None, None),
            (Next::Model, _) if source == b"ANY" => add(Particle::ANY, None, None),
            (Next::Model | Next::Particle, Token::Mark(b'(')) if !is_mixed => {
                add(Particle::SEQUENCE, None, None);
                groups.push((model.len() - 1, None));
                return Ok(Next::Particle);
            }
            (Next::Particle, &Token::Name { quantifier, .. }) if !is_mixed || quantifier.is_none() => {
                add(Particle::NAME, quantifier, Some(&source[..source.len() - usize::from(quantifier.is_some())]));
                return Ok(Next::AfterParticle);
            }
            (Next::Particle, _) if source == b"#PCDATA" && model.len() == 1 && !is_mixed => {
                (model[0].kind, groups[0].1) = (Particle::MIXED, Some(b'|'));
                return Ok(Next::AfterParticle);
            }
            (Next::AfterParticle, &Token::Mark(mark @ (b',' | b'|'))) => {
                let Some((group, connector)) = groups.last_mut() else { return syntax() };
                if *connector.get_or_insert(mark) != mark {
                    return syntax();
                }
                if mark == b'|' && !is_mixed {
                    model[*group].kind = Particle::CHOICE;
                }
                return Ok(Next::Particle);
            }
            (Next::AfterParticle, &Token::EndGroup(mark))
                if !is_mixed || mark == Some(b'*') || mark.is_none() && model.len() == 1 =>
            {
                if let Some((group, _)) = groups.pop() {
                    model[group].quantifier = quantifier(mark);
                }
                if !groups.is_empty() {
                    return Ok(Next::AfterParticle);
                }
            }
            _ => return syntax(),
        }
        let current = &self.state.prolog.current;
        self.offer(Event::Element(&current.name, &current.model)).map(|_| Next::End)
    }
}
