//! The fields of SQLite's structs that traces touch, and the alias class of each.

use std::mem::offset_of;

use sqpyte_tracer::{Class, Classes, Field, Width};

use crate::native::sorter::Head;
use crate::statement::State;
use crate::sys::*;

/// Where a statement's arrays are, and its program. Only preparing it again, or a trigger, changes them.
pub(crate) const LAYOUT: Class = Class(40);
pub(crate) const STATEMENT: Class = Class(41);
pub(crate) const CONNECTION: Class = Class(42);
/// The interrupt flag, which another thread may set at any time, and the count of waits for a lock. Calls that go to
/// the pager write this class, so that a loop notices.
pub(crate) const INTERRUPT: Class = Class(43);
pub(crate) const REGISTER: Class = Class(44);
/// The memory that a register owns.
pub(crate) const BUFFER: Class = Class(45);
/// The bytes of pages, texts and records.
pub(crate) const BYTES: Class = Class(46);
pub(crate) const AGGREGATE: Class = Class(47);
/// Which cursors are open, and where they are in memory.
pub(crate) const OPEN: Class = Class(48);
/// The program counter.
pub(crate) const COUNTER: Class = Class(49);
/// Whether a statement has run out of rowids.
pub(crate) const ROWIDS: Class = Class(50);
/// Cursors are spread over the remaining classes, so that a call that moves one says little about the others.
const FIRST_CURSOR: u8 = 51;
const END: u8 = 64;

const fn between(mut first: u8, end: u8) -> Classes {
    let mut classes = Classes::NONE;
    while first < end {
        classes = classes.and(Classes::of(&[Class(first)]));
        first += 1;
    }
    classes
}

/// All of SQLite's memory that traces touch.
pub const CLASSES: Classes = between(LAYOUT.0, END);
/// What a call must declare that it reads, to look at [`Bytes`](crate::Bytes).
pub const CONTENT: Classes = Classes::of(&[BYTES]);
pub(crate) const CURSORS: Classes = between(FIRST_CURSOR, END);
/// Whatever changing the value of a register may change.
pub(crate) const VALUES: Classes = Classes::of(&[REGISTER, BUFFER, BYTES, AGGREGATE]);

/// The interrupt flag, and the request for a poll that lies beside it.
pub(crate) const POLL_FLAGS: Field =
    Field::new("sqlite3.u1", INTERRUPT, offset_of!(sqlite3, isInterrupted), Width::Word);

pub(crate) const PREPARE_COUNT: Field = Field::new(
    "Vdbe.reprepared",
    LAYOUT,
    offset_of!(Vdbe, aCounter) + crate::ffi::SQLITE_STMTSTATUS_REPREPARE as usize * size_of::<u32>(),
    Width::U32,
);

#[inline]
pub(crate) fn cursor_class(program: u32, cursor: i32) -> Class {
    Class(FIRST_CURSOR + (program.wrapping_mul(5).wrapping_add(cursor as u32) % u32::from(END - FIRST_CURSOR)) as u8)
}

/// A type that a field may have.
trait Scalar {
    const WIDTH: Width;
}

macro_rules! scalars {
    ($($type:ty => $width:ident),*) => { $(impl Scalar for $type { const WIDTH: Width = Width::$width; })* };
}

scalars!(u8 => U8, i8 => I8, u16 => U16, u32 => U32, i32 => I32, i64 => Word, u64 => Word, usize => Word, f64 => Word);

impl<T> Scalar for *const T {
    const WIDTH: Width = Width::Word;
}

impl<T> Scalar for *mut T {
    const WIDTH: Width = Width::Word;
}

const fn width_of<S, T: Scalar>(_: fn(&S) -> &T) -> Width {
    T::WIDTH
}

macro_rules! field {
    ($type:ident.$member:ident in $class:expr) => {
        Field::new(stringify!($member), $class, offset_of!($type, $member), width_of(|x: &$type| &x.$member))
    };
}

macro_rules! fields {
    ($($module:ident: $type:ident { $($name:ident = $member:ident in $class:ident $(.$how:ident)?,)* })*) => {$(
        pub(crate) mod $module {
            use super::*;
            $(pub(crate) const $name: Field = field!($type.$member in $class)$(.$how())?;)*
        }
    )*};
}

