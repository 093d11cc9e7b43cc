//! Copies SQLite's bytecode into a form that compares by content, undoing the changes that it makes to itself as it runs.

use std::ffi::CStr;
use std::slice;

use super::Code;
use crate::ffi::SQLITE_UTF8;
use crate::host::{self, HostId};
use crate::sys::*;

/// A longer program runs in SQLite's own loop. It is most likely one long list of values.
const MAX_OPS: i32 = 4000;
/// A longer string is not copied, and its instruction goes to C.
const MAX_TEXT: usize = 512;

/// Programs with these run in SQLite's own loop: they manage schemas and transactions, or depend on its column cache.
const ADMINISTRATIVE: &[u8] = &[
    OP_AutoCommit,
    OP_Checkpoint,
    OP_CreateBtree,
    OP_DbLock,
    OP_Destroy,
    OP_DropIndex,
    OP_DropTable,
    OP_DropTrigger,
    OP_Expire,
    OP_IFindKey,
    OP_IncrVacuum,
    OP_IntegrityCk,
    OP_JournalMode,
    OP_LoadAnalysis,
    OP_ParseSchema,
    OP_Savepoint,
    OP_SetCookie,
    OP_SorterCompare,
    OP_SqlExec,
    OP_Vacuum,
    OP_VCheck,
    OP_VCreate,
    OP_VDestroy,
    OP_VRename,
];

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Op {
    pub(crate) code: u8,
    pub(crate) p5: u16,
    pub(crate) p1: i32,
    pub(crate) p2: i32,
    pub(crate) p3: i32,
    pub(crate) p4: P4,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum P4 {
    /// Nothing, or something that only C uses.
    Opaque,
    Int(i32),
    /// With its terminating zero.
    Text(Box<[u8]>),
    Collation(Collation),
    Key(Box<[KeyField]>),
    Numbers(Box<[u32]>),
    /// With its number of arguments.
    Function(Function, u16),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Collation {
    Binary,
    /// NOCASE or RTRIM.
    BuiltIn,
    Foreign,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct KeyField {
    pub(crate) collation: Collation,
    pub(crate) descending: bool,
    /// NULL sorts as the largest value, not the smallest.
    pub(crate) big_null: bool,
}

/// The aggregates that have handlers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Aggregate {
    Count,
    Sum,
    Total,
    Avg,
    Min,
    Max,
}

/// The scalar functions that have handlers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Scalar {
    Abs,
    Length,
    Like,
    Quote,
    Substr,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    /// With the address of its definition, which is static.
    Aggregate(Aggregate, usize),
    Scalar(Scalar),
    /// Another of SQLite's own.
    BuiltIn,
    Host(HostId),
    Foreign,
}

impl Op {
    #[inline]
    pub(crate) fn int(&self) -> i32 {
        if let P4::Int(value) = self.p4 { value } else { 0 }
    }

    /// Whether P4 is a function that may be guest code.
    #[inline]
    pub(crate) fn calls_guest(&self) -> bool {
        matches!(self.p4, P4::Function(Function::Host(_) | Function::Foreign, _))
    }

    /// The text in P4, without its terminator.
    #[inline]
    pub(crate) fn text(&self) -> Option<&[u8]> {
        if let P4::Text(text) = &self.p4 { Some(&text[..text.len() - 1]) } else { None }
    }
}

/// Whether a statement has neither parameters nor a loop, as when a script puts values into its text. Its first run is
/// then over sooner than it could be decoded.
///
/// # Safety
/// As for [`decode`].
pub(crate) unsafe fn looks_single_use(vdbe: *mut Vdbe) -> bool {
    // SAFETY: the caller's promise.
    let (parameters, ops) = unsafe { ((*vdbe).nVar, slice::from_raw_parts((*vdbe).aOp, (*vdbe).nOp as usize)) };
    parameters == 0
        && !ops.iter().any(|op| matches!(op.opcode, OP_Next | OP_Prev | OP_VNext | OP_Rewind | OP_SorterNext))
}

/// The statement's code, or `None` if it must run in SQLite's own loop.
///
/// # Safety
/// `vdbe` must be a prepared statement that is not inside a trigger.
pub(super) unsafe fn decode(vdbe: *mut Vdbe) -> Option<Code> {
    // SAFETY: the caller's promise; each instruction's P4 has the type that it states.
    unsafe {
        let (properties, vdbe) = (sqpyteProperties(vdbe), &*vdbe);
        if properties & SQPYTE_FOREIGN != 0 || vdbe.nOp > MAX_OPS {
            return None;
        }
        // Preparing it again may have changed the encoding since its parameters were bound.
        let is_utf16 = |value: &Mem| i64::from(value.flags) & MEM_Str != 0 && i32::from(value.enc) != SQLITE_UTF8;
        if (0..vdbe.nVar as usize).any(|index| is_utf16(&*vdbe.aVar.add(index))) {
            return None;
        }
        let ops = slice::from_raw_parts(vdbe.aOp, vdbe.nOp as usize);
        if ops.iter().any(|op| ADMINISTRATIVE.contains(&op.opcode) || op.opcode == OP_IsType && op.p1 >= 0) {
            return None;
        }
        let ops = ops.iter().map(|op| instruction(op)).collect();
        Some(Code { ops, columns: vdbe.nResColumn, parameters: vdbe.nVar, cursors: vdbe.nCursor, properties })
    }
}

unsafe fn instruction(raw: &VdbeOp) -> Op {
    if matches!(raw.opcode, OP_Noop | OP_Explain | OP_Abortable | OP_ReleaseReg) {
        return Op { code: OP_Noop, p1: 0, p2: 0, p3: 0, p4: P4::Opaque, p5: 0 };
    }
    // SAFETY: as for `decode`.
    let op = Op { code: raw.opcode, p1: raw.p1, p2: raw.p2, p3: raw.p3, p4: unsafe { operand(raw) }, p5: raw.p5 };
    match op.code {
        OP_Init | OP_Once => Op { p1: 0, ..op },
        OP_String8 | OP_String => Op { code: OP_String, p1: 0, ..op },
        OP_AggStep1 => Op { code: if op.p1 == 0 { OP_AggStep } else { OP_AggInverse }, ..op },
        _ => op,
    }
}

unsafe fn operand(op: &VdbeOp) -> P4 {
    // SAFETY: as for `decode`.
    unsafe {
        match op.p4type {
            P4_INT32 => P4::Int((&raw const op.p4).cast::<i32>().read()),
            P4_COLLSEQ => P4::Collation(collation(op.p4 as *const CollSeq)),
            P4_KEYINFO if op.p4 != 0 => P4::Key(key_fields(op.p4 as *const KeyInfo)),
            P4_INTARRAY => {
                let array = op.p4 as *const u32;
                P4::Numbers(slice::from_raw_parts(array.add(1), *array as usize).into())
            }
            P4_FUNCDEF => P4::Function(function(&*(op.p4 as *const FuncDef)), op.p5),
            P4_FUNCCTX => {
                let context = &*(op.p4 as *const sqlite3_context);
                P4::Function(function(&*context.pFunc), context.argc)
            }
            _ if op.p4 != 0 && matches!(op.opcode, OP_String8 | OP_String | OP_Affinity | OP_MakeRecord) => {
                let text = CStr::from_ptr(op.p4 as *const _);
                let whole = op.opcode != OP_String || op.p1 as usize == text.count_bytes();
                let wanted = text.count_bytes() <= MAX_TEXT || matches!(op.opcode, OP_Affinity | OP_MakeRecord);
                if whole && wanted { P4::Text(text.to_bytes_with_nul().into()) } else { P4::Opaque }
            }
            _ => P4::Opaque,
        }
    }
}

/// # Safety
/// `key` must be valid.
pub(crate) unsafe fn key_fields(key: *const KeyInfo) -> Box<[KeyField]> {
    // SAFETY: a KeyInfo has flags and a collation for each field.
    let field = |i: usize| unsafe {
        let flags = *(*key).aSortFlags.add(i);
        KeyField {
            collation: collation(*(&raw const (*key).aColl).cast::<*const CollSeq>().add(i)),
            descending: flags & KEYINFO_ORDER_DESC != 0,
            big_null: flags & KEYINFO_ORDER_BIGNULL != 0,
        }
    };
    // SAFETY: the caller's promise.
    (0..unsafe { (*key).nAllField } as usize).map(field).collect()
}

unsafe fn collation(sequence: *const CollSeq) -> Collation {
    // SAFETY: as for `decode`.
    let Some(sequence) = (unsafe { sequence.as_ref() }) else { return Collation::Binary };
    if sequence.xCmp == sqlite3BinaryCompare as usize {
        Collation::Binary
    } else if sequence.xCmp == nocaseCollatingFunc as usize || sequence.xCmp == rtrimCollFunc as usize {
        Collation::BuiltIn
    } else {
        Collation::Foreign
    }
}

unsafe fn function(definition: &FuncDef) -> Function {
    let callback = definition.xSFunc;
    if definition.funcFlags & SQLITE_FUNC_BUILTIN == 0 {
        return host::find(callback).map_or(Function::Foreign, Function::Host);
    }
    let aggregate = |which| Function::Aggregate(which, std::ptr::from_ref(definition) as usize);
    let is = |function: unsafe extern "C" fn()| callback == function as usize;
    // SAFETY: a function has a name.
    match unsafe { CStr::from_ptr(definition.zName.cast()) }.to_bytes() {
        b"count" if is(countStep) => aggregate(Aggregate::Count),
        b"sum" if is(sumStep) => aggregate(Aggregate::Sum),
        b"total" if is(sumStep) => aggregate(Aggregate::Total),
        b"avg" if is(sumStep) => aggregate(Aggregate::Avg),
        b"min" if is(minmaxStep) => aggregate(Aggregate::Min),
        b"max" if is(minmaxStep) => aggregate(Aggregate::Max),
        b"abs" if is(absFunc) => Function::Scalar(Scalar::Abs),
        b"length" if is(lengthFunc) => Function::Scalar(Scalar::Length),
        b"like" if is(likeFunc) => Function::Scalar(Scalar::Like),
        b"quote" if is(quoteFunc) => Function::Scalar(Scalar::Quote),
        b"substr" | b"substring" if is(substrFunc) => Function::Scalar(Scalar::Substr),
        b"load_extension" => Function::Foreign,
        _ => Function::BuiltIn,
    }
}
