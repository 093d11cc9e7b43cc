//! The native frame that all traces share, and the trampolines into and out of it.
//!
//! From the stack pointer up, the frame holds the spill slots, the address of the [`MachineState`], and the caller's
//! registers. Addressing it by `rsp` leaves all fifteen other registers to the allocator.

use std::mem::{MaybeUninit, offset_of};

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynasmApi, VecAssembler, dynasm};

use super::moves::Place;
use crate::backend::Outcome;

/// The frame stays smaller than a page, so it cannot step over the stack's guard.
pub(super) const SLOTS: usize = 480;
const STATE: i32 = 8 * SLOTS as i32;
const FRAME: i32 = STATE + 8;

/// The registers and spill slots at a failed guard.
#[repr(C)]
pub(crate) struct MachineState {
    registers: [MaybeUninit<i64>; 32],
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
    /// Expects the exit's number to have been pushed, and then how many slots to save.
    pub(super) exit: usize,
    /// Returns `rax`, which is zero or the address of a jump's cell.
    pub(super) leave: usize,
    pub(super) end: usize,
}

#[expect(clippy::useless_conversion, reason = "dynasm converts the numbers of registers")]
pub(super) fn trampolines() -> (Vec<u8>, Trampolines) {
    let mut code = VecAssembler::<X64Relocation>::new(0);
    dynasm!(code
        ; .arch x64
        ; push rbp ; push rbx ; push r12 ; push r13 ; push r14 ; push r15
        ; sub rsp, FRAME
        ; mov [rsp + STATE], rsi
        ; jmp rdi
    );

    let exit = code.offset().0;
    dynasm!(code ; .arch x64 ; push rax ; mov rax, [rsp + STATE + 24] ; pop QWORD [rax]);
    for number in 1..16u8 {
        dynasm!(code ; .arch x64 ; mov [rax + 8 * i32::from(number)], Rq(number));
    }
    for number in 0..16u8 {
        dynasm!(code ; .arch x64 ; movsd QWORD [rax + 8 * i32::from(16 + number)], Rx(number));
    }
    dynasm!(code
        ; .arch x64
        ; lea rdi, [rax + offset_of!(MachineState, slots) as i32]
        ; pop rcx
        ; pop rax
        ; mov rsi, rsp
        ; rep movsq
        ; lea rax, [rax + rax + 1]
    );

    let leave = code.offset().0;
    dynasm!(code
        ; .arch x64
        ; add rsp, FRAME
        ; pop r15 ; pop r14 ; pop r13 ; pop r12 ; pop rbx ; pop rbp
        ; ret
    );
    let end = code.offset().0;
    (code.finalize().expect("the trampolines have no labels"), Trampolines { exit, leave, end })
}

/// # Safety
/// `trampolines` must be the address of the code from [`trampolines`], and `entry` that of a trace which is safe to run.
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
