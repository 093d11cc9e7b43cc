//! Edits that make SQLite's own C faster, and change nothing that it computes or writes.

use crate::source::Source;

/// What FTS5 calls for each entry of the segments that it merges.
const MERGE_STEPS: &[&str] = &[
    "fts5ChunkIterate",
    "fts5MultiIterAdvanceRowid",
    "fts5MultiIterDoCompare",
    "fts5MultiIterIsDeleted",
    "fts5SegIterLoadNPos",
    "sqlite3Fts5BufferAppendBlob",
    "sqlite3Fts5BufferAppendVarint",
    "sqlite3Fts5PutVarint",
];

pub(crate) fn apply(original: String) -> String {
    let mut text = Source(original);
    allocation(&mut text);
    full_text(&mut text);
    // A page's three headers follow one another, and its own comes next. This makes their misses overlap.
    text.edit("pcache1FetchNoMutex", |fetch| {
        fetch.insert_before(
            "  while( pPage && pPage->iKey!=iKey )",
            "  __builtin_prefetch((void*)((uptr)pPage + 64));
  __builtin_prefetch((void*)((uptr)pPage + 128));
  __builtin_prefetch((void*)((uptr)pPage + 192));
  __builtin_prefetch((void*)((uptr)pPage - pCache->szPage));",
        );
    });
    text.0
}

fn allocation(source: &mut Source) {
    // Every `sqlite3_malloc` comes here, and a full fence waits for all earlier stores.
    source.edit("sqlite3_initialize", |start| {
        start.replace("sqlite3MemoryBarrier();", "__atomic_thread_fence(__ATOMIC_ACQUIRE);");
    });
    source.insert_before("SQLITE_PRIVATE int sqlite3InvokeBusyHandler(BusyHandler*);", include_str!("allocator.c"));
    source.replace("p = SQLITE_MALLOC( nByte+8 );", "p = sqpyteAllocate(nByte);");
    source.replace("  p--;\n  SQLITE_FREE(p);", "  sqpyteFree(p-1);");
    source.replace("p = SQLITE_REALLOC(p, nByte+8 );", "p = sqpyteResize(p, nByte);");
}

/// A trigger that feeds an index makes FTS5 write a segment for each row, and merge them as it goes.
fn full_text(source: &mut Source) {
    // Each segment scans the table of terms twice. It doubles as it fills.
    source.edit("sqlite3Fts5HashNew", |new| new.replace("nSlot = 1024;", "nSlot = 32;"));
    for name in MERGE_STEPS {
        source.edit(name, |it| it.0 = it.0.replacen("static ", "static inline __attribute__((always_inline)) ", 1));
    }
}
