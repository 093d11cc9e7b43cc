//! The native frame that all traces share, and the trampolines into and out of it.
//!
//! From the stack pointer up, the frame holds the spill slots, the address of the [`MachineState`], and the caller's
//! registers. It is addressed by the stack pointer alone.

use std::mem::{MaybeUninit, offset_of};

use super::moves::Place;
use super::operands::Reg;
use crate::backend::Outcome;

/// The frame stays smaller than a page, so it cannot step over the stack's guard.
pub(super) const SLOTS: usize = 480;
/// Where in the frame the address of the state is.
pub(super) const STATE: usize = 8 * SLOTS;
/// Where in the state the slots are. Its registers come first, each at eight times its index.
pub(super) const SAVED_SLOTS: usize = offset_of!(MachineState, slots);

/// The registers and spill slots at a failed guard.
#[repr(C)]
pub(crate) struct MachineState {
    registers: [MaybeUninit<i64>; Reg::COUNT],
    slots: [MaybeUninit<i64>; SLOTS],
}

impl MachineState {
    #[inline]
    pub(crate) fn new() -> MachineState {
        MachineState { registers: [const { MaybeUninit::uninit() }; _], slots: [const { MaybeUninit::uninit() }; _] }
    }

    pub(super) fn read(&self, place: Place) -> i64 {
        let word = match place {
            Place::Reg(register) => &self.registers[register.index()],
            Place::Slot(slot) => &self.slots[usize::from(slot)],
        };
        // SAFETY: an exit is read only once it has been taken, and its trampoline saves every place that the trace uses.
        unsafe { word.assume_init() }
    }
}

/// Offsets in the arena, which starts with the way in.
#[derive(Clone, Copy)]
pub(super) struct Trampolines {
    /// Is given the exit's number and how many slots to save. Returns twice that number, plus one.
    pub(super) exit: usize,
    /// Returns what is in the first result register: zero, or the address of a jump's cell.
    pub(super) leave: usize,
    pub(super) end: usize,
}

/// # Safety
/// `trampolines` must be the address of the trampolines, and `entry` that of a trace which is safe to run.
#[inline]
pub(super) unsafe fn enter(trampolines: usize, entry: usize, state: &mut MachineState) -> Outcome {
    type Gate = unsafe extern "C" fn(usize, *mut MachineState) -> usize;
    // SAFETY: the caller's promise. The trampolines keep to the C calling convention.
    match unsafe { std::mem::transmute::<usize, Gate>(trampolines)(entry, state) } {
        0 => Outcome::Left,
        odd if odd & 1 != 0 => Outcome::Exit((odd >> 1) as u32),
        cell => Outcome::Unlinked(cell),
    }
}
