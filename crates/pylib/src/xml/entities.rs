//! References to entities: in content, in attributes, between declarations and in the values of other entities.

use std::rc::Rc;

use sqpyte_pyvm::prelude::*;

use super::scan::{Halt, Reference, Scan, Scanner, Stops};
use super::{Entity, Event, Identifiers, Kind, Mode, Outcome, Problem, Role, Run};

pub(super) fn predefined(name: &[u8]) -> Option<&'static [u8]> {
    Some(match name {
        b"lt" => b"<",
        b"gt" => b">",
        b"amp" => b"&",
        b"quot" => b"\"",
        b"apos" => b"'",
        _ => return None,
    })
}

fn append(out: &mut Vec<u8>, text: &[u8]) -> PyResult<()> {
    out.try_reserve(text.len() + 4)?;
    out.extend_from_slice(text);
    Ok(())
}

impl Run<'_> {
    fn document_size(&self) -> usize {
        if self.parser.role == Role::Document {
            self.dtd.document_size.set(self.origin + self.parser.event.get());
        }
        self.dtd.document_size.get()
    }

    /// Counts text that is read but is not the document's own.
    pub(super) fn count_expansion(&self, len: usize) -> Outcome {
        let (limit, size) = (&self.dtd.expansion, self.document_size());
        limit.used.update(|used| used + len as u64);
        if limit.allows(size, size) { Ok(()) } else { Err(Problem::Amplification.into()) }
    }

    /// Checks that the declarations, and `more` bytes beside them, are in proportion to the document.
    pub(super) fn check_memory_use(&self, more: usize) -> Outcome {
        let size = self.document_size() + self.parser.source.borrow().text.len() - self.parser.event.get();
        if self.dtd.memory.allows(more + size, size) { Ok(()) } else { Err(Problem::NoMemory.into()) }
    }

    /// Runs `read` on the text of an internal entity, within the limits.
    fn expand(&mut self, entity: &Entity, text: &[u8], read: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        check_recursion(" while expanding an XML entity")?;
        check_memory()?;
        self.count_expansion(text.len())?;
        entity.is_open.set(true);
        self.nesting += 1;
        let outcome = read(self);
        self.nesting -= 1;
        entity.is_open.set(false);
        outcome
    }

    /// Finds an entity. It need not be there if it may be declared where the parser has not read.
    fn find(&self, name: &[u8], is_parameter: bool) -> Outcome<Option<Rc<Entity>>> {
        let (dtd, in_prolog) = (self.dtd, self.state.mode == Mode::Prolog);
        let must_be_declared = match dtd.is_standalone.get() {
            _ if in_prolog && self.parser.role != Role::Document => false,
            true => !in_prolog || self.state.prolog.parameter_nesting == 0,
            false => !dtd.may_be_incomplete.get(),
        };
        match dtd.entity(name, is_parameter) {
            None if must_be_declared => Err(Problem::UndefinedEntity.into()),
            Some(entity) if must_be_declared && !entity.is_in_document => {
                Err(Problem::DeclaredInParameterEntity.into())
            }
            found => Ok(found),
        }
    }

    /// Asks the handler to read an external entity, and says whether there is a handler.
    fn request(&self, entity: &Entity, context: Option<&[u8]>) -> Outcome<bool> {
        self.document_size();
        entity.is_open.set(true);
        let outcome = self.offer(Event::ExternalEntity(context, &entity.identifiers));
        entity.is_open.set(false);
        outcome
    }

    /// `is_too_late` says that the reference ends an entity that has left an element open.
    pub(super) fn entity_in_content(&mut self, name: &[u8], source: &[u8], is_too_late: bool) -> Outcome {
        if let Some(text) = predefined(name) {
            return self.report(Event::Text(text), source);
        }
        let Some(entity) = self.find(name, false)? else { return self.report(Event::Skipped(name, false), source) };
        match &entity.text {
            _ if entity.is_open.get() || self.state.outer_entities.contains(&entity.name) => {
                Err(Problem::RecursiveEntity.into())
            }
            _ if entity.notation.is_some() => Err(Problem::BinaryEntity.into()),
            Some(_) if self.parser.settings.keeps_references.get() => self.report(Event::Skipped(name, false), source),
            Some(_) if is_too_late => Err(Problem::AsynchronousEntity.into()),
            Some(text) => self.expand(&entity, text, |this| {
                let (floor, mut next) = (this.depth(), Some(0));
                while let Some(at) = next {
                    let is_cdata = this.state.mode == Mode::Cdata;
                    next = if is_cdata { this.cdata(text, at, true) } else { this.content(text, at, true, floor) }?;
                }
                Ok(())
            }),
            None if self.handler.has(Kind::ExternalEntity) => {
                let mut context = if self.has_namespaces { self.state.namespaces.in_force() } else { Vec::new() };
                context.extend(self.state.outer_entities.iter().chain([&entity.name]).map(|name| name.to_vec()));
                self.request(&entity, Some(&context.join(&b'\x0c'))).map(drop)
            }
            None => self.pass_on(source),
        }
    }

    /// Appends the value of an attribute, which is the text from `at` on. Among tokens, spaces collapse.
    pub(super) fn attribute_value(&mut self, out: &mut Vec<u8>, text: &[u8], at: usize, has_tokens: bool) -> Outcome {
        let start = out.len();
        self.expand_attribute(out, text, at)?;
        if has_tokens {
            let value = out.split_off(start);
            out.extend(
                value.split(|&byte| byte == b' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(&b' '),
            );
        }
        Ok(())
    }

    /// The result of scanning a reference at `at`, within a literal.
    fn within_literal<T>(&self, scanned: Scan<T>, at: usize) -> Outcome<T> {
        scanned.or_else(|halt| self.fail(Problem::InvalidToken, if let Halt::Invalid(at) = halt { at } else { at }))
    }

    fn push_character(&self, out: &mut Vec<u8>, character: Option<char>, at: usize) -> Outcome {
        let Some(character) = character else { return self.fail(Problem::BadCharacterReference, at) };
        out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        Ok(())
    }

    fn expand_attribute(&mut self, out: &mut Vec<u8>, text: &[u8], at: usize) -> Outcome {
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        while let Some(len) = scanner.rest().iter().position(|byte| b"<&\t\n\r".contains(byte)) {
            append(out, &scanner.rest()[..len])?;
            let at = scanner.at + len;
            scanner.at = at + 1 + usize::from(text[at..].starts_with(b"\r\n"));
            match text[at] {
                b'<' => return self.fail(Problem::InvalidToken, at),
                b'&' => match self.within_literal(scanner.reference(), at)? {
                    Reference::Character(character) => self.push_character(out, character, at)?,
                    Reference::Entity(name) => self.entity_in_attribute(out, &text[name], at)?,
                },
                _ => out.push(b' '),
            }
        }
        Ok(append(out, scanner.rest())?)
    }

    fn entity_in_attribute(&mut self, out: &mut Vec<u8>, name: &[u8], at: usize) -> Outcome {
        if let Some(text) = predefined(name) {
            return Ok(append(out, text)?);
        }
        let Some(entity) = self.find(name, false)? else { return Ok(()) };
        match &entity.text {
            _ if entity.is_open.get() => self.fail(Problem::RecursiveEntity, at),
            _ if entity.notation.is_some() => self.fail(Problem::BinaryEntity, at),
            None => self.fail(Problem::ExternalEntityInAttribute, at),
            Some(text) => {
                self.expand(&entity, text, |this| this.expand_attribute(out, text, 0))?;
                self.check_memory_use(out.len())
            }
        }
    }

    /// Adds the text from `at` on to the value of the entity being declared. General entities are left for later.
    pub(super) fn entity_value(&mut self, text: &[u8], at: usize) -> Outcome {
        let (dtd, mut scanner) = (self.dtd, Scanner::new(text, at, self.has_namespaces));
        let add = |text: &[u8]| append(&mut dtd.value.borrow_mut(), text);
        while let Some(len) = memchr::memchr3(b'&', b'%', b'\r', scanner.rest()) {
            add(&scanner.rest()[..len])?;
            let at = scanner.at + len;
            scanner.at = at + 1 + usize::from(text[at..].starts_with(b"\r\n"));
            match text[at] {
                b'\r' => add(b"\n")?,
                b'&' => match self.within_literal(scanner.reference(), at)? {
                    Reference::Character(character) => {
                        self.push_character(&mut dtd.value.borrow_mut(), character, at)?
                    }
                    Reference::Entity(_) => add(&text[at..scanner.at])?,
                },
                _ => {
                    let name =
                        self.within_literal(scanner.name().and_then(|name| scanner.expect(b';').map(|()| name)), at)?;
                    if self.parser.role == Role::Document && self.nesting == 0 {
                        return self.fail(Problem::ParameterEntity, at);
                    }
                    if self.state.prolog.is_declaring_parameter(&text[name.clone()]) {
                        return self.fail(Problem::RecursiveEntity, at);
                    }
                    let Some(entity) = dtd.entity(&text[name], true) else {
                        dtd.skip_declarations();
                        return Ok(());
                    };
                    match &entity.text {
                        _ if entity.is_open.get() => return self.fail(Problem::RecursiveEntity, at),
                        Some(text) => self.expand(&entity, text, |this| this.entity_value(text, 0))?,
                        None => drop(self.read_external(&entity)?),
                    }
                }
            }
        }
        Ok(add(scanner.rest())?)
    }

    /// The whole of an external entity that is part of another's value.
    pub(super) fn external_value(&mut self, text: &[u8], at: usize, is_final: bool) -> Outcome<Option<usize>> {
        if !is_final || at == text.len() {
            return Ok(None);
        }
        let mut scanner = Scanner::new(text, at, self.has_namespaces);
        match scanner.until(&Stops::at(b"")) {
            Err(Halt::Partial) => self.entity_value(text, at).map(|()| Some(text.len())),
            flaw => self.settle(flaw.map(usize::from), true),
        }
    }

    /// Has an external parameter entity read, and says whether it was.
    fn read_external(&self, entity: &Entity) -> Outcome<bool> {
        self.dtd.was_read.set(false);
        let was_read = self.request(entity, None)? && self.dtd.was_read.get();
        if !was_read {
            self.dtd.skip_declarations();
        }
        Ok(was_read)
    }

    pub(super) fn check_standalone(&self) -> Outcome {
        if self.dtd.is_standalone.get() { Ok(()) } else { self.offer(Event::NotStandalone).map(drop) }
    }

    pub(super) fn reads_parameter_entities(&self) -> bool {
        match self.parser.settings.parameter_entities.get() {
            0 => false,
            1 => !self.dtd.is_standalone.get(),
            _ => true,
        }
    }

    /// Acts on a reference in the prolog, and says whether a handler has heard of it.
    pub(super) fn parameter_reference(&mut self, name: &[u8], is_between_declarations: bool) -> Outcome<bool> {
        self.dtd.may_be_incomplete.set(true);
        if !self.reads_parameter_entities() {
            self.dtd.skip_declarations();
            return self.check_standalone().map(|()| false);
        }
        let Some(entity) = self.find(name, true)? else {
            self.dtd.skip_declarations();
            return Ok(is_between_declarations && self.offer(Event::Skipped(name, true))?);
        };
        match &entity.text {
            _ if entity.is_open.get() => Err(Problem::RecursiveEntity.into()),
            Some(text) => {
                self.expand(&entity, text, |this| this.declarations(text, is_between_declarations)).map(|()| true)
            }
            None if self.read_external(&entity)? => self.check_standalone().map(|()| true),
            None => Ok(self.handler.has(Kind::ExternalEntity)),
        }
    }

    /// Has the external subset read, or else the one that the handler was to supply.
    pub(super) fn external_subset(&self, identifiers: &Identifiers) -> Outcome {
        if !self.parser.uses_foreign_dtd.take() && identifiers.system.is_none() {
            return Ok(());
        }
        let was_incomplete = self.dtd.may_be_incomplete.replace(true);
        let identifiers = Identifiers { base: self.parser.base.borrow().clone(), ..identifiers.clone() };
        self.document_size();
        self.dtd.was_read.set(false);
        if self.reads_parameter_entities() && self.offer(Event::ExternalEntity(None, &identifiers))? {
            if self.dtd.was_read.get() {
                return self.check_standalone();
            }
            self.dtd.may_be_incomplete.set(was_incomplete);
        }
        Ok(())
    }
}
