//! A start tag's attributes: their defaults, and the namespaces that they bind and use.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use sqpyte_tracer::short;

use super::{Event, Outcome, Problem, Run, Settings, Text};
use crate::fields::{append, distance};

const XML: &[u8] = b"http://www.w3.org/XML/1998/namespace";
const XMLNS: &[u8] = b"http://www.w3.org/2000/xmlns/";

#[derive(Default)]
pub(crate) struct Attributes {
    text: Vec<u8>,
    /// Where in the text each name and each value is.
    places: Vec<(Range<usize>, Range<usize>)>,
    /// How many were in the tag. The others are defaults.
    pub(crate) specified: usize,
}

impl Attributes {
    #[inline]
    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        self.places.iter().map(|(name, value)| (&self.text[name.clone()], &self.text[value.clone()]))
    }
}

/// Finds the first of some names that repeats an earlier one.
#[inline]
fn find_repeat<'a>(count: usize, name: impl Fn(usize) -> &'a [u8]) -> Option<usize> {
    if count <= 24 {
        return (1..count).find(|&index| (0..index).any(|earlier| short::equal(name(earlier), name(index))));
    }
    let mut seen = HashSet::new();
    (0..count).find(|&index| !seen.insert(name(index)))
}

#[derive(Default)]
pub(super) struct Namespaces {
    /// The prefixes that open elements have bound, in order. The default namespace's is empty.
    bound: Vec<Text>,
    /// Each prefix's URIs, with the innermost last.
    prefixed: HashMap<Text, Vec<Text>>,
    default: Vec<Text>,
}

impl Namespaces {
    pub(super) fn len(&self) -> usize {
        self.bound.len()
    }

    pub(super) fn bind(&mut self, prefix: &[u8], uri: &[u8]) {
        let prefix = Text::from(prefix);
        let uris = if prefix.is_empty() { &mut self.default } else { self.prefixed.entry(prefix.clone()).or_default() };
        uris.push(uri.into());
        self.bound.push(prefix);
    }

    /// Undoes the last binding if there are more than `count`, and gives its prefix.
    #[inline]
    pub(super) fn unbind_past(&mut self, count: usize) -> Option<Text> {
        if self.bound.len() <= count {
            return None;
        }
        let prefix = self.bound.pop()?;
        match self.prefixed.get_mut(&prefix) {
            Some(uris) if uris.len() > 1 => drop(uris.pop()),
            Some(_) => drop(self.prefixed.remove(&prefix)),
            None => drop(self.default.pop()),
        }
        Some(prefix)
    }

    #[inline]
    fn uri(&self, prefix: &[u8]) -> Option<&[u8]> {
        let uris = if prefix.is_empty() { Some(&self.default) } else { self.prefixed.get(prefix) };
        uris.and_then(|uris| uris.last())
            .map(|uri| &**uri)
            .filter(|uri| !uri.is_empty())
            .or((prefix == b"xml").then_some(XML))
    }

    /// The bindings in force, as `prefix=uri`.
    pub(super) fn in_force(&self) -> Vec<Vec<u8>> {
        let mut prefixes: Vec<&[u8]> = self.bound.iter().map(|prefix| &**prefix).chain([&b"xml"[..]]).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        prefixes.into_iter().filter_map(|prefix| Some([prefix, b"=", self.uri(prefix)?].concat())).collect()
    }

    /// Appends a name as handlers see it, and gives where it would end without its prefix.
    #[inline]
    pub(super) fn resolve(&self, out: &mut Vec<u8>, name: &[u8], settings: &Settings) -> Result<usize, Problem> {
        let Some((opening, separator)) = settings.brackets else {
            append(out, name);
            return Ok(out.len());
        };
        let (prefix, local) =
            name.iter().position(|&byte| byte == b':').map_or((&[][..], name), |at| (&name[..at], &name[at + 1..]));
        match self.uri(prefix) {
            Some(uri) => [opening, uri, separator.as_slice()].into_iter().for_each(|part| append(out, part)),
            None if prefix.is_empty() => {}
            None => return Err(Problem::UnboundPrefix),
        }
        append(out, local);
        let end = out.len();
        if let Some(separator) = separator.filter(|_| settings.reports_prefixes.get() && !prefix.is_empty()) {
            out.push(separator);
            out.extend_from_slice(prefix);
        }
        Ok(end)
    }
}

