//! An immutable copy of a statement's bytecode, shared by every statement that compiles to the same thing.
//!
//! Traces promote the program and not the statement, so a query that is prepared again, on any connection, finds its
//! traces ready. Whatever a handler treats as constant must therefore be in an [`Op`]. It loads the rest from SQLite.

mod borrow;
mod decode;
mod intern;

use std::cell::{Cell, OnceCell};

pub(crate) use decode::{Aggregate, Collation, Function, KeyField, Op, P4, Scalar, key_fields, looks_single_use};
pub(crate) use intern::intern;
pub use intern::{discard_idle_programs, program_count};
use sqpyte_tracer::{Site, Watch};

use crate::sys::*;

/// All that decides how a program behaves.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Code {
    pub(crate) ops: Box<[Op]>,
    pub(crate) columns: u16,
    pub(crate) parameters: i32,
    cursors: i32,
    properties: i32,
}

/// What a cursor number stands for throughout a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CursorKind {
    Table,
    Index,
    Sorter,
    /// A single record, held in this register.
    Pseudo(i32),
    /// A virtual table, or more than one of the others.
    Other,
}

/// Which instructions may leave a seek pending on a table cursor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Deferral {
    Never,
    At(usize),
    Several,
}

#[derive(Clone, Copy)]
pub(crate) struct CursorInfo {
    pub(crate) kind: CursorKind,
    pub(crate) deferral: Deferral,
    /// An instruction that opens it.
    pub(crate) opened_at: usize,
    /// Whether opening it again may leave it where it is: it is always the same tree, and nothing asks if it is fresh.
    pub(crate) reusable: bool,
    /// Whether a `NullRow` names it. If it is not open then, it becomes a pseudo-cursor on a row of NULLs.
    pub(crate) may_be_placeholder: bool,
}

/// What is learnt about an instruction as it runs.
pub(crate) struct Notes {
    /// For jumps back to here.
    pub(crate) loop_site: Site,
    /// For steps that begin here.
    pub(crate) entry_site: Site,
    /// The storage classes that a `Column` has met, a bit each.
    pub(crate) classes: Cell<u8>,
    borrows: OnceCell<bool>,
}

impl Notes {
    /// Interpreted SQL keeps up with SQLite's own loop, so only a long loop repays its compilation.
    fn new() -> Notes {
        Notes {
            loop_site: Site::low_yield(),
            entry_site: Site::low_yield(),
            classes: Cell::new(0),
            borrows: OnceCell::new(),
        }
    }
}

pub(crate) struct Program {
    pub(crate) code: Code,
    pub(crate) notes: Box<[Notes]>,
    pub(crate) cursors: Box<[CursorInfo]>,
    /// Distinguishes this program's memory from that of others, for alias analysis.
    pub(crate) id: u32,
    /// Dies with the program, and takes its traces along.
    pub(crate) watch: Watch,
    /// The start of its text, for logs.
    pub(crate) sql: String,
    /// How many steps have been interpreted, up to 255.
    pub(crate) heat: Cell<u8>,
    /// Whether it compares by a collation that may be guest code.
    pub(crate) has_foreign_collation: bool,
    /// Whether even an innocent instruction may run guest code: by comparing, or by releasing a register or cursor.
    pub(crate) has_hidden_callbacks: bool,
    /// Whether any of its instructions may run guest code.
    pub(crate) has_callbacks: bool,
    /// Whether it may ask for the time, which stands still during a step.
    pub(crate) reads_clock: bool,
    /// Whether it may end with its cursors open and its registers full, ready to run again.
    pub(crate) parks: bool,
}

impl Program {
    fn new(code: Code, id: u32, sql: String) -> Program {
        let ops = &code.ops;
        let has = |codes: &[u8]| ops.iter().any(|op| codes.contains(&op.code));
        let has_foreign_collation = ops.iter().any(|op| match &op.p4 {
            P4::Collation(collation) => *collation == Collation::Foreign,
            P4::Key(fields) => fields.iter().any(|field| field.collation == Collation::Foreign),
            _ => false,
        });
        let has_foreign_aggregate =
            ops.iter().any(|op| op.calls_guest() && !matches!(op.code, OP_Function | OP_PureFunc));
        let has_hidden_callbacks =
            has_foreign_collation || has_foreign_aggregate || has(&[OP_VOpen, OP_VBegin, OP_VUpdate, OP_Program]);
        let cursors = describe_cursors(&code);
        let parks = !has_hidden_callbacks
            && !has(&[OP_OpenEphemeral, OP_OpenAutoindex, OP_SorterOpen, OP_OpenPseudo, OP_ReopenIdx, OP_IfNullRow])
            && !has(&[OP_RowSetAdd, OP_RowSetTest, OP_FkCounter, OP_CursorLock])
            && cursors.iter().all(|cursor| cursor.reusable || cursor.opened_at == 0);
        Program {
            notes: ops.iter().map(|_| Notes::new()).collect(),
            has_callbacks: has_hidden_callbacks || ops.iter().any(Op::calls_guest),
            reads_clock: has_hidden_callbacks || has(&[OP_Function, OP_PureFunc]),
            watch: Watch::new(),
            heat: Cell::new(0),
            code,
            cursors,
            id,
            sql,
            has_foreign_collation,
            has_hidden_callbacks,
            parks,
        }
    }

