//! Loads, stores and addresses.

use dynasmrt::aarch64::encode_logical_immediate_64bit;

use super::{LEFT, RIGHT, ZERO};
use crate::Width;
use crate::codegen::assembler::Assembler;
use crate::codegen::operands::{Address, Arg, Reg};

/// An address that one instruction can reach.
#[derive(Clone, Copy)]
enum Mode {
    /// A multiple of the access's size.
    Aligned(Reg, u32),
    Near(Reg, i32),
    Indexed(Reg, Reg),
    /// The index counts in the access's size.
    Scaled(Reg, Reg),
}

/// An access of `1 << $scale` bytes, with its usual mnemonic and that for an unaligned offset.
macro_rules! access {
    ($asm:expr, $address:expr, $scale:tt; $op:ident / $unaligned:ident $($register:tt)*) => {
        match $asm.mode($address, $scale) {
            Mode::Aligned(base, offset) => a64!($asm; $op $($register)*, [XSP(base), offset]),
            Mode::Near(base, offset) => a64!($asm; $unaligned $($register)*, [XSP(base), offset]),
            Mode::Indexed(base, index) => a64!($asm; $op $($register)*, [XSP(base), X(index)]),
            Mode::Scaled(base, index) => a64!($asm; $op $($register)*, [XSP(base), X(index), lsl $scale]),
        }
    };
}

impl Assembler {
    /// Works out in [`RIGHT`] whatever part of an address an access cannot.
    fn mode(&mut self, address: Address<Reg>, size: u8) -> Mode {
        let Address::Based { base, index, displacement } = address;
        let offset = |base| match displacement {
            0.. if displacement % (1 << size) == 0 && displacement >> size < 4096 => {
                Some(Mode::Aligned(base, displacement as u32))
            }
            -256..256 => Some(Mode::Near(base, displacement)),
            _ => None,
        };
        match (index, offset(base), offset(RIGHT)) {
            (None, Some(mode), _) => mode,
            (None, None, _) => {
                self.load(RIGHT, Arg::Constant(displacement.into()));
                Mode::Indexed(base, RIGHT)
            }
            (Some((index, 0)), ..) if displacement == 0 => Mode::Indexed(base, index),
            (Some((index, scale)), ..) if displacement == 0 && scale == size => Mode::Scaled(base, index),
            (Some((index, scale)), _, Some(mode)) => {
                self.lea(RIGHT, Address::indexed(base, index, scale));
                mode
            }
            (Some(_), _, None) => {
                self.lea(RIGHT, address);
                Mode::Aligned(RIGHT, 0)
            }
        }
    }

    /// Computes an address. Its base is not the stack pointer.
    pub(super) fn lea(&mut self, to: Reg, address: Address<Reg>) {
        let Address::Based { mut base, index, displacement } = address;
        let sum = if index.is_some() { RIGHT } else { to };
        if displacement != 0 || index.is_none() {
            self.add(sum, base, Arg::Constant(displacement.into()));
            base = sum;
        }
        if let Some((index, scale)) = index {
            a64!(self; add X(to), X(base), X(index), lsl u32::from(scale));
        }
    }

    /// Copies 64 bits to a register of either kind.
    pub(in crate::codegen) fn load(&mut self, to: Reg, from: Arg) {
        match (to.is_float(), from) {
            (_, Arg::Direct(from)) if from == to => {}
            (false, Arg::Direct(from)) if from.is_float() => a64!(self; fmov X(to), D(from)),
            (false, Arg::Direct(from)) => a64!(self; mov X(to), X(from)),
            (false, Arg::Memory(address)) => access!(self, address, 3; ldr / ldur X(to)),
            (false, Arg::Constant(constant)) => self.load_constant(to, constant),
            (true, Arg::Direct(from)) if from.is_float() => a64!(self; fmov D(to), D(from)),
            (true, Arg::Direct(from)) => a64!(self; fmov D(to), X(from)),
            (true, Arg::Memory(address)) => access!(self, address, 3; ldr / ldur D(to)),
            (true, Arg::Constant(0)) => a64!(self; fmov D(to), xzr),
            (true, Arg::Constant(bits)) => {
                let constant = self.constant(bits);
                a64!(self; ldr D(to), =>constant);
            }
        }
    }

    fn load_constant(&mut self, to: Reg, constant: i64) {
        match constant {
            0..=0xffff => a64!(self; movz X(to), constant as u32),
            -0x1_0000..0 => a64!(self; movn X(to), !constant as u32),
            _ if is_mask(constant) => a64!(self; orr XSP(to), xzr, constant as u64),
            0..=0xffff_ffff => {
                a64!(self; movz X(to), constant as u32 & 0xffff ; movk X(to), constant as u32 >> 16, lsl 16)
            }
            _ => {
                let constant = self.constant(constant);
                a64!(self; ldr X(to), =>constant);
            }
        }
    }

    /// Loads a narrow value and extends it to a word.
    pub(super) fn widen(&mut self, width: Width, to: Reg, from: Arg) {
        match (width, from) {
            (Width::Word, _) => self.load(to, from),
            (Width::U8, Arg::Memory(address)) => access!(self, address, 0; ldrb / ldurb W(to)),
            (Width::I8, Arg::Memory(address)) => access!(self, address, 0; ldrsb / ldursb X(to)),
            (Width::U16, Arg::Memory(address)) => access!(self, address, 1; ldrh / ldurh W(to)),
            (Width::I16, Arg::Memory(address)) => access!(self, address, 1; ldrsh / ldursh X(to)),
            (Width::U32, Arg::Memory(address)) => access!(self, address, 2; ldr / ldur W(to)),
            (Width::I32, Arg::Memory(address)) => access!(self, address, 2; ldrsw / ldursw X(to)),
            _ => {
                let (from, bits) = (self.in_register(from, to), 8 * width.bytes() as u32);
                match width.is_signed() {
                    true => a64!(self; sbfm X(to), X(from), 0, bits - 1),
                    false => a64!(self; ubfm X(to), X(from), 0, bits - 1),
                }
            }
        }
    }

    /// A float can be stored only as a whole word.
    pub(in crate::codegen) fn store(&mut self, width: Width, address: Address<Reg>, from: Arg) {
        let from = if from == Arg::Constant(0) { ZERO } else { self.in_register(from, LEFT) };
        match width.bytes() {
            _ if from.is_float() => access!(self, address, 3; str / stur D(from)),
            1 => access!(self, address, 0; strb / sturb W(from)),
            2 => access!(self, address, 1; strh / sturh W(from)),
            4 => access!(self, address, 2; str / stur W(from)),
            _ => access!(self, address, 3; str / stur X(from)),
        }
    }

    /// For reading, into the first level of the cache.
    pub(super) fn prefetch(&mut self, address: Address<Reg>) {
        self.lea(RIGHT, address);
        a64!(self; prfum 0, [XSP(RIGHT)]);
    }

    /// The operand's own register, or else `scratch` with the operand in it.
    pub(super) fn in_register(&mut self, arg: Arg, scratch: Reg) -> Reg {
        if let Arg::Direct(register) = arg {
            return register;
        }
        self.load(scratch, arg);
        scratch
    }
}

/// Whether a logical instruction can have this constant as its immediate.
pub(super) fn is_mask(constant: i64) -> bool {
    encode_logical_immediate_64bit(constant as u64).is_some()
}