impl Run<'_> {
    /// Makes the attributes of the tag that was last scanned, in `text`.
    #[inline]
    pub(super) fn gather_attributes(&mut self, text: &[u8], element: &[u8]) -> Outcome {
        self.state.attributes.text.clear();
        self.state.attributes.places.clear();
        self.state.attributes.specified = 0;
        let declared = self.dtd.attributes_of(element);
        if self.state.tag.is_empty() && declared.is_none() {
            return Ok(());
        }
        let mut attributes = std::mem::take(&mut self.state.attributes);
        let repeat = find_repeat(self.state.tag.len(), |index| &text[self.state.tag[index].name.clone()]);
        for index in 0..self.state.tag.len() {
            let raw = &self.state.tag[index];
            let (name, value, start) = (&text[raw.name.clone()], raw.value.clone(), attributes.text.len());
            if repeat == Some(index) {
                return self.fail(Problem::DuplicateAttribute, raw.name.start);
            }
            let has_tokens = declared.as_ref().is_some_and(|declared| declared.has_tokens.get(name) == Some(&true));
            if raw.is_plain && !has_tokens {
                append(&mut attributes.text, &text[value]);
            } else {
                self.attribute_value(&mut attributes.text, &text[..value.end], value.start, has_tokens)?;
            }
            self.add_attribute(&mut attributes, name, start)?;
        }
        attributes.specified = attributes.places.len();
        if let Some(declared) = declared.filter(|declared| !declared.defaults.is_empty()) {
            let given: HashSet<_> = self.state.tag.iter().map(|raw| &text[raw.name.clone()]).collect();
            for (name, value) in declared.defaults.iter().filter(|(name, _)| !given.contains(&**name)) {
                let start = attributes.text.len();
                attributes.text.extend_from_slice(value);
                self.add_attribute(&mut attributes, name, start)?;
            }
        }
        if self.has_namespaces
            && distance(&attributes.text, |byte| byte == b':') < attributes.text.len()
            && attributes.places.iter().any(|(name, _)| attributes.text[name.clone()].contains(&b':'))
        {
            self.resolve_attributes(&mut attributes)?;
        }
        self.state.attributes = attributes;
        Ok(())
    }

    /// Names the value that starts at `start`, unless it binds a namespace.
    #[inline]
    fn add_attribute(&mut self, attributes: &mut Attributes, name: &[u8], start: usize) -> Outcome {
        match name.strip_prefix(b"xmlns").filter(|_| self.has_namespaces) {
            Some(prefix @ [] | [b':', prefix @ ..]) => return self.bind(prefix, &attributes.text[start..]),
            _ => append(&mut attributes.text, name),
        }
        let end = attributes.text.len();
        attributes.places.push((end - name.len()..end, start..end - name.len()));
        Ok(())
    }

    fn bind(&mut self, prefix: &[u8], uri: &[u8]) -> Outcome {
        // A separator that could not be in a proper URI must not be in this one, or names would be ambiguous.
        let separator = self.parser.settings.brackets.and_then(|(_, separator)| separator);
        let is_ambiguous = |byte: u8| !byte.is_ascii_graphic() || b"\"<>\\^`{|}".contains(&byte);
        let problem = match (prefix, uri) {
            ([_, ..], []) => Problem::UndeclaringPrefix,
            (b"xmlns", _) => Problem::XmlnsPrefix,
            _ if separator.is_some_and(|byte| is_ambiguous(byte) && uri.contains(&byte)) => Problem::Syntax,
            (b"xml", _) if uri != XML => Problem::XmlPrefix,
            (_, XML | XMLNS) if prefix != b"xml" => Problem::ReservedNamespace,
            _ => {
                self.state.namespaces.bind(prefix, uri);
                return self.offer(Event::StartNamespace(prefix, uri)).map(drop);
            }
        };
        Err(problem.into())
    }

    fn resolve_attributes(&self, attributes: &mut Attributes) -> Outcome {
        let (mut resolved, mut written) = (Vec::new(), Vec::new());
        let mut outcome = Ok(());
        for (name, _) in &mut attributes.places {
            if attributes.text[name.clone()].contains(&b':') {
                attributes.text[name.clone()].clone_into(&mut written);
                let start = attributes.text.len();
                match self.state.namespaces.resolve(&mut attributes.text, &written, &self.parser.settings) {
                    Ok(end) => resolved.push(start..end),
                    Err(problem) => {
                        outcome = Err(problem.into());
                        break;
                    }
                }
                self.check_memory_use(attributes.text.len())?;
                *name = start..attributes.text.len();
            }
        }
        let repeat = find_repeat(resolved.len(), |index| &attributes.text[resolved[index].clone()]);
        if repeat.is_some() { Err(Problem::DuplicateAttribute.into()) } else { outcome }
    }
}
