//! Into the frame, out of it, and calls from it.

use dynasmrt::DynasmApi;
use smallvec::SmallVec;

use super::{RAX, STACK};
use crate::Width;
use crate::codegen::Host;
use crate::codegen::assembler::{Assembler, Label, Target};
use crate::codegen::frame::{self, SAVED_SLOTS, Trampolines};
use crate::codegen::operands::{Address, Arg, Reg, RegSet};

const STATE: i32 = frame::STATE as i32;
const FRAME: i32 = STATE + 8;
/// How many stubs lie within a short jump of the code that they share.
const GROUP: u32 = 32;

impl Assembler {
    /// The way out expects the exit's number to have been pushed, and then the number of slots.
    pub(in crate::codegen) fn trampolines(&mut self) -> Trampolines {
        x64!(self
            ; push rbp ; push rbx ; push r12 ; push r13 ; push r14 ; push r15
            ; sub rsp, FRAME
            ; mov [rsp + STATE], rsi
            ; jmp rdi
        );

        let exit = self.offset().0;
        x64!(self; push rax ; mov rax, [rsp + STATE + 24] ; pop QWORD [rax]);
        for register in RegSet::ALL.iter().filter(|&register| register != RAX) {
            self.store(Width::Word, Address::at(RAX, 8 * register.index() as i32), Arg::Direct(register));
        }
        x64!(self
            ; lea rdi, [rax + SAVED_SLOTS as i32]
            ; pop rcx
            ; pop rax
            ; mov rsi, rsp
            ; rep movsq
            ; lea rax, [rax + rax + 1]
        );

        let leave = self.offset().0;
        x64!(self
            ; add rsp, FRAME
            ; pop r15 ; pop r14 ; pop r13 ; pop r12 ; pop rbx ; pop rbp
            ; ret
        );
        Trampolines { exit, leave, end: self.offset().0 }
    }

    pub(in crate::codegen) fn leave(&mut self, host: &Host) {
        x64!(self; xor eax, eax ; jmp =>Target::Arena(host.trampolines.leave as i32));
    }

    pub(in crate::codegen) fn jump_through(&mut self, cell: usize) {
        x64!(self; mov rax, QWORD cell as i64 ; jmp QWORD [rax]);
    }

    /// The stubs of these exits, which are in order. Each is four bytes: every guard can reach the whole arena, so
    /// none is ever patched.
    pub(in crate::codegen) fn stubs(&mut self, host: &Host, stubs: &[(u32, Label)], first_exit: u32, slots: usize) {
        for group in stubs.chunk_by(|(a, _), (b, _)| a / GROUP == b / GROUP) {
            for &(exit, stub) in group {
                x64!(self; =>stub ; push BYTE (exit % GROUP) as i8 ; jmp BYTE >report);
            }
            x64!(self
                ; report:
                ; add DWORD [rsp], DWORD (first_exit + group[0].0 / GROUP * GROUP) as i32
                ; push DWORD slots as i32
                ; jmp =>Target::Arena(host.trampolines.exit as i32)
            );
        }
    }

    pub(in crate::codegen) fn call(&mut self, host: &Host, function: usize) {
        match host.near_code(function as i64) {
            Some(offset) => x64!(self; call =>Target::Arena(offset)),
            None => op!(self; call QWORD {Arg::Constant(function as i64)}),
        }
    }

    /// Saves some registers around the code that `body` writes. The stack stays aligned to 16 bytes.
    pub(in crate::codegen) fn preserving(&mut self, saved: RegSet, body: impl FnOnce(&mut Assembler)) {
        let words: SmallVec<[Reg; 9]> = (saved & RegSet::WORDS).iter().collect();
        let floats = || (saved & RegSet::FLOATS).iter().zip((0..).map(|index| Address::at(STACK, 8 * index)));
        let room = 8 * ((words.len() + floats().count()).next_multiple_of(2) - words.len()) as i8;
        for &register in &words {
            x64!(self; push Rq(register));
        }
        if room > 0 {
            x64!(self; sub rsp, BYTE room);
        }
        floats().for_each(|(register, at)| self.store(Width::Word, at, Arg::Direct(register)));
        body(self);
        floats().for_each(|(register, at)| self.load(register, Arg::Memory(at)));
        if room > 0 {
            x64!(self; add rsp, BYTE room);
        }
        for &register in words.iter().rev() {
            x64!(self; pop Rq(register));
        }
    }
}
