//! Arithmetic and conditions, in the forms that suit their operands.

use super::memory::is_mask;
use super::{LEFT, RIGHT, SPARE};
use crate::Width;
use crate::codegen::assembler::{Assembler, Label, Target};
use crate::codegen::operands::{Arg, Condition, Reg};
use crate::ir::Binary;

/// An addition or a subtraction. A small negative constant makes it the other, which sets the flags alike.
macro_rules! additive {
    ($asm:expr; $op:ident / $opposite:ident $class:ident($to:expr), $a:expr, $b:expr) => {
        match $b {
            Arg::Constant(small @ 0..4096) => a64!($asm; $op $class($to), XSP($a), small as u32),
            Arg::Constant(small @ -4095..0) => a64!($asm; $opposite $class($to), XSP($a), -small as u32),
            b => {
                let b = $asm.in_register(b, RIGHT);
                a64!($asm; $op X($to), X($a), X(b))
            }
        }
    };
}

macro_rules! logical {
    ($asm:expr; $op:ident $class:ident($to:expr), $a:expr, $b:expr) => {
        match $b {
            Arg::Constant(mask) if is_mask(mask) => a64!($asm; $op $class($to), X($a), mask as u64),
            b => {
                let b = $asm.in_register(b, RIGHT);
                a64!($asm; $op X($to), X($a), X(b))
            }
        }
    };
}

macro_rules! shift {
    ($asm:expr; $op:ident $to:expr, $a:expr, $count:expr) => {
        match $count {
            Arg::Constant(count) => a64!($asm; $op X($to), X($a), count as u32 & 63),
            count => {
                let count = $asm.in_register(count, RIGHT);
                a64!($asm; $op X($to), X($a), X(count))
            }
        }
    };
}

impl Assembler {
    pub(super) fn add(&mut self, to: Reg, a: Reg, b: Arg) {
        additive!(self; add / sub XSP(to), a, b);
    }

    /// An operator on words that leaves the flags alone.
    pub(super) fn arithmetic(&mut self, op: Binary, to: Reg, a: Reg, b: Arg) {
        match op {
            Binary::Add => self.add(to, a, b),
            Binary::Sub => additive!(self; sub / add XSP(to), a, b),
            Binary::And => logical!(self; and XSP(to), a, b),
            Binary::Or => logical!(self; orr XSP(to), a, b),
            Binary::Xor => logical!(self; eor XSP(to), a, b),
            Binary::Shl => shift!(self; lsl to, a, b),
            Binary::Shr => shift!(self; lsr to, a, b),
            Binary::Sar => shift!(self; asr to, a, b),
            _ => {
                let b = self.in_register(b, RIGHT);
                match op {
                    Binary::Mul => a64!(self; mul X(to), X(a), X(b)),
                    Binary::Div => a64!(self; sdiv X(to), X(a), X(b)),
                    Binary::Rem => a64!(self; sdiv X(SPARE), X(a), X(b) ; msub X(to), X(SPARE), X(b), X(a)),
                    _ => unreachable!("{op:?} is not arithmetic on words"),
                }
            }
        }
    }

    /// A sum, difference or product. Gives the condition that then holds if it has overflowed.
    pub(super) fn overflowing(&mut self, op: Binary, to: Reg, a: Reg, b: Arg) -> Condition {
        // The overflow flag is also what marks floats as unordered.
        const OVERFLOW: Condition = Condition::Unordered;
        match op {
            Binary::Add | Binary::AddOverflows => additive!(self; adds / subs X(to), a, b),
            Binary::Sub | Binary::SubOverflows => additive!(self; subs / adds X(to), a, b),
            _ => {
                let b = self.in_register(b, RIGHT);
                a64!(self
                    ; smulh X(SPARE), X(a), X(b)
                    ; mul X(to), X(a), X(b)
                    ; cmp X(SPARE), X(to), asr 63
                );
                return Condition::NotEqual;
            }
        }
        OVERFLOW
    }

    /// Changes a register or a word of memory in place. For memory, `right` must be a register or a constant.
    pub(in crate::codegen) fn combine(&mut self, op: Binary, left: Arg, right: Arg) {
        let value = self.in_register(left, LEFT);
        self.arithmetic(op, value, value, right);
        if let Arg::Memory(address) = left {
            self.store(Width::Word, address, Arg::Direct(value));
        }
    }

    pub(super) fn compare(&mut self, a: Reg, b: Arg) {
        additive!(self; subs / adds X(super::ZERO), a, b);
    }

    /// Sets the flags by `a & b`.
    pub(super) fn test(&mut self, a: Reg, b: Arg) {
        logical!(self; ands X(super::ZERO), a, b);
    }

    pub(in crate::codegen) fn swap(&mut self, a: Reg, b: Reg) {
        a64!(self; mov X(LEFT), X(a) ; mov X(a), X(b) ; mov X(b), X(LEFT));
    }

    /// It reaches the whole arena.
    pub(in crate::codegen) fn jump(&mut self, target: Target) {
        a64!(self; b =>target);
    }
}

macro_rules! conditions {
    ($($condition:ident: $code:ident,)*) => {
        impl Assembler {
            /// It reaches a megabyte.
            pub(super) fn jump_if(&mut self, condition: Condition, label: Label) {
                match condition {
                    $(Condition::$condition => a64!(self; b.$code =>label),)*
                }
            }

            /// Makes a register 1 or 0.
            pub(super) fn set(&mut self, condition: Condition, to: Reg) {
                match condition {
                    $(Condition::$condition => a64!(self; cset X(to), $code),)*
                }
            }

            pub(super) fn select(&mut self, condition: Condition, to: Reg, yes: Reg, no: Reg) {
                match condition {
                    $(Condition::$condition => a64!(self; csel X(to), X(yes), X(no), $code),)*
                }
            }
        }
    };
}

conditions! {
    Equal: eq,
    NotEqual: ne,
    Less: lt,
    GreaterOrEqual: ge,
    LessOrEqual: le,
    Greater: gt,
    Below: lo,
    AboveOrEqual: hs,
    BelowOrEqual: ls,
    Above: hi,
    Unordered: vs,
    Ordered: vc,
}
