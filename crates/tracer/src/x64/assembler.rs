//! Encodes instructions, in their shortest forms for operands that are known only now.
//!
//! The main line of a trace is written last piece first, though each piece is written forwards. [`Assembler::commit`]
//! reverses a finished piece, and [`Assembler::turn`] reverses the whole, which leaves every piece the right way round
//! and in the right order. What is written after that simply follows.

use super::operands::{Address, Base, Condition, Label, Operand, RSP, Reg, SCRATCH, Target};
use crate::Width;

pub(super) type Arg = Operand<Reg>;

/// An opcode with what goes before it: a legacy prefix or zero, an operand size, and one or two bytes.
#[derive(Clone, Copy)]
pub(super) struct Opcode(u8, Size, u16);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Size {
    /// An operand is a byte register.
    Byte,
    Plain,
    Wide,
}

pub(super) const LEA: Opcode = Opcode(0, Size::Wide, 0x8d);
pub(super) const XCHG: Opcode = Opcode(0, Size::Wide, 0x87);
pub(super) const BSF: Opcode = Opcode(0, Size::Wide, 0x0fbc);
pub(super) const BSR: Opcode = Opcode(0, Size::Wide, 0x0fbd);
pub(super) const TZCNT: Opcode = Opcode(0xf3, Size::Wide, 0x0fbc);
pub(super) const LZCNT: Opcode = Opcode(0xf3, Size::Wide, 0x0fbd);
pub(super) const ADDSD: Opcode = Opcode(0xf2, Size::Plain, 0x0f58);
pub(super) const MULSD: Opcode = Opcode(0xf2, Size::Plain, 0x0f59);
pub(super) const SUBSD: Opcode = Opcode(0xf2, Size::Plain, 0x0f5c);
pub(super) const DIVSD: Opcode = Opcode(0xf2, Size::Plain, 0x0f5e);
pub(super) const SQRTSD: Opcode = Opcode(0xf2, Size::Plain, 0x0f51);
pub(super) const CMPSD: Opcode = Opcode(0xf2, Size::Plain, 0x0fc2);
pub(super) const UCOMISD: Opcode = Opcode(0x66, Size::Plain, 0x0f2e);
pub(super) const ANDPS: Opcode = Opcode(0, Size::Plain, 0x0f54);
pub(super) const XORPS: Opcode = Opcode(0, Size::Plain, 0x0f57);
pub(super) const CVTSI2SD: Opcode = Opcode(0xf2, Size::Wide, 0x0f2a);
pub(super) const CVTTSD2SI: Opcode = Opcode(0xf2, Size::Wide, 0x0f2c);

/// An instruction with one operand: an opcode, and the digit that stands in for a second.
#[derive(Clone, Copy)]
pub(super) struct Single(Opcode, u8);

