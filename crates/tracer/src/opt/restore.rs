//! An exit's delayed work, in the form that is quickest to carry out.
//!
//! In wide, branchy code an exit is taken hundreds of times before it is worth a side trace, and most never are. So
//! the first time, its snapshot is boiled down to flat lists over one array of words, which take no decoding.

use hashbrown::HashMap;

use super::Snapshots;
use super::counts::Delta;
use super::exits::Step;
use crate::ir::{Op, Ref, Trace, Unary};
use crate::{Width, heap};

/// A position in the array: the exit's live values, then its objects, the pointers into those, and its constants.
type Index = u32;

struct Store {
    base: Index,
    value: Index,
    displacement: i32,
}

#[derive(Default)]
pub(crate) struct Restorer {
    /// The size and the count of each virtual object.
    objects: Vec<(u32, i32)>,
    /// Each pointer's object and offset.
    interiors: Vec<(Index, i64)>,
    constants: Vec<i64>,
    words: Vec<Store>,
    narrow: Vec<(Store, Width)>,
    /// A tag, an object, and what to add to its count. The increases come first.
    counts: Vec<(Index, Index, i32)>,
}

impl Restorer {
    pub(crate) fn new(snapshots: &Snapshots, trace: &Trace, exit: usize) -> Restorer {
        let mut this = Restorer::default();
        let mut indices: HashMap<Ref, Index> = trace.exits[exit].live.iter().copied().zip(0..).collect();
        // A name that is new here is the next object or pointer, or else a constant.
        let mut index = |name: Ref, constants: &mut Vec<i64>| {
            let name = if let Op::Unary(Unary::ToBits, float) = trace[name] { float } else { name };
            let next = indices.len() as Index;
            *indices.entry(name).or_insert_with(|| {
                constants.extend(trace.constant(name));
                next
            })
        };
        snapshots.for_each_step(exit, false, |step| {
            let mut index = |name| index(name, &mut this.constants);
            match step {
                Step::Allocate(name, layout, count) => {
                    index(name);
                    this.objects.push((layout.size, count));
                }
                Step::Point(pointer) => {
                    index(pointer.name);
                    this.interiors.push((index(pointer.object), pointer.offset));
                }
                Step::Store(cell) => {
                    let (base, value) = (index(cell.base), index(cell.value));
                    let store = Store { base, value, displacement: cell.field.displacement };
                    match cell.field.width {
                        Width::Word => this.words.push(store),
                        width => this.narrow.push((store, width)),
                    }
                }
                Step::Count(Delta { tag, object, amount }) => this.counts.push((index(tag), index(object), amount)),
                Step::Know(_) => {}
            }
        });
        let made = this.objects.len() + this.interiors.len() + this.constants.len();
        debug_assert_eq!(indices.len(), trace.exits[exit].live.len() + made, "an exit needs a value that is not live");
        this.words.shrink_to_fit();
        this
    }

    /// Does the work. `values` starts as the exit's live values, and serves as the array.
    ///
    /// # Safety
    /// The exit must just have been taken with those values.
    pub(crate) unsafe fn restore(&self, values: &mut Vec<i64>) {
        // SAFETY: these are operations that the trace has delayed, on the values that it would have used.
        unsafe {
            for &(size, count) in &self.objects {
                let object = heap::alloc(size as usize);
                (1..count).for_each(|_| heap::retain(object));
                values.push(object as i64);
            }
            for &(object, offset) in &self.interiors {
                values.push(values[object as usize].wrapping_add(offset));
            }
            values.extend_from_slice(&self.constants);
            let values = &values[..];
            let write = |store: &Store, width: Width| {
                width.write(
                    values[store.base as usize].wrapping_add(store.displacement.into()),
                    values[store.value as usize],
                );
            };
            self.words.iter().for_each(|store| write(store, Width::Word));
            self.narrow.iter().for_each(|(store, width)| write(store, *width));
            for &(_, object, amount) in self.counts.iter().filter(|(tag, ..)| values[*tag as usize] & 1 != 0) {
                (0..amount).for_each(|_| heap::retain(values[object as usize] as *mut u8));
                (amount..0).for_each(|_| heap::release(values[object as usize] as *mut u8));
            }
        }
    }
}
