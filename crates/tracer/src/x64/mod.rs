//! The x86-64 back end.
//!
//! [`select`] turns a trace into a [`program`] of near-machine instructions, with comparisons, addresses and loads
//! fused into their users. One backward pass then does the rest ([`generate`]): it allocates [`registers`] and
//! [`emit`]s each instruction through the [`assembler`]. Going backwards, a value is first met at its last use and
//! given up at its definition, so lifetimes need no intervals, and whatever a use prefers is known before the
//! definition is compiled. [`edges`] joins the line to its parent, to its own loop and to its exits, by parallel
//! [`moves`].
//!
//! Every trace runs in the same [`frame`], so one passes to another by a plain jump. The code lives in an [`arena`].

mod arena;
mod assembler;
mod edges;
mod emit;
mod frame;
#[cfg(test)]
mod fuzz;
mod generate;
mod moves;
mod operands;
mod program;
mod registers;
mod select;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use smallvec::SmallVec;

pub(crate) use frame::MachineState;

use crate::backend::{ARENA_FULL, Abort, Code, Outcome};
use crate::ir::Trace;
use arena::Arena;
use frame::Trampolines;
use moves::Place;

/// A loop's head starts a block of this size, which is what the processor fetches at once.
const LOOP_ALIGNMENT: usize = 32;

/// What generated code may take for granted.
#[derive(Clone, Copy)]
struct Host {
    /// The arena's address. What lies near it is addressed relative to the instruction pointer.
    arena: usize,
    /// The base of the `fs` segment. What lies near it, such as thread-locals, is addressed relative to that.
    thread: Option<usize>,
    trampolines: Trampolines,
    /// Whether there are `shlx`, `lzcnt` and their kin.
    bit_instructions: bool,
}

impl Host {
    /// The offset of an address from the arena, if every instruction in the arena can reach it.
    fn near_code(&self, address: i64) -> Option<i32> {
        let offset = i32::try_from(address.wrapping_sub(self.arena as i64)).ok()?;
        offset.checked_sub(arena::SIZE as i32).and(Some(offset))
    }

    fn near_thread(&self, address: i64) -> Option<i32> {
        address.wrapping_sub(self.thread? as i64).try_into().ok()
    }
}

/// One interpreter's machine code.
pub(crate) struct Backend {
    arena: Arena,
    host: Host,
    /// Whether its code may run on any thread, and so cannot address memory by the `fs` segment.
    is_shared: Cell<bool>,
    /// The offset of the first free byte.
    used: Cell<usize>,
}

/// An exit of a compiled trace.
#[derive(Clone, Default)]
pub(crate) struct ExitPoint {
    /// Where each live value is.
    places: Box<[Place]>,
    /// The end of each jump that leads to the exit, as an offset in the arena.
    jumps: SmallVec<[u32; 4]>,
}

impl ExitPoint {
    /// The nth live value, from the state in which this exit was taken. A float comes as its bits.
    pub(crate) fn value(&self, index: usize, state: &MachineState) -> i64 {
        state.read(self.places[index])
    }
}

impl Backend {
    /// Gives `None` if the system refuses executable memory.
    pub(crate) fn new() -> Option<Backend> {
        let arena = Arena::new()?;
        let (code, trampolines) = frame::trampolines();
        arena.edit(0..code.len(), |bytes| bytes.copy_from_slice(&code)).ok()?;
        let bit_instructions =
            is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("lzcnt");
        let host = Host { arena: arena.address(), thread: arena::thread_pointer(), trampolines, bit_instructions };
        Some(Backend { arena, host, is_shared: Cell::new(false), used: Cell::new(trampolines.end) })
    }

    /// Compiles a trace whose exits are numbered from `first_exit`. A side trace finds its parameters where its
    /// `parent` exit leaves them.
    pub(crate) fn compile(&self, trace: &Trace, first_exit: u32, parent: Option<&ExitPoint>) -> Result<Code, Abort> {
        let host = Host { thread: self.host.thread.filter(|_| !self.is_shared.get()), ..self.host };
        let program = select::select(trace, &host);
        let inherited = parent.map_or(&[][..], |parent| &parent.places);
        let mut output = generate::generate(&program, &host, inherited, first_exit)?;

        // Padding goes before the entry, where it is never executed.
        let start = (self.used.get() + output.aligned).next_multiple_of(LOOP_ALIGNMENT) - output.aligned;
        let code = output.assembler.link(start);
        let end = start + code.len();
        if end > arena::SIZE {
            return Err(ARENA_FULL);
        }
        self.arena.edit(start..end, |bytes| bytes.copy_from_slice(code))?;
        self.used.set(end);
        output.exits.iter_mut().flat_map(|exit| &mut exit.jumps).for_each(|jump| *jump += start as u32);
        Ok(Code { entry: self.host.arena + start, bytes: end - start, exits: output.exits })
    }

    /// Sends an exit's guards straight to `target`, a side trace that was compiled with that exit as its parent.
    pub(crate) fn patch(&self, exit: &ExitPoint, target: usize) -> Result<(), Abort> {
        let ends = || exit.jumps.iter().map(|&end| end as usize);
        let (Some(first), Some(last)) = (ends().min(), ends().max()) else { return Ok(()) };
        self.arena.edit(first - 4..last, |bytes| {
            for end in ends() {
                let distance = target.wrapping_sub(self.host.arena + end) as i32;
                bytes[end - first..][..4].copy_from_slice(&distance.to_le_bytes());
            }
        })
    }

    /// What a jump's cell holds while there is no trace to jump to.
    pub(crate) fn leave_address(&self) -> usize {
        self.host.arena + self.host.trampolines.leave
    }

    /// Runs a root trace, and those that it leads to. `state` is filled in only if a guard fails.
    ///
    /// # Safety
    /// `entry` must come from this back end since it was last cleared, and the trace's accesses and calls be valid.
    #[inline]
    pub(crate) unsafe fn run(&self, entry: usize, state: &mut MachineState) -> Outcome {
        // SAFETY: the arena starts with the trampolines, and the rest is the caller's promise.
        unsafe { frame::enter(self.host.arena, entry, state) }
    }

    /// Makes code that any thread may run, from now on.
    pub(crate) fn share(&self) {
        self.is_shared.set(true);
    }

    /// Forgets every trace. None may be running.
    pub(crate) fn clear(&self) {
        self.used.set(self.host.trampolines.end);
    }
}
