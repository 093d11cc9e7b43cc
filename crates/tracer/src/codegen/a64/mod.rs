//! AArch64, with its standard calling convention.
//!
//! Instructions work only on registers, so an operand in memory or a large constant is first loaded into a scratch
//! register: [`LEFT`] or [`RIGHT`], or their float counterparts. An awkward address is worked out in [`RIGHT`], so that
//! is always the last to be filled. No load changes the flags.

/// `dynasm!`, for this processor.
macro_rules! a64 {
    ($asm:expr; $($code:tt)*) => {{
        #[allow(unused_imports, reason = "a label alone needs no bytes")]
        use dynasmrt::DynasmApi;
        dynasmrt::dynasm!($asm; .arch aarch64; $($code)*)
    }};
}

mod emit;
mod frame;
mod instructions;
mod memory;

use std::ops::RangeInclusive;

pub(super) use dynasmrt::aarch64::Aarch64Relocation as Relocation;

use super::Host;
use super::operands::{Reg, RegSet};

const LEFT: Reg = Reg::word(16);
const RIGHT: Reg = Reg::word(17);
const LEFT_FLOAT: Reg = Reg::float(30);
const RIGHT_FLOAT: Reg = Reg::float(31);
/// The link register, which the frame has saved, is a third scratch register.
const SPARE: Reg = Reg::word(30);
/// Holds one value of a cycle during a parallel move.
pub(super) const PARKING: Reg = SPARE;
pub(super) const STACK: Reg = Reg::word(31);
/// Where the stack pointer cannot be named, its number stands for zero.
const ZERO: Reg = STACK;
pub(super) const ARGUMENTS: [Reg; 6] =
    [Reg::word(0), Reg::word(1), Reg::word(2), Reg::word(3), Reg::word(4), Reg::word(5)];
pub(super) const RESULTS: [Reg; 2] = [Reg::word(0), Reg::word(1)];
/// `x0` to `x15`, `x19` to `x28`, and `d0` to `d29`. `x18` belongs to the platform, and `x29` to those who walk the stack.
pub(super) const ALLOCATED: RegSet = RegSet::new(0x1ff8_ffff, 0x3fff_ffff);
/// `x19` to `x28`, and `d8` to `d15`.
pub(super) const CALLEE_SAVED: RegSet = RegSet::new(0x1ff8_0000, 0xff00);
/// What an access can add to its base at little or no cost.
pub(super) const DISPLACEMENTS: RangeInclusive<i32> = -256..=4095;

/// Nothing can be addressed without a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {}

/// Only the first version of the instruction set is used.
#[derive(Clone, Copy)]
pub(super) struct Features;

impl Features {
    pub(super) fn detect() -> Features {
        Features
    }

    pub(super) fn for_any_thread(self) -> Features {
        self
    }

    /// Whether `!a & b` and `a & (a - 1)` are worth selecting as one instruction.
    pub(super) fn has_bit_instructions(self) -> bool {
        true
    }

    #[cfg(test)]
    pub(super) fn fewer(self, _: impl FnMut() -> bool) -> Features {
        self
    }
}

impl Host {
    pub(super) fn fixed(&self, _: i64) -> Option<(Origin, i32)> {
        None
    }
}

/// Destroys every register that a callee may, and gives the stack pointer.
#[cfg(test)]
pub(super) fn clobber_registers() -> usize {
    let stack;
    // SAFETY: it writes only the registers that it declares.
    unsafe {
        std::arch::asm!(
            ".irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17", "mov x\\n, -77", ".endr",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31",
            "fmov d\\n, x1",
            ".endr",
            "mov x0, sp",
            out("x0") stack,
            clobber_abi("C"),
        );
    }
    stack
}
