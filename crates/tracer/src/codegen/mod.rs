//! From an optimised trace to machine code.
//!
//! [`select`] turns a trace into a [`program`] of near-machine instructions, with comparisons, addresses and loads
//! fused into their users. One backward pass then does the rest ([`generate`]): it allocates [`registers`], and has the
//! processor's own module write each instruction to the [`assembler`]. Going backwards, a value is first met at its last
//! use and given up at its definition, so lifetimes need no intervals, and whatever a use prefers is known before the
//! definition is compiled. [`edges`] joins the line to its parent and to its own loop, and [`exits`] to the driver, by
//! parallel [`moves`].
//!
//! Every trace runs in the same [`frame`], so one passes to another by a plain jump. The code lives in an [`arena`].
//!
//! Only `x64` and `a64` know a processor. The one that is built is called `target`, and supplies:
//!
//! | File | What the rest uses |
//! | --- | --- |
//! | `mod.rs` | Which registers there are and what calls do to them; the processor's `Features`; which addresses need no register |
//! | `instructions.rs` | `load`, `store`, `swap`, `combine` and `jump`, for moves and edges |
//! | `emit.rs` | `Generator::computation` and `effect`, with one arm for each kind of [`program::Inst`] |
//! | `frame.rs` | The trampolines, the ways to end a trace, the stubs of its exits, and calls |

#[cfg(target_arch = "aarch64")]
mod a64;
mod arena;
mod assembler;
mod edges;
mod exits;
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
#[cfg(target_arch = "x86_64")]
mod x64;

use std::cell::Cell;

use smallvec::SmallVec;

pub(crate) use frame::MachineState;

use crate::backend::{ARENA_FULL, Abort, Code, Outcome};
use crate::ir::Trace;
#[cfg(target_arch = "aarch64")]
use a64 as target;
use arena::Arena;
use assembler::{Assembler, Reference, Target};
use frame::Trampolines;
use moves::Place;
#[cfg(target_arch = "x86_64")]
use x64 as target;

/// A loop's head starts a block of this size, which is what the processor fetches at once.
const LOOP_ALIGNMENT: usize = 32;

/// What generated code may take for granted.
#[derive(Clone, Copy)]
struct Host {
    /// The arena's address.
    arena: usize,
    trampolines: Trampolines,
    features: target::Features,
}

/// One interpreter's machine code.
pub(crate) struct Backend {
    arena: Arena,
    host: Cell<Host>,
    /// The offset of the first free byte.
    used: Cell<usize>,
}

/// An exit of a compiled trace. Its positions are offsets in the arena.
#[derive(Clone, Default)]
pub(crate) struct ExitPoint {
    /// Where each live value is.
    places: Box<[Place]>,
    /// The code that reports it to the driver.
    stub: u32,
    /// The jumps that lead there.
    jumps: SmallVec<[Reference; 2]>,
}

impl ExitPoint {
    /// Replaces `values` with the live ones, from the state in which this exit was taken. A float comes as its bits.
    pub(crate) fn read(&self, state: &MachineState, values: &mut Vec<i64>) {
        values.clear();
        values.extend(self.places.iter().map(|&place| state.read(place)));
    }
}

impl Backend {
    /// Gives `None` if the system refuses executable memory.
    pub(crate) fn new() -> Option<Backend> {
        let arena = Arena::new()?;
        let mut asm = Assembler::default();
        let trampolines = asm.trampolines();
        arena.write(0, asm.link(0).ok()?).ok()?;
        let host = Host { arena: arena.address(), trampolines, features: target::Features::detect() };
        Some(Backend { arena, host: Cell::new(host), used: Cell::new(trampolines.end) })
    }

    /// Compiles a trace whose exits are numbered from `first_exit`. A side trace finds its parameters where its
    /// `parent` exit leaves them.
    pub(crate) fn compile(&self, trace: &Trace, first_exit: u32, parent: Option<&ExitPoint>) -> Result<Code, Abort> {
        let host = self.host.get();
        let program = select::select(trace, &host);
        let inherited = parent.map_or(&[][..], |parent| &parent.places);
        let mut output = generate::generate(&program, &host, inherited, first_exit)?;

        // Padding goes before the entry, where it is never executed.
        let start = (self.used.get() + output.aligned).next_multiple_of(LOOP_ALIGNMENT) - output.aligned;
        let code = output.assembler.link(start)?;
        let end = start + code.len();
        if end > arena::SIZE {
            return Err(ARENA_FULL);
        }
        self.arena.write(start, code)?;
        self.used.set(end);
        for exit in &mut output.exits {
            exit.stub += start as u32;
            exit.jumps.iter_mut().for_each(|jump| jump.end += start as u32);
        }
        Ok(Code { entry: host.arena + start, bytes: end - start, exits: output.exits })
    }

    /// Sends an exit's guards straight to `target`, a side trace that was compiled with that exit as its parent.
    pub(crate) fn patch(&self, exit: &ExitPoint, target: usize) -> Result<(), Abort> {
        let (first, last) = (exit.jumps.iter().map(|it| it.start()).min(), exit.jumps.iter().map(|it| it.end).max());
        let (Some(first), Some(last)) = (first, last) else { return Ok(()) };
        let (target, mut all_reach) = (target - self.arena.address(), true);
        self.arena.edit(first..last as usize, |bytes| {
            exit.jumps.iter().for_each(|jump| all_reach &= jump.aim(bytes, first, target as isize));
        })?;
        if all_reach {
            return Ok(());
        }
        // A conditional branch that falls short still leads to the stub, which becomes a longer one.
        let (mut asm, stub) = (Assembler::default(), exit.stub as usize);
        asm.jump(Target::Arena(target as i32));
        self.arena.write(stub, asm.link(stub)?)
    }

    /// What a jump's cell holds while there is no trace to jump to.
    pub(crate) fn leave_address(&self) -> usize {
        self.arena.address() + self.host.get().trampolines.leave
    }

    /// Runs a root trace, and those that it leads to. `state` is filled in only if a guard fails.
    ///
    /// # Safety
    /// `entry` must come from this back end since it was last cleared, and the trace's accesses and calls be valid.
    #[inline]
    pub(crate) unsafe fn run(&self, entry: usize, state: &mut MachineState) -> Outcome {
        // SAFETY: the arena starts with the trampolines, and the rest is the caller's promise.
        unsafe { frame::enter(self.arena.address(), entry, state) }
    }

    /// Makes code that any thread may run, from now on.
    pub(crate) fn share(&self) {
        self.host.update(|host| Host { features: host.features.for_any_thread(), ..host });
    }

    /// Forgets every trace. None may be running.
    pub(crate) fn clear(&self) {
        self.used.set(self.host.get().trampolines.end);
    }
}
