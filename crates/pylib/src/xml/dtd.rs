//! What a document has declared, which its parser shares with those of its external entities.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use super::Text;

/// Where something external is.
#[derive(Clone, Default)]
pub(crate) struct Identifiers {
    pub(crate) base: Option<Text>,
    pub(crate) system: Option<Text>,
    pub(crate) public: Option<Text>,
}

#[derive(Default)]
pub(crate) struct Entity {
    pub(crate) name: Text,
    pub(crate) is_parameter: bool,
    /// `None` for an external entity.
    pub(crate) text: Option<Text>,
    pub(crate) identifiers: Identifiers,
    pub(crate) notation: Option<Text>,
    /// It was declared in the document itself, and not in a parameter entity.
    pub(super) is_in_document: bool,
    pub(super) is_open: Cell<bool>,
}

/// A part of a content model. Its kind and quantifier have the numbers of `pyexpat.model`.
pub(crate) struct Particle {
    pub(crate) kind: u8,
    pub(crate) quantifier: u8,
    pub(crate) name: Option<Text>,
    pub(crate) children: usize,
}

impl Particle {
    pub(super) const EMPTY: u8 = 1;
    pub(super) const ANY: u8 = 2;
    pub(super) const MIXED: u8 = 3;
    pub(super) const NAME: u8 = 4;
    pub(super) const CHOICE: u8 = 5;
    pub(super) const SEQUENCE: u8 = 6;
}

/// The attributes that are declared for an element.
#[derive(Clone, Default)]
pub(super) struct AttributeList {
    /// For each, whether its value is a list of tokens, in which spaces collapse.
    pub(super) has_tokens: HashMap<Text, bool>,
    pub(super) defaults: Vec<(Text, Text)>,
}

/// An amount may reach the threshold, and past that a multiple of the document's size so far.
pub(crate) struct Limit {
    pub(crate) threshold: Cell<u64>,
    pub(crate) factor: Cell<f64>,
    pub(super) used: Cell<u64>,
}

impl Limit {
    const fn new(threshold: u64) -> Limit {
        Limit { threshold: Cell::new(threshold), factor: Cell::new(100.0), used: Cell::new(0) }
    }

    pub(super) fn allows(&self, more: usize, document: usize) -> bool {
        let amount = self.used.get() + more as u64;
        amount < self.threshold.get() || amount as f64 <= self.factor.get() * document.max(1) as f64
    }
}

pub(super) struct Dtd {
    /// The general entities, and the parameter entities.
    entities: [RefCell<HashMap<Text, Rc<Entity>>>; 2],
    attributes: RefCell<HashMap<Text, Rc<AttributeList>>>,
    pub(super) is_standalone: Cell<bool>,
    /// There is an external subset or a reference to a parameter entity, so an unknown entity is no error.
    pub(super) may_be_incomplete: Cell<bool>,
    /// Some declarations were not read. Later ones do not count, since those might have overridden them.
    pub(super) is_cut_short: Cell<bool>,
    /// A child has begun to read the parameter entity that a handler was last asked for.
    pub(super) was_read: Cell<bool>,
    /// The value of the entity being declared, to which a child may add.
    pub(super) value: RefCell<Vec<u8>>,
    pub(super) is_reading_value: Cell<bool>,
    /// How much of the document itself had been read at the last count.
    pub(super) document_size: Cell<usize>,
    pub(super) expansion: Limit,
    pub(super) memory: Limit,
}

impl Default for Dtd {
    fn default() -> Dtd {
        let no = || Cell::new(false);
        Dtd {
            entities: Default::default(),
            attributes: RefCell::default(),
            is_standalone: no(),
            may_be_incomplete: no(),
            is_cut_short: no(),
            was_read: no(),
            value: RefCell::default(),
            is_reading_value: no(),
            document_size: Cell::new(0),
            expansion: Limit::new(8 << 20),
            memory: Limit::new(64 << 20),
        }
    }
}

impl Dtd {
    pub(super) fn entity(&self, name: &[u8], is_parameter: bool) -> Option<Rc<Entity>> {
        self.entities[usize::from(is_parameter)].borrow().get(name).cloned()
    }

    pub(super) fn add_entity(&self, entity: Rc<Entity>) {
        let size = size_of::<Entity>() + entity.name.len() + entity.text.as_ref().map_or(0, |text| text.len());
        self.memory.used.update(|used| used + size as u64);
        self.entities[usize::from(entity.is_parameter)].borrow_mut().entry(entity.name.clone()).or_insert(entity);
    }

    #[inline]
    pub(super) fn attributes_of(&self, element: &[u8]) -> Option<Rc<AttributeList>> {
        let lists = self.attributes.borrow();
        if lists.is_empty() { None } else { lists.get(element).cloned() }
    }

    /// The first declaration of an attribute is the one that counts.
    pub(super) fn add_attribute(&self, element: &Text, name: &Text, has_tokens: bool, default: Option<&[u8]>) {
        let mut lists = self.attributes.borrow_mut();
        let list = Rc::make_mut(lists.entry(element.clone()).or_default());
        if !list.has_tokens.contains_key(name) {
            list.has_tokens.insert(name.clone(), has_tokens);
            list.defaults.extend(default.map(|default| (name.clone(), default.into())));
            self.memory.used.update(|used| used + (name.len() + default.map_or(0, <[u8]>::len)) as u64);
        }
    }

    /// Notes that some declarations could not be read.
    pub(super) fn skip_declarations(&self) {
        self.is_cut_short.set(!self.is_standalone.get());
    }
}
