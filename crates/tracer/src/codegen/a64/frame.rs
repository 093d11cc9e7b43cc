//! Into the frame, out of it, and calls from it.

use dynasmrt::DynasmApi;

use super::{LEFT, RESULTS, RIGHT, SPARE, STACK};
use crate::Width;
use crate::codegen::Host;
use crate::codegen::assembler::{Assembler, Label, Target};
use crate::codegen::frame::{self, SAVED_SLOTS, Trampolines};
use crate::codegen::operands::{Address, Arg, Reg, RegSet};

const STATE: u32 = frame::STATE as u32;
const FRAME: u32 = STATE + 16;

impl Assembler {
    /// The way out expects the exit's number in [`LEFT`], and the number of slots in [`RIGHT`].
    pub(in crate::codegen) fn trampolines(&mut self) -> Trampolines {
        a64!(self; stp x29, x30, [sp, -16]! ; mov x29, sp);
        let (mut exit, mut leave) = (0, 0);
        self.preserving(RegSet::CALLEE_SAVED, |asm| {
            a64!(asm
                ; sub sp, sp, FRAME
                ; str x1, [sp, STATE]
                ; br x0
            );

            exit = asm.offset().0;
            a64!(asm; ldr X(SPARE), [sp, STATE]);
            for register in RegSet::ALL.iter() {
                asm.store(Width::Word, Address::at(SPARE, 8 * register.index() as i32), Arg::Direct(register));
            }
            let next = asm.label();
            a64!(asm
                ; add x1, XSP(SPARE), SAVED_SLOTS as u32
                ; cbz X(RIGHT), >saved
                ; =>next
                ; sub XSP(RIGHT), XSP(RIGHT), 1
                ; ldr x0, [sp, X(RIGHT), lsl 3]
                ; str x0, [x1, X(RIGHT), lsl 3]
                ; cbnz X(RIGHT), =>next
                ; saved:
                ; lsl x0, X(LEFT), 1
                ; orr x0, x0, 1
            );

            leave = asm.offset().0;
            a64!(asm; add sp, sp, FRAME);
        });
        a64!(self; ldp x29, x30, [sp], 16 ; ret);
        Trampolines { exit, leave, end: self.offset().0 }
    }

    pub(in crate::codegen) fn leave(&mut self, host: &Host) {
        a64!(self; mov x0, xzr ; b =>Target::Arena(host.trampolines.leave as i32));
    }

    pub(in crate::codegen) fn jump_through(&mut self, cell: usize) {
        self.load(RESULTS[0], Arg::Constant(cell as i64));
        a64!(self; ldr X(LEFT), [x0] ; br X(LEFT));
    }

    /// The stubs of these exits. One is overwritten with a jump if its guards cannot reach their side trace.
    pub(in crate::codegen) fn stubs(&mut self, host: &Host, stubs: &[(u32, Label)], first_exit: u32, slots: usize) {
        let report = self.label();
        for &(exit, stub) in stubs {
            a64!(self; =>stub);
            self.load(LEFT, Arg::Constant(exit.into()));
            a64!(self; b =>report);
        }
        a64!(self; =>report);
        self.add(LEFT, LEFT, Arg::Constant(first_exit.into()));
        self.load(RIGHT, Arg::Constant(slots as i64));
        a64!(self; b =>Target::Arena(host.trampolines.exit as i32));
    }

    pub(in crate::codegen) fn call(&mut self, _: &Host, function: usize) {
        self.load(LEFT, Arg::Constant(function as i64));
        a64!(self; blr X(LEFT));
    }

    /// Saves some registers around the code that `body` writes. The stack stays aligned to 16 bytes.
    pub(in crate::codegen) fn preserving(&mut self, saved: RegSet, body: impl FnOnce(&mut Assembler)) {
        let places = || saved.iter().zip((0..).map(|index| Address::<Reg>::at(STACK, 8 * index)));
        let room = 8 * places().count().next_multiple_of(2) as u32;
        a64!(self; sub sp, sp, room);
        places().for_each(|(register, at)| self.store(Width::Word, at, Arg::Direct(register)));
        body(self);
        places().for_each(|(register, at)| self.load(register, Arg::Memory(at)));
        a64!(self; add sp, sp, room);
    }
}
