//! `dynasm!` for operands whose form is known only when a trace is compiled.

use super::Origin;
use crate::codegen::assembler::{Assembler, Target};
use crate::codegen::operands::{Address, Arg, Reg};

/// `dynasm!`, for this processor.
macro_rules! x64 {
    ($asm:expr; $($code:tt)*) => {{
        #[allow(unused_imports, reason = "a label alone needs no bytes")]
        use dynasmrt::DynasmApi;
        dynasmrt::dynasm!($asm; .arch x64; $($code)*)
    }};
}

/// One instruction, with one operand in braces: `op!(asm; add Rq(to), QWORD {b})`. That is an [`Arg`], and so may be a
/// register, a place in memory or a constant from the pool. `FLOAT` is a word whose register is an `xmm`. With no size, it
/// is an [`Address`].
macro_rules! op {
    ($asm:expr; $($code:tt)*) => { op!(@find $asm, [] $($code)*) };

    (@find $asm:expr, $before:tt BYTE {$arg:expr} $($after:tt)*) => { op!(@arg $asm, $before Rb BYTE $arg, $($after)*) };
    (@find $asm:expr, $before:tt WORD {$arg:expr} $($after:tt)*) => { op!(@arg $asm, $before Rw WORD $arg, $($after)*) };
    (@find $asm:expr, $before:tt DWORD {$arg:expr} $($after:tt)*) => { op!(@arg $asm, $before Rd DWORD $arg, $($after)*) };
    (@find $asm:expr, $before:tt QWORD {$arg:expr} $($after:tt)*) => { op!(@arg $asm, $before Rq QWORD $arg, $($after)*) };
    (@find $asm:expr, $before:tt FLOAT {$arg:expr} $($after:tt)*) => { op!(@arg $asm, $before Rx QWORD $arg, $($after)*) };
    (@find $asm:expr, $before:tt {$address:expr}) => {
        op!(@memory $asm, $before $crate::codegen::x64::syntax::Mode::from($address),)
    };
    (@find $asm:expr, [$($before:tt)*] $next:tt $($after:tt)*) => { op!(@find $asm, [$($before)* $next] $($after)*) };

    (@arg $asm:expr, [$($before:tt)*] $class:ident $size:ident $arg:expr, $($after:tt)*) => {
        match $asm.mode($arg) {
            Err(register) => x64!($asm; $($before)* $class(register) $($after)*),
            Ok(mode) => op!(@memory $asm, [$($before)* $size] mode, $($after)*),
        }
    };
    (@memory $asm:expr, [$($before:tt)*] $mode:expr, $($after:tt)*) => {{
        use $crate::codegen::x64::syntax::Mode::*;
        match $mode {
            Near(b, d) => x64!($asm; $($before)* [BYTE Rq(b) + d] $($after)*),
            Far(b, d) => x64!($asm; $($before)* [Rq(b) + d] $($after)*),
            NearIndexed(b, i, 0, d) => x64!($asm; $($before)* [BYTE Rq(b) + Rq(i) + d] $($after)*),
            NearIndexed(b, i, 1, d) => x64!($asm; $($before)* [BYTE Rq(b) + Rq(i) * 2 + d] $($after)*),
            NearIndexed(b, i, 2, d) => x64!($asm; $($before)* [BYTE Rq(b) + Rq(i) * 4 + d] $($after)*),
            NearIndexed(b, i, _, d) => x64!($asm; $($before)* [BYTE Rq(b) + Rq(i) * 8 + d] $($after)*),
            FarIndexed(b, i, 0, d) => x64!($asm; $($before)* [Rq(b) + Rq(i) + d] $($after)*),
            FarIndexed(b, i, 1, d) => x64!($asm; $($before)* [Rq(b) + Rq(i) * 2 + d] $($after)*),
            FarIndexed(b, i, 2, d) => x64!($asm; $($before)* [Rq(b) + Rq(i) * 4 + d] $($after)*),
            FarIndexed(b, i, _, d) => x64!($asm; $($before)* [Rq(b) + Rq(i) * 8 + d] $($after)*),
            Thread(d) => x64!($asm; fs $($before)* [d] $($after)*),
            Relative(target) => x64!($asm; $($before)* [=>target] $($after)*),
        }
    }};
}

/// An address, by the way that it is encoded. An index comes with its scale.
#[derive(Clone, Copy)]
pub(super) enum Mode {
    Near(Reg, i8),
    Far(Reg, i32),
    NearIndexed(Reg, Reg, u8, i8),
    FarIndexed(Reg, Reg, u8, i32),
    Thread(i32),
    Relative(Target),
}

impl From<Address<Reg>> for Mode {
    fn from(address: Address<Reg>) -> Mode {
        match address {
            Address::Fixed(Origin::Arena, offset) => Mode::Relative(Target::Arena(offset)),
            Address::Fixed(Origin::Thread, offset) => Mode::Thread(offset),
            Address::Based { base, index, displacement } => match (index, i8::try_from(displacement)) {
                (None, Ok(near)) => Mode::Near(base, near),
                (None, Err(_)) => Mode::Far(base, displacement),
                (Some((index, scale)), Ok(near)) => Mode::NearIndexed(base, index, scale, near),
                (Some((index, scale)), Err(_)) => Mode::FarIndexed(base, index, scale, displacement),
            },
        }
    }
}

impl Assembler {
    /// How to address an operand, or else its register.
    pub(super) fn mode(&mut self, arg: Arg) -> Result<Mode, Reg> {
        match arg {
            Arg::Direct(register) => Err(register),
            Arg::Memory(address) => Ok(address.into()),
            Arg::Constant(constant) => Ok(Mode::Relative(self.constant(constant))),
        }
    }
}
