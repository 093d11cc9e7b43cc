//! Instructions that have several forms, of which these choose the shortest for their operands.

use super::SCRATCH;
use crate::Width;
use crate::codegen::assembler::{Assembler, Label, Target};
use crate::codegen::operands::{Address, Arg, Condition, Reg};
use crate::ir::Binary;

pub(super) fn immediate(arg: Arg) -> Option<i32> {
    if let Arg::Constant(constant) = arg { constant.try_into().ok() } else { None }
}

/// `left op= right`, on words. If `left` is in memory, `right` must be a register or an immediate.
macro_rules! alu {
    ($asm:expr; $op:ident $left:expr, $right:expr) => {
        match ($left, $right, immediate($right)) {
            (left @ (Arg::Direct(_) | Arg::Memory(Address::Based { .. })), _, Some(small @ -128..=127)) => {
                $asm.on_words(|asm| op!(asm; $op BYTE {left}, small as i8));
            }
            (left, _, Some(value)) => op!($asm; $op QWORD {left}, DWORD value),
            (Arg::Direct(left), right, _) => op!($asm; $op Rq(left), QWORD {right}),
            (left, Arg::Direct(right), _) => op!($asm; $op QWORD {left}, Rq(right)),
            _ => unreachable!("two operands in memory"),
        }
    };
}

impl Assembler {
    /// Makes an instruction on a byte and an immediate, with a REX prefix, work on a word instead. That is the form with a
    /// short immediate, which nearly every guard has, and which `dynasm` passes over for `cmp` and for memory.
    fn on_words(&mut self, on_bytes: impl FnOnce(&mut Assembler)) {
        const WIDE: u8 = 0x08;
        let [prefix @ 0x40..=0x47, opcode @ 0x80, ..] = self.amend(on_bytes) else { unreachable!() };
        (*prefix, *opcode) = (*prefix | WIDE, 0x83);
    }

    /// Copies 64 bits to a register of either kind. It may change the flags.
    pub(in crate::codegen) fn load(&mut self, to: Reg, from: Arg) {
        match (to.is_float(), from) {
            (_, Arg::Direct(from)) if from == to => {}
            (false, Arg::Direct(from)) if from.is_float() => x64!(self; movq Rq(to), Rx(from)),
            (false, Arg::Constant(0)) => x64!(self; xor Rd(to), Rd(to)),
            (false, Arg::Constant(small @ 1..=0xffff_ffff)) => x64!(self; mov Rd(to), DWORD small as i32),
            (false, Arg::Constant(negative @ -0x8000_0000..0)) => x64!(self; mov Rq(to), DWORD negative as i32),
            (false, Arg::Constant(large)) => x64!(self; mov Rq(to), QWORD large),
            (false, _) => op!(self; mov Rq(to), QWORD {from}),
            (true, Arg::Direct(from)) if from.is_float() => x64!(self; movaps Rx(to), Rx(from)),
            (true, Arg::Direct(from)) => x64!(self; movq Rx(to), Rq(from)),
            (true, Arg::Constant(0)) => x64!(self; xorps Rx(to), Rx(to)),
            (true, _) => op!(self; movsd Rx(to), FLOAT {from}),
        }
    }

    /// Loads a narrow value and extends it to a word.
    pub(super) fn widen(&mut self, width: Width, to: Reg, from: Arg) {
        match width {
            Width::U8 => op!(self; movzx Rd(to), BYTE {from}),
            Width::I8 => op!(self; movsx Rq(to), BYTE {from}),
            Width::U16 => op!(self; movzx Rd(to), WORD {from}),
            Width::I16 => op!(self; movsx Rq(to), WORD {from}),
            Width::U32 => op!(self; mov Rd(to), DWORD {from}),
            Width::I32 => op!(self; movsxd Rq(to), DWORD {from}),
            Width::Word => self.load(to, from),
        }
    }

