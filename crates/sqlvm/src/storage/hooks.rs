//! What SQLite's pager calls, by the edits in `build/storage.rs`. Each is given a valid file or pager, of any VFS.

use std::ffi::c_int;

use super::cache::Growth;
use super::file::{is_our_vfs, state};
use crate::ffi::{SQLITE_OK, sqlite3_file, sqlite3_vfs};
use crate::sys::*;

/// How much of a statement journal stays in memory.
const STATEMENT_JOURNAL: c_int = 1 << 20;

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteIsOurs(file: *mut sqlite3_file) -> c_int {
    // SAFETY: see above.
    unsafe { state(file) }.is_some().into()
}

#[unsafe(no_mangle)]
extern "C" fn sqpyteIsOurVfs(vfs: &sqlite3_vfs) -> c_int {
    is_our_vfs(vfs).into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteIsLocal(file: *mut sqlite3_file) -> c_int {
    // SAFETY: see above.
    unsafe { state(file) }.is_some_and(|state| state.is_local).into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteAllowMapping(file: *mut sqlite3_file, tree: *mut BtShared) -> c_int {
    // SAFETY: the tree has just opened the file, and is not to be shared.
    unsafe { state(file).map(|state| state.mapping.allow(tree)) }.is_some().into()
}

/// The connection that is using a pager.
unsafe fn connection<'a>(pager: *mut Pager) -> Option<&'a sqlite3> {
    // SAFETY: a pager's busy handler is that of its tree.
    unsafe { (*pager).pBusyHandlerArg.as_ref()?.db.as_ref() }
}

/// Lets `decide` grow the pager's cache, unless the program or the file has chosen its size. Says whether it did.
unsafe fn grow(pager: *mut Pager, decide: impl FnOnce(&mut Growth) -> bool) -> bool {
    // SAFETY: the caller passes a valid pager.
    unsafe {
        let (Some(state), Some(db)) = (state((*pager).fd.cast()), connection(pager)) else { return false };
        let (growth, cache) = (&mut state.growth, (*pager).pPCache);
        let grows = db.bCacheSizeSet == 0 && (*cache).szCache == growth.setting() && decide(growth);
        if grows {
            sqlite3PcacheSetCachesize(cache, growth.setting());
        }
        grows
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteNoteRead(pager: *mut Pager, page: u32) {
    // SAFETY: see above.
    unsafe { grow(pager, |growth| (*pager).eState > PAGER_READER && growth.note_read(page)) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteNoteSpill(pager: *mut Pager, page: u32) {
    // SAFETY: see above.
    if let Some(state) = unsafe { state((*pager).fd.cast()) } {
        state.growth.note_held(page);
    }
}

/// Whether the cache has grown, so that `page` need not be spilled.
#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteGrowInstead(pager: *mut Pager, page: *mut PgHdr) -> c_int {
    // SAFETY: see above.
    unsafe {
        let has_spilled = (*pager).eState == PAGER_WRITER_DBMOD;
        let must_sync = (*page).flags & PGHDR_NEED_SYNC != 0 && (*pager).noSync == 0;
        (has_spilled && must_sync && grow(pager, Growth::double)).into()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteStatementJournalMemory(pager: *mut Pager, usual: c_int) -> c_int {
    // SAFETY: see above.
    let is_ours = unsafe { is_our_vfs(&*(*pager).pVfs) && connection(pager).is_some_and(|db| db.temp_store == 0) };
    if is_ours { STATEMENT_JOURNAL } else { usual }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteGather(file: *mut sqlite3_file) {
    // SAFETY: see above.
    if let Some(state) = unsafe { state(file) } {
        state.gather.start();
    }
}

/// Ends the gathering, and gives `result` or else its own.
#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteFlush(file: *mut sqlite3_file, result: c_int) -> c_int {
    // SAFETY: see above.
    let Some(state) = (unsafe { state(file) }) else { return result };
    let unix = state.unix;
    let written = state.gather.finish(|bytes, offset| unix.write(bytes, offset));
    if result == SQLITE_OK { written } else { result }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteIsUnchanged(file: *mut sqlite3_file) -> c_int {
    // SAFETY: see above.
    unsafe { state(file) }
        .is_some_and(|state| state.is_local && state.stamps.is_unchanged(state.unix.descriptor()))
        .into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sqpyteNoteChecked(file: *mut sqlite3_file) {
    // SAFETY: see above.
    if let Some(state) = unsafe { state(file) } {
        state.stamps.note_checked();
    }
}
