//! The document type declaration: its entities, and its attributes' types and defaults.
//! Nothing external is ever read, and content models are passed over.

use super::document::{Failure, Reference, is_space, name_length, normalize_lines, reference};
use super::errors::Problem;

#[derive(Default)]
pub(super) struct Doctype {
    pub(super) name: String,
    pub(super) public_id: Option<String>,
    pub(super) system_id: Option<String>,
    /// The words before the internal subset, as they were written, and the subset.
    pub(super) words: Vec<String>,
    pub(super) subset: Option<String>,
    pub(super) entities: Vec<(String, Entity)>,
    pub(super) attributes: Vec<Attribute>,
    pub(super) has_parameter_references: bool,
}

#[derive(Clone, Default)]
pub(super) struct Entity {
    /// `None` for an external entity.
    pub(super) text: Option<String>,
    pub(super) public_id: Option<String>,
    pub(super) system_id: Option<String>,
    pub(super) notation: Option<String>,
}

#[derive(Clone)]
pub(super) struct Attribute {
    pub(super) element: String,
    pub(super) name: String,
    pub(super) kind: String,
    pub(super) default: Option<String>,
    pub(super) is_required: bool,
}

/// The text that is left. When a method gives `None`, this is where it failed, and is empty if more input could help.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }

    /// Passes white space, and then `word` if it is there. The start of it, at the end, is passed too.
    fn skip(&mut self, word: &str) -> bool {
        self.0 = self.0.trim_start_matches(is_space);
        let found = self.0.starts_with(word);
        self.take(if found || word.starts_with(self.0) { word.len().min(self.0.len()) } else { 0 });
        found
    }

    fn name(&mut self) -> Option<String> {
        self.skip("");
        Some(self.take(name_length(self.0)).to_owned()).filter(|name| !name.is_empty())
    }

    fn until(&mut self, end: &str) -> Option<&'a str> {
        let (found, rest) = self.0.split_once(end).unzip();
        self.0 = rest.unwrap_or_default();
        found
    }

    fn quoted(&mut self) -> Option<String> {
        let quote = ["'", "\""].into_iter().find(|quote| self.skip(quote))?;
        self.until(quote).map(normalize_lines)
    }

    /// The public and the system identifier, if there are any.
    fn identifiers(&mut self) -> Option<(Option<String>, Option<String>)> {
        let public = if self.skip("PUBLIC") { Some(self.quoted()?) } else { None };
        let system = if public.is_some() || self.skip("SYSTEM") { Some(self.quoted()?) } else { None };
        Some((public, system))
    }

    fn doctype(&mut self) -> Option<Doctype> {
        self.skip("<!DOCTYPE");
        let (name, (public_id, system_id)) = (self.name()?, self.identifiers()?);
        let keyword = system_id.as_ref().map(|_| if public_id.is_some() { "PUBLIC" } else { "SYSTEM" }.to_owned());
        let literals = public_id.iter().chain(&system_id).map(|identifier| format!("\"{identifier}\""));
        let words = ["<!DOCTYPE".to_owned(), name.clone()].into_iter().chain(keyword).chain(literals).collect();
        let mut doctype = Doctype { name, public_id, system_id, words, ..Doctype::default() };
        if self.skip("[") {
            let subset = self.0;
            while !self.skip("]") {
                self.declaration(&mut doctype)?;
            }
            doctype.subset = Some(subset[..subset.len() - self.0.len() - 1].into());
        }
        self.skip(">").then_some(doctype)
    }

    fn declaration(&mut self, doctype: &mut Doctype) -> Option<()> {
        match ["<!--", "<?", "%", "<!ENTITY", "<!ATTLIST", "<!ELEMENT", "<!NOTATION"]
            .into_iter()
            .find(|word| self.skip(word))?
        {
            "<!--" => self.until("-->").map(drop),
            "<?" => self.until("?>").map(drop),
            "%" => self.until(";").map(|_| doctype.has_parameter_references = true),
            "<!ENTITY" => self.entity(doctype),
            "<!ATTLIST" => self.attribute_list(doctype),
            _ => {
                while !self.skip(">") {
                    if self.take(self.0.find(['>', '\'', '"']).unwrap_or(self.0.len())).is_empty() {
                        self.quoted()?;
                    }
                }
                Some(())
            }
        }
    }

    fn entity(&mut self, doctype: &mut Doctype) -> Option<()> {
        let (is_parameter, name, (public_id, system_id)) = (self.skip("%"), self.name()?, self.identifiers()?);
        let text = if system_id.is_none() { Some(replace_characters(&self.quoted()?)?) } else { None };
        let notation = if self.skip("NDATA") { Some(self.name()?) } else { None };
        if !is_parameter {
            doctype.entities.push((name, Entity { text, public_id, system_id, notation }));
        }
        self.skip(">").then_some(())
    }

    fn attribute_list(&mut self, doctype: &mut Doctype) -> Option<()> {
        let element = self.name()?;
        while !self.skip(">") {
            let (name, mut kind) = (self.name()?, self.name().unwrap_or_default());
            if self.skip("(") {
                kind = format!("{kind}({})", self.until(")")?.replace(is_space, ""));
            }
            let keyword = ["#REQUIRED", "#IMPLIED", "#FIXED"].into_iter().find(|word| self.skip(word));
            let default = if matches!(keyword, None | Some("#FIXED")) { Some(self.quoted()?) } else { None };
            let is_required = matches!(keyword, Some("#REQUIRED" | "#FIXED"));
            doctype.attributes.push(Attribute { element: element.clone(), name, kind, default, is_required });
        }
        Some(())
    }
}

/// An entity's text, in which character references are replaced at once and other references on use.
fn replace_characters(mut literal: &str) -> Option<String> {
    let mut text = String::new();
    while let Some(at) = literal.find('&') {
        let (found, length) = reference(&literal[at..]).ok()??;
        match found {
            Reference::Character(character) => text.extend(literal[..at].chars().chain([character])),
            Reference::Entity(_) => text.push_str(&literal[..at + length]),
        }
        literal = &literal[at + length..];
    }
    Some(text + literal)
}

/// The declaration that starts `text`, and its length, unless the text ends within it.
pub(super) fn parse(text: &str) -> Result<Option<(Doctype, usize)>, Failure> {
    let mut scanner = Scanner(text);
    match (scanner.doctype(), text.len() - scanner.0.len()) {
        (Some(doctype), length) => Ok(Some((doctype, length))),
        (None, at) if at == text.len() => Ok(None),
        (None, at) => Err((Problem::Syntax, at)),
    }
}