/// As `fields!`, for those whose class is that of their cursor.
macro_rules! cursor_fields {
    ($($module:ident: $type:ident { $($name:ident = $member:ident,)* })*) => {$(
        pub(crate) mod $module {
            use super::*;
            $(pub(crate) const $name: CursorField = CursorField {
                name: stringify!($member),
                offset: offset_of!($type, $member),
                width: width_of(|x: &$type| &x.$member),
            };)*
        }
    )*};
}

#[derive(Clone, Copy)]
pub(crate) struct CursorField {
    name: &'static str,
    offset: usize,
    width: Width,
}

impl CursorField {
    #[inline]
    pub(crate) fn in_class(self, class: Class) -> Field {
        Field::new(self.name, class, self.offset, self.width)
    }
}

fields! {
    statement: State {
        VDBE = vdbe in LAYOUT.immutable,
        STATUS = status in COUNTER,
        RANDOM_ROWIDS = random_rowids in ROWIDS,
    }
    vdbe: Vdbe {
        DB = db in LAYOUT.immutable,
        PROGRAM = pHostProgram in LAYOUT,
        OPS = aOp in LAYOUT,
        REGISTERS = aMem in LAYOUT,
        PARAMETERS = aVar in LAYOUT,
        CURSORS = apCsr in LAYOUT,
        COLUMN_COUNT = nResColumn in LAYOUT,
        PARAMETER_COUNT = nVar in LAYOUT,
        SENSITIVE_PARAMETERS = expmask in LAYOUT,
        PC = pc in COUNTER,
        RUN_STATE = eVdbeState in STATEMENT,
        ERROR = rc in STATEMENT,
        MESSAGE = zErrMsg in STATEMENT,
        EXPIRED = expired in STATEMENT,
        CHANGES = nChange in STATEMENT,
        JOURNAL = iStatement in STATEMENT,
        CLOCK = iCurrentTime in STATEMENT,
        PROFILE_START = startTime in STATEMENT,
        VIOLATIONS = nFkConstraint in STATEMENT,
        RESULT_ROW = pResultRow in STATEMENT,
        CACHE_EPOCH = cacheCtr in STATEMENT,
        WRITE_EPOCH = nColumnCache in STATEMENT,
        ERROR_ACTION = errorAction in STATEMENT,
        FILE_FORMAT = minWriteFileFormat in STATEMENT,
        AUXILIARY = pAuxData in STATEMENT,
        COMPARISON = iLastCompare in STATEMENT,
        PARKED = isParked in STATEMENT,
        NEXT_PARKED = pNextParked in STATEMENT,
    }
    op: VdbeOp {
        CODE = opcode in STATEMENT,
        P1 = p1 in STATEMENT,
        P4 = p4 in STATEMENT,
        P4_TYPE = p4type in STATEMENT,
    }
    db: sqlite3 {
        DATABASES = aDb in CONNECTION,
        FLAGS = flags in CONNECTION,
        LAST_ROWID = lastRowid in CONNECTION,
        ERROR_CODE = errCode in CONNECTION,
        ENCODING = enc in CONNECTION,
        AUTOCOMMIT = autoCommit in CONNECTION,
        OUT_OF_MEMORY = mallocFailed in CONNECTION,
        TRACING = mTrace in CONNECTION,
        SCHEMA_RESET_PENDING = bPendingSchemaReset in CONNECTION,
        CHANGES = nChange in CONNECTION,
        TOTAL_CHANGES = nTotalChange in CONNECTION,
        ACTIVE = nVdbeActive in CONNECTION,
        READERS = nVdbeRead in CONNECTION,
        WRITERS = nVdbeWrite in CONNECTION,
        UPDATE_HOOK = xUpdateCallback in CONNECTION,
        PROGRESS_HANDLER = xProgress in CONNECTION,
        VIRTUAL_TRANSACTIONS = nVTrans in CONNECTION,
        BUSY_COUNT = nBusy in INTERRUPT,
        MAP_FAULT = rcMapFault in INTERRUPT.volatile,
        SAVEPOINTS = nSavepoint in CONNECTION,
        PARKED = pParked in CONNECTION,
    }
    database: Db {
        TREE = pBt in CONNECTION,
        SCHEMA = pSchema in CONNECTION,
    }
    schema: Schema {
        GENERATION = iGeneration in CONNECTION,
        FILE_FORMAT = file_format in CONNECTION,
    }
    btree: Btree {
        SHARED = pBt in CONNECTION,
        TRANSACTION = inTrans in CONNECTION,
    }
    shared: BtShared {
        FIRST_PAGE = pPage1 in CONNECTION,
    }
    first_page: MemPage {
        DATA = aData in CONNECTION,
    }
    mem: Mem {
        FLAGS = flags in REGISTER,
        NUMBER = u in REGISTER,
        START = z in REGISTER,
        LENGTH = n in REGISTER,
        ENCODING = enc in REGISTER,
        CAPACITY = szMalloc in BUFFER,
        MEMORY = zMalloc in BUFFER,
        BORROWED = iBorrowed in BUFFER,
    }
    sum: SumCtx {
        REAL = rSum in AGGREGATE,
        ERROR = rErr in AGGREGATE,
        INTEGER = iSum in AGGREGATE,
        COUNT = cnt in AGGREGATE,
        APPROXIMATE = approx in AGGREGATE,
        OVERFLOWED = ovrfl in AGGREGATE,
    }
    best: Mem {
        FLAGS = flags in AGGREGATE,
        NUMBER = u in AGGREGATE,
    }
    function: FuncDef {
        USER_DATA = pUserData in LAYOUT,
    }
    context: sqlite3_context {
        FUNCTION = pFunc in LAYOUT,
    }
    open: VdbeCursor {
        TREE = pCursor in OPEN,
    }
    sorter: VdbeSorter {
        HOST = pHost in OPEN,
    }
}