    /// Anything but a general register or an immediate can be stored only as a whole word.
    pub(in crate::codegen) fn store(&mut self, width: Width, address: Address<Reg>, from: Arg) {
        let to = Arg::Memory(address);
        match (width.bytes(), from, immediate(from)) {
            (_, Arg::Direct(from), _) if from.is_float() => op!(self; movsd FLOAT {to}, Rx(from)),
            (1, Arg::Direct(from), _) => op!(self; mov BYTE {to}, Rb(from)),
            (2, Arg::Direct(from), _) => op!(self; mov WORD {to}, Rw(from)),
            (4, Arg::Direct(from), _) => op!(self; mov DWORD {to}, Rd(from)),
            (_, Arg::Direct(from), _) => op!(self; mov QWORD {to}, Rq(from)),
            (1, _, Some(value)) => op!(self; mov BYTE {to}, value as i8),
            (2, _, Some(value)) => op!(self; mov WORD {to}, value as i16),
            (4, _, Some(value)) => op!(self; mov DWORD {to}, value),
            (_, _, Some(value)) => op!(self; mov QWORD {to}, DWORD value),
            _ => {
                self.load(SCRATCH, from);
                self.store(width, address, Arg::Direct(SCRATCH));
            }
        }
    }

    pub(in crate::codegen) fn swap(&mut self, a: Reg, b: Reg) {
        x64!(self; xchg Rq(a), Rq(b));
    }

    pub(super) fn lea(&mut self, to: Reg, address: Address<Reg>) {
        op!(self; lea Rq(to), {address});
    }

    /// Changes a register or a word of memory in place, and sets the flags.
    pub(in crate::codegen) fn combine(&mut self, op: Binary, left: Arg, right: Arg) {
        match op {
            Binary::Add => alu!(self; add left, right),
            Binary::Sub => alu!(self; sub left, right),
            Binary::And => alu!(self; and left, right),
            Binary::Or => alu!(self; or left, right),
            Binary::Xor => alu!(self; xor left, right),
            _ => unreachable!("{op:?} cannot work in place"),
        }
    }

    /// Only an immediate is compared with less than a word.
    pub(super) fn compare(&mut self, width: Width, left: Arg, right: Arg) {
        match (width.bytes(), left, immediate(right)) {
            (_, Arg::Direct(left), Some(0)) => x64!(self; test Rq(left), Rq(left)),
            (1, _, Some(value)) => op!(self; cmp BYTE {left}, value as i8),
            (2, _, Some(value)) => op!(self; cmp WORD {left}, value as i16),
            (4, _, Some(value)) => op!(self; cmp DWORD {left}, value),
            _ => alu!(self; cmp left, right),
        }
    }

    /// Sets the flags by `left & right`. Likewise.
    pub(super) fn test(&mut self, width: Width, left: Arg, right: Arg) {
        match (width.bytes(), left, right, immediate(right)) {
            (1, .., Some(mask)) | (.., Some(mask @ 0..=0xff)) => op!(self; test BYTE {left}, mask as i8),
            (2, .., Some(mask)) => op!(self; test WORD {left}, mask as i16),
            (4, .., Some(mask)) | (.., Some(mask @ 0..)) => op!(self; test DWORD {left}, mask),
            (.., Some(mask)) => op!(self; test QWORD {left}, mask),
            (_, Arg::Direct(register), other, _) | (_, other, Arg::Direct(register), _) => {
                op!(self; test QWORD {other}, Rq(register));
            }
            _ => unreachable!("two operands in memory"),
        }
    }

    pub(in crate::codegen) fn jump(&mut self, target: Target) {
        x64!(self; jmp =>target);
    }
}

macro_rules! conditions {
    ($($condition:ident: $jump:ident $set:ident $move:ident,)*) => {
        impl Assembler {
            pub(super) fn jump_if(&mut self, condition: Condition, label: Label) {
                match condition {
                    $(Condition::$condition => x64!(self; $jump =>label),)*
                }
            }

            /// Makes a register 1 or 0.
            pub(super) fn set(&mut self, condition: Condition, to: Reg) {
                match condition {
                    $(Condition::$condition => x64!(self; $set Rb(to)),)*
                }
                x64!(self; movzx Rd(to), Rb(to));
            }

            pub(super) fn move_if(&mut self, condition: Condition, to: Reg, from: Arg) {
                match condition {
                    $(Condition::$condition => op!(self; $move Rq(to), QWORD {from}),)*
                }
            }
        }
    };
}

conditions! {
    Equal: je sete cmove,
    NotEqual: jne setne cmovne,
    Less: jl setl cmovl,
    GreaterOrEqual: jge setge cmovge,
    LessOrEqual: jle setle cmovle,
    Greater: jg setg cmovg,
    Below: jb setb cmovb,
    AboveOrEqual: jae setae cmovae,
    BelowOrEqual: jbe setbe cmovbe,
    Above: ja seta cmova,
    Unordered: jp setp cmovp,
    Ordered: jnp setnp cmovnp,
}
