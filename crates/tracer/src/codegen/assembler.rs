//! The buffer that `dynasm!` writes to, with its labels and its pool of constants.
//!
//! `dynasm` assembles forwards, but the main line of a trace is written last piece first. [`Assembler::commit`] reverses
//! a finished piece, and [`Assembler::turn`] reverses the whole, which leaves every piece the right way round and in the
//! right order. What is written after that simply follows.

use dynasmrt::relocations::Relocation as _;
use dynasmrt::{AssemblyOffset, DynasmApi};
use smallvec::SmallVec;

use super::target::Relocation;
use crate::backend::Abort;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label(u32);

impl Label {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What may follow `=>` in an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Label(Label),
    /// This far from the start of the arena, inside it or not.
    Arena(i32),
    /// The nth word of the trace's constant pool.
    Pool(u32),
}

impl From<Label> for Target {
    fn from(label: Label) -> Target {
        Target::Label(label)
    }
}

/// The part of an instruction that holds a distance.
#[derive(Clone, Copy)]
pub(super) struct Reference {
    /// Where the instruction ends. The next two count back from there.
    pub(super) end: u32,
    field: u8,
    origin: u8,
    encoding: u8,
}

impl Reference {
    pub(super) fn start(self) -> usize {
        self.end as usize - usize::from(self.field)
    }

    /// Points it at `target`, and says whether that is within its reach. `bytes` begin at the offset `first`.
    pub(super) fn aim(self, bytes: &mut [u8], first: usize, target: isize) -> bool {
        let distance = target - (self.end as isize - isize::from(self.origin));
        Relocation::from_encoding(self.encoding).write_value(&mut bytes[self.start() - first..], distance).is_ok()
    }
}

#[derive(Default)]
pub(super) struct Assembler {
    bytes: Vec<u8>,
    references: Vec<(Reference, Target)>,
    labels: Vec<u32>,
    pool: Vec<i64>,
    /// Where the present piece starts among the bytes and the references, and the labels bound in it.
    piece: (usize, usize),
    bound: Vec<Label>,
    /// Jumps to `>name`, which is always a few instructions on in the same piece.
    skips: SmallVec<[(&'static str, Reference); 2]>,
}

impl Assembler {
    pub(super) fn with_capacity(instructions: usize) -> Assembler {
        Assembler {
            bytes: Vec::with_capacity(16 * instructions),
            references: Vec::with_capacity(instructions),
            labels: Vec::with_capacity(instructions),
            ..Assembler::default()
        }
    }

    /// Puts what has been written since the last commit in front of all that was written before.
    pub(super) fn commit(&mut self) {
        debug_assert!(self.skips.is_empty());
        let (start, end) = (self.piece.0, self.bytes.len());
        self.bytes[start..].reverse();
        // Until the turn, a committed position is a distance from the end.
        let mirror = |at: &mut u32| *at = (start + end) as u32 - *at;
        self.references[self.piece.1..].iter_mut().for_each(|(reference, _)| mirror(&mut reference.end));
        self.bound.drain(..).for_each(|label| mirror(&mut self.labels[label.index()]));
        self.piece = (end, self.references.len());
    }

    /// Ends the backward part.
    pub(super) fn turn(&mut self) {
        self.bytes.reverse();
        let end = self.bytes.len() as u32;
        let positions = self.references.iter_mut().map(|(reference, _)| &mut reference.end).chain(&mut self.labels);
        positions.for_each(|at| *at = end - *at);
    }

    /// Appends the pool, and gives the finished code for this offset in the arena.
    pub(super) fn link(&mut self, start: usize) -> Result<&[u8], Abort> {
        let pool = (start + self.bytes.len()).next_multiple_of(8) - start;
        if !self.pool.is_empty() {
            self.bytes.resize(pool, 0);
            self.bytes.extend(self.pool.iter().flat_map(|word| word.to_le_bytes()));
        }
        for &(reference, target) in &self.references {
            let target = match target {
                Target::Label(label) => self.labels[label.index()] as isize,
                Target::Arena(offset) => offset as isize - start as isize,
                Target::Pool(index) => pool as isize + 8 * index as isize,
            };
            if !reference.aim(&mut self.bytes, 0, target) {
                return Err("too long for its branches");
            }
        }
        Ok(&self.bytes)
    }

    /// Gives the bytes that `write` adds.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn amend(&mut self, write: impl FnOnce(&mut Assembler)) -> &mut [u8] {
        let start = self.bytes.len();
        write(self);
        &mut self.bytes[start..]
    }

    pub(super) fn constant(&mut self, constant: i64) -> Target {
        let index = self.pool.iter().position(|&word| word == constant).unwrap_or_else(|| {
            self.pool.push(constant);
            self.pool.len() - 1
        });
        Target::Pool(index as u32)
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() as u32 - 1)
    }