cursor_fields! {
    csr: VdbeCursor {
        TYPE = eCurType,
        NULL_ROW = nullRow,
        DEFERRED = deferredMoveto,
        TARGET = movetoTarget,
        COLUMN_MAP = aAltMap,
        INDEX = pAltCursor,
        CACHE = cacheStatus,
        SEEK_RESULT = seekResult,
        SEEK_HIT = seekHit,
        SEQUENCE = seqCount,
        AHEAD = iAhead,
        ROW = aRow,
        ROW_SIZE = payloadSize,
        LONG_VALUE = pCache,
    }
    sorted: Head {
        RECORD = record,
        SIZE = size,
    }
    tree: BtCursor {
        STATE = eState,
        FLAGS = curFlags,
        CELL_SIZE = nSize,
        CELL = ix,
        PAGE = pPage,
    }
    page: MemPage {
        LEAF = leaf,
        CELLS = nCell,
        MASK = maskPage,
        MAX_LOCAL = maxLocal,
        POINTERS = aCellIdx,
        CONTENT = aDataOfst,
        END = aDataEnd,
    }
}

pub(crate) const MAX_LENGTH: Field = Field::new("max_length", CONNECTION, offset_of!(sqlite3, aLimit), Width::I32);
/// The count of steps in progress. It is never negative, so it can be changed as the low half of a word, and then
/// the optimiser sees that adding one and taking it away cancel.
pub(crate) const STEPPING: Field = Field::new("nVdbeExec", CONNECTION, offset_of!(sqlite3, nVdbeExec), Width::Word);
pub(crate) const MAX_PATTERN: Field = Field::new(
    "max_pattern",
    CONNECTION,
    offset_of!(sqlite3, aLimit) + 4 * crate::ffi::SQLITE_LIMIT_LIKE_PATTERN_LENGTH as usize,
    Width::I32,
);
/// An element of a statement's array of cursors.
pub(crate) const CURSOR: Field = Field::new("cursor", OPEN, 0, Width::Word);
/// The state of `count`.
pub(crate) const COUNT: Field = Field::new("count", AGGREGATE, 0, Width::Word);

pub(crate) const BYTE: Field = Field::new("byte", BYTES, 0, Width::U8).raw();
pub(crate) const TWO_BYTES: Field = Field::new("bytes2", BYTES, 0, Width::U16).raw();
pub(crate) const FOUR_BYTES: Field = Field::new("bytes4", BYTES, 0, Width::U32).raw();
pub(crate) const EIGHT_BYTES: Field = Field::new("bytes8", BYTES, 0, Width::Word).raw();
/// An entry in a constant table.
pub(crate) const ENTRY: Field = Field::new("table", LAYOUT, 0, Width::U8).immutable();

#[cfg(target_endian = "big")]
compile_error!("records are decoded with little-endian loads");

#[cfg(feature = "sqlite-debug")]
pub(crate) const WRITES: Field = field!(Vdbe.nWrite in STATEMENT);

#[cfg(feature = "sqlite-debug")]
cursor_fields! {
    seek: VdbeCursor {
        OPCODE = seekOp,
    }
}
