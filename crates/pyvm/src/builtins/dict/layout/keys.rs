//! The keys that small dicts share, as instances share a shape.
//!
//! Rows, keyword arguments and the like are made again and again from the same strings in the same order. A [`Keys`]
//! stands for such a sequence, so that each dict holds only its values. Adding or removing a key moves a dict along
//! an edge to another `Keys`. An edge is for one string *object*, so a dict gives back the very keys that it was given.
//!
//! A `Keys` never dies. So an edge is made only once it has been wanted several times, and the more there are, the
//! more times that takes. A dict that finds no edge gets a table of its own.

use std::cell::{Cell, RefCell};
use std::ptr;

use hashbrown::HashMap;

use crate::object::value::{Tag, Value};

pub(super) const MAX_KEYS: usize = 42;
const MAX_KEY_BYTES: usize = 100;
const MAX_EDGES: usize = 8192;
/// The most edges that may leave one `Keys` for strings that are equal.
const MAX_TWINS: u8 = 4;
const CANDIDATES: usize = 256;
const SLOTS: usize = 64;
const FREE: u8 = u8::MAX;

#[derive(Clone)]
pub(crate) struct Name {
    pub(super) hash: i64,
    /// An immortal, exact string. Where one has been removed it is empty, so the others keep their positions.
    pub(crate) key: Value,
}

pub(crate) struct Keys {
    pub(crate) names: Box<[Name]>,
    /// The number of names that have not been removed.
    pub(crate) len: usize,
    /// The address of the key that was last added to these, and where that led.
    latest: Cell<Option<(i64, &'static Keys)>>,
    /// How many positions a dict with these keys has been seen to go on to.
    pub(super) expected: Cell<usize>,
    parent: Option<&'static Keys>,
    /// Positions by hash, with linear probing.
    index: [u8; SLOTS],
}

/// Where an edge starts, and the address of the key that it adds or the position that it removes.
type Edge = (*const Keys, i64);

/// An edge that has been wanted lately. It holds its key, so that no other string can have that address.
struct Candidate {
    edge: Edge,
    _key: Value,
    requests: usize,
}

struct Graph {
    edges: HashMap<Edge, &'static Keys>,
    /// The number of edges by where they start and the hash of their key.
    twins: HashMap<Edge, u8>,
    candidates: Box<[Option<Candidate>; CANDIDATES]>,
}

sqpyte_tracer::interpreter_local! {
    static EMPTY: &'static Keys = Keys::leak(Vec::new(), None);
    static GRAPH: RefCell<Graph> = RefCell::new(Graph {
        edges: HashMap::new(),
        twins: HashMap::new(),
        candidates: Box::new([const { None }; _]),
    });
}

impl Graph {
    /// Counts a request for an edge, and gives whether it is time to make it.
    fn is_due(&mut self, edge: Edge, key: &Value) -> bool {
        let mixed = (edge.0 as u64 ^ (edge.1 as u64).rotate_left(20)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        match &mut self.candidates[(mixed >> 32) as usize % CANDIDATES] {
            Some(known) if known.edge == edge => {
                known.requests += 1;
                known.requests >= 3 + self.edges.len() / 32
            }
            other => {
                *other = Some(Candidate { edge, _key: key.clone(), requests: 1 });
                false
            }
        }
    }
}

impl Keys {
    #[inline(always)]
    pub(crate) fn empty() -> &'static Keys {
        EMPTY.with(|&empty| empty)
    }

    fn leak(names: Vec<Name>, parent: Option<&'static Keys>) -> &'static Keys {
        let (mut index, mut len) = ([FREE; SLOTS], 0);
        for (at, name) in names.iter().enumerate().filter(|(_, name)| !name.key.is_empty()) {
            let mut slot = name.hash as usize % SLOTS;
            while index[slot] != FREE {
                slot = (slot + 1) % SLOTS;
            }
            (index[slot], len) = (at as u8, len + 1);
        }
        for earlier in std::iter::successors(parent, |keys| keys.parent) {
            earlier.expected.set(earlier.expected.get().max(names.len()));
        }
        let expected = Cell::new(names.len());
        Box::leak(Box::new(Keys { names: names.into(), len, latest: Cell::new(None), expected, parent, index }))
    }

    /// The position of the first key with this hash that `matches`.
    #[inline(always)]
    pub(crate) fn find(&self, hash: i64, mut matches: impl FnMut(usize, &Value) -> bool) -> Option<usize> {
        let mut slot = hash as usize;
        loop {
            let at = usize::from(self.index[slot % SLOTS]);
            let name = self.names.get(at)?;
            if name.hash == hash && matches(at, &name.key) {
                return Some(at);
            }
            slot = slot.wrapping_add(1);
        }
    }

    /// The position of a key that is an exact string.
    #[inline(always)]
    pub(crate) fn position(&self, key: &Value) -> Option<usize> {
        let text = key.as_str()?;
        self.find(text.hash(), |_, known| known.bits() == key.bits() || known.as_str() == Some(text))
    }

    /// These keys and one more, if that is the one that was last added to them. It is then known to be new.
    #[inline(always)]
    pub(super) fn predicted(&self, key: &Value) -> Option<&'static Keys> {
        self.latest.get().filter(|&(address, _)| address == key.bits() && key.tag() == Tag::Str).map(|(_, next)| next)
    }

    /// These keys and one that is not among them. An edge that `is_hot` need not be wanted again before it is made.
    #[inline(always)]
    pub(crate) fn with(&'static self, key: &Value, is_hot: bool) -> Option<&'static Keys> {
        self.predicted(key).or_else(|| (key.tag() == Tag::Str).then(|| self.add(key, is_hot))?)
    }

    #[inline(never)]
    fn add(&'static self, key: &Value, is_hot: bool) -> Option<&'static Keys> {
        // At these sizes a table is full, and closes its holes. An iterator can tell.
        let must_close_holes = self.len < self.names.len() && matches!(self.names.len(), 5 | 10 | 21);
        let text = key.as_str().filter(|text| text.len <= MAX_KEY_BYTES)?;
        (self.names.len() < MAX_KEYS && !must_close_holes).then_some(())?;
        let next = self.follow(key.bits(), key, is_hot, |graph| {
            let twins = graph.twins.entry((self, text.hash())).or_default();
            (*twins < MAX_TWINS && self.position(key).is_none()).then(|| {
                *twins += 1;
                text.object().header.make_immortal();
                [&self.names[..], &[Name { hash: text.hash(), key: key.clone() }]].concat()
            })
        })?;
        self.latest.set(Some((key.bits(), next)));
        Some(next)
    }

    /// These keys with a hole at a position.
    pub(crate) fn without(&'static self, at: usize, is_hot: bool) -> Option<&'static Keys> {
        self.follow(at as i64, &Value::NONE, is_hot, |_| {
            let mut names = self.names.to_vec();
            names[at].key = Value::EMPTY;
            Some(names)
        })
    }

    #[inline(always)]
    fn follow(
        &'static self,
        label: i64,
        key: &Value,
        is_hot: bool,
        names: impl FnOnce(&mut Graph) -> Option<Vec<Name>>,
    ) -> Option<&'static Keys> {
        GRAPH.with_borrow_mut(|graph| {
            let edge = (ptr::from_ref(self), label);
            graph.edges.get(&edge).copied().or_else(|| {
                (graph.edges.len() < MAX_EDGES && (is_hot || graph.is_due(edge, key))).then_some(())?;
                let next = Keys::leak(names(graph)?, Some(self));
                graph.edges.insert(edge, next);
                Some(next)
            })
        })
    }
}
