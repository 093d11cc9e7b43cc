//! x86-64, with the System V calling convention.

#[macro_use]
mod syntax;

mod emit;
mod frame;
mod instructions;

use std::ops::RangeInclusive;

pub(super) use dynasmrt::x64::X64Relocation as Relocation;

use super::operands::{Reg, RegSet};
use super::{Host, arena};

const RAX: Reg = Reg::word(0);
const RCX: Reg = Reg::word(1);
const RDX: Reg = Reg::word(2);
/// Free for any instruction's own use.
const SCRATCH: Reg = Reg::float(15);
/// Holds one value of a cycle during a parallel move.
pub(super) const PARKING: Reg = Reg::float(14);
pub(super) const STACK: Reg = Reg::word(4);
pub(super) const ARGUMENTS: [Reg; 6] = [Reg::word(7), Reg::word(6), RDX, RCX, Reg::word(8), Reg::word(9)];
pub(super) const RESULTS: [Reg; 2] = [RAX, RDX];
/// All but `rsp`, [`PARKING`] and [`SCRATCH`].
pub(super) const ALLOCATED: RegSet = RegSet::new(0xffef, 0x3fff);
/// `rbx`, `rbp` and `r12` to `r15`.
pub(super) const CALLEE_SAVED: RegSet = RegSet::new(0xf028, 0);
/// What an access can add to its base at no cost.
pub(super) const DISPLACEMENTS: RangeInclusive<i32> = i32::MIN..=i32::MAX;

/// What can be addressed without a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// The start of the arena, by way of the instruction pointer.
    Arena,
    /// The `fs` segment.
    Thread,
}

#[derive(Clone, Copy)]
pub(super) struct Features {
    /// The base of the `fs` segment, if the code will run on this thread alone.
    thread: Option<usize>,
    /// Whether there are `shlx`, `lzcnt` and their kin.
    bit_instructions: bool,
}

impl Features {
    pub(super) fn detect() -> Features {
        let thread = cfg!(target_os = "linux").then(|| {
            let pointer;
            // SAFETY: by the ELF ABI for thread-local storage, the segment's first word holds its own address.
            unsafe { std::arch::asm!("mov {}, fs:[0]", out(reg) pointer, options(nostack, readonly, preserves_flags)) };
            pointer
        });
        let bit_instructions =
            is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("lzcnt");
        Features { thread, bit_instructions }
    }

    pub(super) fn for_any_thread(self) -> Features {
        Features { thread: None, ..self }
    }

    /// Whether `!a & b` and `a & (a - 1)` are worth selecting as one instruction.
    pub(super) fn has_bit_instructions(self) -> bool {
        self.bit_instructions
    }

    /// Does without each one for which `omits` says so.
    #[cfg(test)]
    pub(super) fn fewer(self, mut omits: impl FnMut() -> bool) -> Features {
        Features { bit_instructions: !omits() && self.bit_instructions, thread: self.thread.filter(|_| !omits()) }
    }
}

impl Host {
    /// The offset of an address from the arena, if every instruction in the arena can reach it.
    fn near_code(&self, address: i64) -> Option<i32> {
        let offset = i32::try_from(address.wrapping_sub(self.arena as i64)).ok()?;
        offset.checked_sub(arena::SIZE as i32).and(Some(offset))
    }

    /// How to reach a constant address without a register.
    pub(super) fn fixed(&self, address: i64) -> Option<(Origin, i32)> {
        let near_thread = || address.wrapping_sub(self.features.thread? as i64).try_into().ok();
        self.near_code(address).map(|offset| (Origin::Arena, offset)).or_else(|| Some((Origin::Thread, near_thread()?)))
    }
}

/// Destroys every register that a callee may, and gives the stack pointer.
#[cfg(test)]
pub(super) fn clobber_registers() -> usize {
    let stack;
    // SAFETY: it writes only the registers that it declares.
    unsafe {
        std::arch::asm!(
            ".irp r, rcx, rdx, rsi, rdi, r8, r9, r10, r11", "mov \\r, -77", ".endr",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15", "movq xmm\\n, rcx", ".endr",
            "mov rax, rsp",
            out("rax") stack,
            clobber_abi("C"),
        );
    }
    stack
}