    #[inline]
    pub(crate) fn op(&self, pc: usize) -> &Op {
        &self.code.ops[pc]
    }

    /// Whether it has taken so few steps that it is most likely used once, and so worth neither tracing nor parking.
    #[inline]
    pub(crate) fn is_cold(&self) -> bool {
        self.heat.get() <= 2
    }

    /// Whether it has one of the `SQPYTE_*` properties.
    #[inline]
    pub(crate) fn is(&self, property: i32) -> bool {
        self.code.properties & property != 0
    }

    /// Whether a jump closes a loop. Subroutines and coroutines jump back without looping, and so does the prologue,
    /// which SQLite puts last.
    #[inline]
    pub(crate) fn is_back_edge(&self, from: usize, to: usize) -> bool {
        to <= from
            && !matches!(self.op(from).code, OP_Gosub | OP_Return | OP_Yield | OP_EndCoroutine)
            && !(to == 1 && from >= self.op(0).p2 as usize && self.op(0).p2 > 1)
    }

    /// Whether the text that the `Column` at `pc` reads can stay where it is, and need not be copied.
    #[inline]
    pub(crate) fn borrows(&self, pc: usize) -> bool {
        *self.notes[pc].borrows.get_or_init(|| borrow::is_safe(self, pc))
    }

    /// How an index or sorter cursor orders its keys.
    pub(crate) fn key(&self, cursor: i32) -> Option<&[KeyField]> {
        match &self.op(self.cursors[cursor as usize].opened_at).p4 {
            P4::Key(fields) => Some(fields),
            _ => None,
        }
    }
}

fn describe_cursors(code: &Code) -> Box<[CursorInfo]> {
    let unopened = CursorInfo {
        kind: CursorKind::Other,
        deferral: Deferral::Never,
        opened_at: 0,
        reusable: false,
        may_be_placeholder: false,
    };
    let mut cursors = vec![unopened; code.cursors as usize];
    for (pc, op) in code.ops.iter().enumerate() {
        let tree = if matches!(op.p4, P4::Key(_)) { CursorKind::Index } else { CursorKind::Table };
        let (kind, opened_at) = match op.code {
            OP_OpenRead | OP_OpenWrite | OP_ReopenIdx | OP_OpenEphemeral | OP_OpenAutoindex => (tree, pc),
            OP_OpenDup if cursors[op.p2 as usize].opened_at != 0 => {
                (cursors[op.p2 as usize].kind, cursors[op.p2 as usize].opened_at)
            }
            OP_SorterOpen => (CursorKind::Sorter, pc),
            OP_OpenPseudo if op.p2 > 0 => (CursorKind::Pseudo(op.p2), pc),
            OP_OpenDup | OP_OpenPseudo | OP_VOpen => (CursorKind::Other, pc),
            _ => continue,
        };
        let cursor = &mut cursors[op.p1 as usize];
        if cursor.opened_at == 0 {
            let reusable = matches!(op.code, OP_OpenRead | OP_OpenWrite) && op.p5 & OPFLAG_P2ISREG == 0;
            *cursor = CursorInfo { kind, opened_at, reusable, ..*cursor };
        } else {
            let first = &code.ops[cursor.opened_at];
            cursor.reusable &= first == op;
            if cursor.kind != kind || kind != CursorKind::Table && first.p4 != code.ops[opened_at].p4 {
                cursor.kind = CursorKind::Other;
            }
        }
    }
    for (pc, op) in code.ops.iter().enumerate() {
        match op.code {
            OP_DeferredSeek => {
                let deferral = &mut cursors[op.p3 as usize].deferral;
                *deferral = if *deferral == Deferral::Never { Deferral::At(pc) } else { Deferral::Several };
            }
            OP_SeekScan => cursors[code.ops[pc + 1].p1 as usize].reusable = false,
            OP_SeekEnd => cursors[op.p1 as usize].reusable = false,
            // On a cursor that is not open this makes a placeholder, which only C understands unless its row is null.
            OP_NullRow if op.p2 != 0 => cursors[op.p1 as usize].kind = CursorKind::Other,
            OP_NullRow => cursors[op.p1 as usize].may_be_placeholder = true,
            _ => {}
        }
    }
    cursors.into()
}