pub(super) const NEG: Single = Single(Opcode(0, Size::Wide, 0xf7), 3);
pub(super) const IMUL_WIDE: Single = Single(Opcode(0, Size::Wide, 0xf7), 5);
pub(super) const DIV_32: Single = Single(Opcode(0, Size::Plain, 0xf7), 6);
pub(super) const IDIV: Single = Single(Opcode(0, Size::Wide, 0xf7), 7);
pub(super) const CALL: Single = Single(Opcode(0, Size::Plain, 0xff), 2);
pub(super) const JMP: Single = Single(Opcode(0, Size::Plain, 0xff), 4);
pub(super) const PREFETCH: Single = Single(Opcode(0, Size::Plain, 0x0f18), 1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Alu {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Cmp = 7,
}

#[derive(Clone, Copy)]
pub(super) enum Shift {
    Left = 4,
    Right = 5,
    Arithmetic = 7,
}

impl Opcode {
    /// One of a pair of opcodes, of which the even one works on bytes and the odd one on anything wider.
    fn sized(byte_form: u16, width: Width) -> Opcode {
        match width.bytes() {
            1 => Opcode(0, Size::Byte, byte_form),
            2 => Opcode(0x66, Size::Plain, byte_form + 1),
            4 => Opcode(0, Size::Plain, byte_form + 1),
            _ => Opcode(0, Size::Wide, byte_form + 1),
        }
    }
}

/// A 32-bit distance that is filled in by [`Assembler::link`].
struct Fixup {
    at: u32,
    /// The length of the immediate that follows it in its instruction.
    trailing: u8,
    target: Target,
}

#[derive(Default)]
pub(super) struct Assembler {
    bytes: Vec<u8>,
    fixups: Vec<Fixup>,
    labels: Vec<u32>,
    pool: Vec<i64>,
    /// Where the present piece starts among the bytes and the fixups, and the labels bound in it.
    piece: (usize, usize),
    bound: Vec<Label>,
}

impl Assembler {
    pub(super) fn with_capacity(instructions: usize) -> Assembler {
        Assembler {
            bytes: Vec::with_capacity(16 * instructions),
            fixups: Vec::with_capacity(instructions),
            labels: Vec::with_capacity(instructions),
            ..Assembler::default()
        }
    }

    /// Puts what has been written since the last commit in front of all that was written before.
    pub(super) fn commit(&mut self) {
        let (start, end) = (self.piece.0, self.bytes.len());
        self.bytes[start..].reverse();
        // Until the turn, a committed position is a distance from the end.
        let mirror = |at: &mut u32| *at = (start + end) as u32 - *at;
        self.fixups[self.piece.1..].iter_mut().for_each(|fixup| mirror(&mut fixup.at));
        self.bound.drain(..).for_each(|label| mirror(&mut self.labels[label.0 as usize]));
        self.piece = (end, self.fixups.len());
    }

    /// Ends the backward part.
    pub(super) fn turn(&mut self) {
        self.bytes.reverse();
        let end = self.bytes.len() as u32;
        self.fixups.iter_mut().map(|fixup| &mut fixup.at).chain(&mut self.labels).for_each(|at| *at = end - *at);
    }

    /// Appends the pool, and gives the finished code for this offset in the arena.
    pub(super) fn link(&mut self, start: usize) -> &[u8] {
        let pool = (start + self.bytes.len()).next_multiple_of(8) - start;
        self.bytes.resize(pool, 0xcc);
        self.bytes.extend(self.pool.iter().flat_map(|word| word.to_le_bytes()));
        for fixup in &self.fixups {
            let target = match fixup.target {
                Target::Label(label) => i64::from(self.labels[label.0 as usize]),
                Target::Arena(offset) => i64::from(offset) - start as i64,
                Target::Pool(index) => pool as i64 + 8 * i64::from(index),
            };
            let distance = target - i64::from(fixup.at + 4 + u32::from(fixup.trailing));
            self.bytes[fixup.at as usize..][..4].copy_from_slice(&(distance as i32).to_le_bytes());
        }
        &self.bytes
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() as u32 - 1)
    }

    pub(super) fn bind(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.bytes.len() as u32;
        self.bound.push(label);
    }

    /// A new label for the next instruction.
    pub(super) fn here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }

    /// Binds a label to where another is. Only after the turn.
    pub(super) fn alias(&mut self, label: Label, bound: Label) {
        self.labels[label.0 as usize] = self.offset(bound);
    }

    /// Only after the turn.
    pub(super) fn offset(&self, label: Label) -> u32 {
        self.labels[label.0 as usize]
    }

    fn relative(&mut self, target: Target) {
        self.fixups.push(Fixup { at: self.bytes.len() as u32, trailing: 0, target });
        self.bytes.extend_from_slice(&[0; 4]);
    }

    /// Ends an instruction with the low bytes of a number.
    pub(super) fn immediate(&mut self, value: i32, bytes: i32) {
        if let Some(fixup) = self.fixups[self.piece.1..].last_mut()
            && fixup.at as usize + 4 == self.bytes.len()
        {
            fixup.trailing = bytes as u8;
        }
        self.bytes.extend_from_slice(&value.to_le_bytes()[..bytes as usize]);
    }

    /// An instruction whose ModRM byte names a register and an operand.
    pub(super) fn op(&mut self, Opcode(prefix, size, code): Opcode, register: Reg, operand: Arg) {
        let extension = self.start(register, operand);
        if prefix != 0 {
            self.bytes.push(prefix);
        }
        // Without REX, byte registers 4 to 7 are `ah` and its kin.
        let low_byte = size == Size::Byte && (register.0 >= 4 || matches!(operand, Arg::Direct(Reg(4..))));
        if extension != 0 || size == Size::Wide || low_byte {
            self.bytes.push(0x40 | u8::from(size == Size::Wide) << 3 | extension);
        }
        if code > 0xff {
            self.bytes.push((code >> 8) as u8);
        }
        self.bytes.push(code as u8);
        self.modrm(register, operand);
    }

    pub(super) fn single(&mut self, Single(opcode, digit): Single, operand: Arg) {
        self.op(opcode, Reg(digit), operand);
    }

    /// Writes any segment prefix, and gives the high bits of the register numbers as REX has them.
    fn start(&mut self, register: Reg, operand: Arg) -> u8 {
        let high = |register: Reg| register.number() >> 3;
        let of_operand = match operand {
            Arg::Direct(register) => high(register),
            Arg::Constant(_) => 0,
            Arg::Memory(Address { base, index, .. }) => {
                if base == Base::Thread {
                    self.bytes.push(0x64);
                }
                index.map_or(0, high) << 1 | if let Base::At(base) = base { high(base) } else { 0 }
            }
        };
        high(register) << 2 | of_operand
    }

    fn modrm(&mut self, register: Reg, operand: Arg) {
        let middle = (register.0 & 7) << 3;
        let Address { base, index, scale, displacement } = match operand {
            Arg::Direct(other) => return self.bytes.push(0xc0 | middle | other.0 & 7),
            Arg::Memory(address) => address,
            Arg::Constant(constant) => {
                let index = self.pool.iter().position(|&word| word == constant).unwrap_or_else(|| {
                    self.pool.push(constant);
                    self.pool.len() - 1
                });
                self.bytes.push(middle | 5);
                return self.relative(Target::Pool(index as u32));
            }
        };
        let scaled = scale << 6 | (index.unwrap_or(RSP).0 & 7) << 3;
        match base {
            Base::Arena => {
                self.bytes.push(middle | 5);
                self.relative(Target::Arena(displacement));
            }
            Base::Zero | Base::Thread => {
                self.bytes.extend_from_slice(&[middle | 4, scaled | 5]);
                self.bytes.extend_from_slice(&displacement.to_le_bytes());
            }
            Base::At(base) => {
                // A base numbered like `rbp` always has a displacement, and one like `rsp` always has an index byte.
                let base = base.0 & 7;
                let (mode, length) = match displacement {
                    0 if base != 5 => (0x00, 0),
                    -128..=127 => (0x40, 1),
                    _ => (0x80, 4),
                };
                if index.is_some() || base == 4 {
                    self.bytes.extend_from_slice(&[mode | middle | 4, scaled | base]);
                } else {
                    self.bytes.push(mode | middle | base);
                }
                self.bytes.extend_from_slice(&displacement.to_le_bytes()[..length]);
            }
        }
    }

    /// An instruction that has its register in the last byte of its opcode.
    fn short(&mut self, wide: bool, code: &[u8], register: Reg) {
        if wide || register.0 >= 8 {
            self.bytes.push(0x40 | u8::from(wide) << 3 | register.0 >> 3);
        }
        self.bytes.extend_from_slice(code);
        let last = self.bytes.len() - 1;
        self.bytes[last] |= register.0 & 7;
    }

    /// Copies 64 bits to a register of either kind. It may change the flags.
    pub(super) fn load(&mut self, to: Reg, from: Arg) {
        match (to.is_float(), from) {
            (_, Arg::Direct(from)) if from == to => {}
            (false, Arg::Direct(from)) if from.is_float() => {
                self.op(Opcode(0x66, Size::Wide, 0x0f7e), from, Arg::Direct(to));
            }
            (false, Arg::Constant(constant)) => self.load_constant(to, constant),
            (false, _) => self.op(Opcode(0, Size::Wide, 0x8b), to, from),
            (true, Arg::Direct(other)) if other.is_float() => self.op(Opcode(0, Size::Plain, 0x0f28), to, from),
            (true, Arg::Direct(_)) => self.op(Opcode(0x66, Size::Wide, 0x0f6e), to, from),
            (true, Arg::Constant(0)) => self.op(XORPS, to, Arg::Direct(to)),
            (true, _) => self.op(Opcode(0xf2, Size::Plain, 0x0f10), to, from),
        }
    }

    fn load_constant(&mut self, to: Reg, constant: i64) {
        if constant == 0 {
            self.op(Opcode(0, Size::Plain, 0x33), to, Arg::Direct(to));
        } else if let Ok(small) = u32::try_from(constant) {
            self.short(false, &[0xb8], to);
            self.bytes.extend_from_slice(&small.to_le_bytes());
        } else if let Ok(negative) = i32::try_from(constant) {
            self.op(Opcode(0, Size::Wide, 0xc7), Reg(0), Arg::Direct(to));
            self.immediate(negative, 4);
        } else {
            self.short(true, &[0xb8], to);
            self.bytes.extend_from_slice(&constant.to_le_bytes());
        }
    }

    /// Loads a narrow value and extends it to a word.
    pub(super) fn extend(&mut self, width: Width, to: Reg, from: Arg) {
        let opcode = match width {
            Width::U8 if matches!(from, Arg::Direct(_)) => Opcode(0, Size::Byte, 0x0fb6),
            Width::U8 => Opcode(0, Size::Plain, 0x0fb6),
            Width::I8 => Opcode(0, Size::Wide, 0x0fbe),
            Width::U16 => Opcode(0, Size::Plain, 0x0fb7),
            Width::I16 => Opcode(0, Size::Wide, 0x0fbf),
            Width::U32 => Opcode(0, Size::Plain, 0x8b),
            Width::I32 => Opcode(0, Size::Wide, 0x63),
            Width::Word => return self.load(to, from),
        };
        self.op(opcode, to, from);
    }

    /// Anything but a general register or an immediate can be stored only as a whole word.
    pub(super) fn store(&mut self, width: Width, to: Address<Reg>, from: Arg) {
        match (from, from.immediate()) {
            (Arg::Direct(from), _) if from.is_float() => {
                self.op(Opcode(0xf2, Size::Plain, 0x0f11), from, Arg::Memory(to));
            }
            (Arg::Direct(from), _) => self.op(Opcode::sized(0x88, width), from, Arg::Memory(to)),
            (_, Some(immediate)) => {
                self.op(Opcode::sized(0xc6, width), Reg(0), Arg::Memory(to));
                self.immediate(immediate, width.bytes().min(4));
            }
            _ => {
                self.load(SCRATCH, from);
                self.store(width, to, Arg::Direct(SCRATCH));
            }
        }
    }

    /// If `left` is in memory, `right` must be a register or an immediate.
    pub(super) fn alu(&mut self, alu: Alu, width: Width, left: Arg, right: Arg) {
        let code = (alu as u16) << 3;
        match (left, right, right.immediate()) {
            (Arg::Direct(_), _, Some(0)) if alu == Alu::Cmp => self.test(width, left, left),
            (.., Some(immediate)) => {
                let short = width.bytes() > 1 && i8::try_from(immediate).is_ok();
                self.op(Opcode::sized(if short { 0x82 } else { 0x80 }, width), Reg(alu as u8), left);
                self.immediate(immediate, if short { 1 } else { width.bytes().min(4) });
            }
            (Arg::Direct(left), ..) => self.op(Opcode::sized(code + 2, width), left, right),
            (_, Arg::Direct(right), _) => self.op(Opcode::sized(code, width), right, left),
            _ => unreachable!("two operands in memory"),
        }
    }

    /// Sets the flags by `left & right`, with operands as for [`Assembler::alu`].
    pub(super) fn test(&mut self, width: Width, left: Arg, right: Arg) {
        match (left, right, right.immediate()) {
            (.., Some(mask)) => {
                let width = match mask {
                    0..=0xff => Width::U8,
                    0.. if width == Width::Word => Width::U32,
                    _ => width,
                };
                self.op(Opcode::sized(0xf6, width), Reg(0), left);
                self.immediate(mask, width.bytes().min(4));
            }
            (Arg::Direct(register), other, _) | (other, Arg::Direct(register), _) => {
                self.op(Opcode::sized(0x84, width), register, other);
            }
            _ => unreachable!("two operands in memory"),
        }
    }

    pub(super) fn multiply(&mut self, to: Reg, by: Arg) {
        match by.immediate() {
            Some(factor) => self.multiply_into(to, Arg::Direct(to), factor),
            None => self.op(Opcode(0, Size::Wide, 0x0faf), to, by),
        }
    }

    pub(super) fn multiply_into(&mut self, to: Reg, from: Arg, factor: i32) {
        let short = i8::try_from(factor).is_ok();
        self.op(Opcode(0, Size::Wide, if short { 0x6b } else { 0x69 }), to, from);
        self.immediate(factor, if short { 1 } else { 4 });
    }

    /// Shifts by a constant, or else by `cl`.
    pub(super) fn shift(&mut self, shift: Shift, register: Reg, count: Option<i64>) {
        self.op(
            Opcode(0, Size::Wide, if count.is_some() { 0xc1 } else { 0xd3 }),
            Reg(shift as u8),
            Arg::Direct(register),
        );
        if let Some(count) = count {
            self.immediate(count as i32 & 63, 1);
        }
    }

    /// `shlx`, `shrx` or `sarx`.
    pub(super) fn shift_into(&mut self, shift: Shift, to: Reg, from: Arg, count: Reg) {
        let prefix = match shift {
            Shift::Left => 1,
            Shift::Arithmetic => 2,
            Shift::Right => 3,
        };
        self.vex(prefix, 0xf7, to, count, from);
    }

    pub(super) fn and_not(&mut self, to: Reg, inverted: Reg, other: Arg) {
        self.vex(0, 0xf2, to, inverted, other);
    }

    /// `blsr`.
    pub(super) fn clear_lowest(&mut self, to: Reg, from: Arg) {
        self.vex(0, 0xf3, Reg(1), to, from);
    }

    /// A bit instruction on words. Its prefix names one register more than ModRM can.
    fn vex(&mut self, prefix: u8, code: u8, register: Reg, extra: Reg, operand: Arg) {
        let extension = self.start(register, operand);
        self.bytes.extend_from_slice(&[0xc4, !extension << 5 | 2, 0x80 | (!extra.0 & 15) << 3 | prefix, code]);
        self.modrm(register, operand);
    }

    pub(super) fn swap_bytes(&mut self, register: Reg) {
        self.short(true, &[0x0f, 0xc8], register);
    }

    /// Fills `rdx` with the sign of `rax`.
    pub(super) fn cqo(&mut self) {
        self.bytes.extend_from_slice(&[0x48, 0x99]);
    }

    /// Makes a register 1 or 0.
    pub(super) fn set(&mut self, condition: Condition, to: Reg) {
        self.op(Opcode(0, Size::Byte, 0x0f90 | u16::from(condition.0)), Reg(0), Arg::Direct(to));
        self.extend(Width::U8, to, Arg::Direct(to));
    }

    pub(super) fn move_if(&mut self, condition: Condition, to: Reg, from: Arg) {
        self.op(Opcode(0, Size::Wide, 0x0f40 | u16::from(condition.0)), to, from);
    }

    pub(super) fn push(&mut self, register: Reg) {
        self.short(false, &[0x50], register);
    }

    pub(super) fn pop(&mut self, register: Reg) {
        self.short(false, &[0x58], register);
    }

    pub(super) fn push_number(&mut self, number: u32) {
        self.bytes.push(0x68);
        self.bytes.extend_from_slice(&number.to_le_bytes());
    }

    pub(super) fn call(&mut self, target: Target) {
        self.bytes.push(0xe8);
        self.relative(target);
    }

    pub(super) fn jump(&mut self, target: Target) {
        self.bytes.push(0xe9);
        self.relative(target);
    }

    pub(super) fn jump_if(&mut self, condition: Condition, label: Label) {
        self.bytes.extend_from_slice(&[0x0f, 0x80 | condition.0]);
        self.relative(Target::Label(label));
    }

    /// Jumps over a few instructions: always, or on a condition.
    pub(super) fn skip(&mut self, condition: Option<Condition>) -> Skip {
        self.bytes.extend_from_slice(&[condition.map_or(0xeb, |condition| 0x70 | condition.0), 0]);
        Skip(self.bytes.len())
    }

    pub(super) fn land(&mut self, Skip(from): Skip) {
        self.bytes[from - 1] = i8::try_from(self.bytes.len() - from).expect("a skip is short") as u8;
    }
}

/// A short forward jump that has yet to land.
#[must_use]
pub(super) struct Skip(usize);