    pub(super) fn label_count(&self) -> usize {
        self.labels.len()
    }

    /// A new label for the next instruction.
    pub(super) fn here(&mut self) -> Label {
        let label = self.label();
        self.dynamic_label(label);
        label
    }

    /// Binds a label to where another is. Only after the turn.
    pub(super) fn alias(&mut self, label: Label, bound: Label) {
        self.labels[label.index()] = self.position(bound);
    }

    /// Only after the turn.
    pub(super) fn position(&self, label: Label) -> u32 {
        self.labels[label.index()]
    }

    /// Every instruction that refers to a label. Only after the turn.
    pub(super) fn jumps(&self) -> impl Iterator<Item = (Reference, Label)> {
        self.references.iter().filter_map(|&(reference, target)| match target {
            Target::Label(label) => Some((reference, label)),
            _ => None,
        })
    }
}

/// What `dynasm!` calls for labels. Its own assemblers have the same methods, but cannot move code.
impl Assembler {
    fn reference(&self, field: u8, origin: u8, encoding: u8) -> Reference {
        Reference { end: self.bytes.len() as u32, field, origin, encoding }
    }

    /// `=>label`, on its own.
    pub(super) fn dynamic_label(&mut self, label: Label) {
        self.labels[label.index()] = self.bytes.len() as u32;
        self.bound.push(label);
    }

    /// `=>target`, as an operand.
    pub(super) fn dynamic_reloc(&mut self, target: impl Into<Target>, _: isize, field: u8, origin: u8, encoding: u8) {
        self.references.push((self.reference(field, origin, encoding), target.into()));
    }

    /// `>name`.
    pub(super) fn forward_reloc(&mut self, name: &'static str, _: isize, field: u8, origin: u8, encoding: u8) {
        self.skips.push((name, self.reference(field, origin, encoding)));
    }

    /// `name:`.
    pub(super) fn local_label(&mut self, name: &'static str) {
        let here = self.bytes.len() as isize;
        self.skips.retain(|(wanted, skip)| *wanted != name || !skip.aim(&mut self.bytes, 0, here));
        assert!(self.skips.iter().all(|(wanted, _)| *wanted != name), "a skip is short");
    }
}

impl DynasmApi for Assembler {
    fn offset(&self) -> AssemblyOffset {
        AssemblyOffset(self.bytes.len())
    }

    #[inline]
    fn push(&mut self, byte: u8) {
        self.bytes.push(byte);
    }

    fn align(&mut self, alignment: usize, with: u8) {
        self.bytes.resize(self.bytes.len().next_multiple_of(alignment), with);
    }
}

impl Extend<u8> for Assembler {
    #[inline]
    fn extend<I: IntoIterator<Item = u8>>(&mut self, bytes: I) {
        self.bytes.extend(bytes);
    }
}

impl<'a> Extend<&'a u8> for Assembler {
    #[inline]
    fn extend<I: IntoIterator<Item = &'a u8>>(&mut self, bytes: I) {
        self.bytes.extend(bytes);
    }
}
