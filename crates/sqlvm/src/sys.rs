//! SQLite's private structs, constants and functions, under their C names. `build/layout.txt` lists the first two, and
//! `build/shim.c` exports the functions.

#![allow(dead_code, non_camel_case_types, non_snake_case)]

use std::ffi::{c_char, c_int};
use std::mem::offset_of;

use crate::ffi::sqlite3_file;

include!(concat!(env!("OUT_DIR"), "/internals.rs"));

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        unsafe extern "C" {$(
            #[link_name = concat!("sqpyte_", stringify!($name))]
            pub(crate) safe static $name: unsafe extern "C" fn($($argument),*) $(-> $result)?;
        )*}
    };
}

functions! {
    sqpyteExecOne(*mut Vdbe, c_int) -> c_int;
    sqpyteStep(*mut Vdbe, c_int) -> c_int;
    sqpyteProperties(*mut Vdbe) -> c_int;
    sqpyteSetError(*mut Vdbe, *const c_char);

    sqlite3VdbeMemGrow(*mut Mem, c_int, c_int) -> c_int;
    sqlite3VdbeMemSetNull(*mut Mem);
    sqlite3VdbeRecordCompareWithSkip(c_int, *const u8, *mut UnpackedRecord, c_int) -> c_int;
    sqlite3BinaryCompare();
    nocaseCollatingFunc();
    rtrimCollFunc();

    sqlite3BtreeLast(*mut BtCursor, *mut c_int) -> c_int;
    sqlite3BtreeNext(*mut BtCursor, c_int) -> c_int;
    sqlite3BtreePrevious(*mut BtCursor, c_int) -> c_int;
    sqlite3BtreeTableMoveto(*mut BtCursor, i64, c_int, *mut c_int) -> c_int;
    sqlite3BtreeIndexMoveto(*mut BtCursor, *mut UnpackedRecord, *mut c_int) -> c_int;
    sqlite3BtreeIntegerKey(*mut BtCursor) -> i64;
    sqlite3BtreeInsert(*mut BtCursor, *const BtreePayload, c_int, c_int) -> c_int;
    moveToRoot(*mut BtCursor) -> c_int;
    moveToChild(*mut BtCursor, u32) -> c_int;
    moveToParent(*mut BtCursor);

    sqlite3PcacheSetCachesize(*mut PCache, c_int);
    sqpyteGuessPage(*mut Pager, u32) -> i64;
    sqlite3WalFindFrame(*mut u8, u32, *mut u32) -> c_int;

    vdbeSorterOpenTempFile(*mut sqlite3, i64, *mut *mut sqlite3_file) -> c_int;
    sqlite3OsCloseFree(*mut sqlite3_file);

    countStep();
    sumStep();
    minmaxStep();
    likeFunc();
    substrFunc();
    lengthFunc();
    absFunc();
    quoteFunc();
}
