//! The hooks by which `src/storage` sees the pager. Each does nothing for a file that another VFS has opened.

use crate::source::Source;

pub(crate) fn apply(original: String) -> String {
    let mut text = Source(original);
    let source = &mut text;
    source.insert_before("SQLITE_PRIVATE int sqlite3VdbeExec(Vdbe*);", include_str!("storage.h"));
    source.insert_before("  DbClientData *pDbData; ", "  volatile int rcMapFault;\n  u8 bMmapSizeSet, bCacheSizeSet;");
    mapping(source);
    faults(source);
    cache(source);
    slabs(source);
    gathering(source);
    shared_lock(source);
    text.0
}

/// A negative limit on the mapping, which no pragma can set, leaves the choice to the VFS.
fn mapping(source: &mut Source) {
    // What a cursor has seen of how its pages lie, for prefetching.
    source.insert_before("  i64 seqCount; ", "  Pgno pgnoLeaf;\n  u32 nScatter;\n  u16 iPrefetched;");
    source.replace(
        "sqlite3PagerSetMmapLimit(pBt->pPager, db->szMmap);",
        "pBt->db = db;
      sqlite3PagerSetMmapLimit(pBt->pPager,
        !p->sharable && sqpyteAllowMapping(pBt->pPager->fd, pBt) && !db->bMmapSizeSet ? -1 : db->szMmap);",
    );
    source.replace("if( pId2->n==0 ) db->szMmap = sz;", "if( pId2->n==0 ){ db->szMmap = sz; db->bMmapSizeSet = 1; }");
    source.edit("pagerFixMaplimit", |fix| fix.replace("bUseFetch = (sz>0)", "bUseFetch = (sz!=0)"));
    // These two copy every page, outside any statement that could report a fault.
    source.edit("sqlite3_backup_step", |step| {
        step.0 = step.0.replace("sqlite3PagerGet(pSrcPager,", "sqpyteReadPage(pSrcPager,")
    });
    source.edit("sqlite3_serialize", |serialize| serialize.replace("sqlite3PagerGet(", "sqpyteReadPage("));
}

/// After a fault, mapped pages read as zeros. Nothing that was computed from them may be seen or stored.
fn faults(source: &mut Source) {
    source.prepend("sqlite3Step", "if( p->db->rcMapFault ) AtomicStore(&p->db->u1.isInterrupted, 1);");
    source.edit("sqlite3VdbeExec", |exec| {
        let stop = "  if( db->rcMapFault ) goto abort_due_to_map_fault;";
        exec.insert_before("  (*pCtx->pFunc->xSFunc)(", stop);
        exec.insert_before("#ifndef SQLITE_OMIT_WINDOWFUNC\n  if( pOp->p1 ){\n    (pCtx->pFunc->xInverse)", stop);
        exec.insert_before(
            "\nabort_due_to_interrupt:",
            "\nabort_due_to_map_fault:\n  rc = db->rcMapFault;\n  goto abort_due_to_error;",
        );
    });
    source.edit("sqlite3VdbeHalt", |halt| {
        // An I/O error rolls the whole transaction back.
        halt.insert_before(
            "  closeAllCursors(p);",
            "  if( db->rcMapFault ) p->rc = p->readOnly ? SQLITE_CORRUPT : SQLITE_IOERR;",
        );
        halt.insert_before("  return (p->rc==SQLITE_BUSY ?", "  if( db->rcMapFault ) sqpyteReportFault(p);");
    });
    source.edit("blobReadWrite", |access| {
        access.insert_before("    sqlite3BtreeLeaveCursor(p->pCsr);", "    if( db->rcMapFault ) rc = db->rcMapFault;");
    });
}

/// The cache may grow, unless a pragma has sized it, and it spills runs of pages.
fn cache(source: &mut Source) {
    source.insert_before(
        "      int size = sqlite3Atoi(zRight);\n      pDb->pSchema->cache_size",
        "      db->bCacheSizeSet = 1;",
    );
    source.insert_before("        sqlite3BtreeSetSpillSize(pDb->pBt, size);", "        db->bCacheSizeSet = 1;");
    source.prepend("readDbPage", "sqpyteNoteRead(pPg->pPager, pPg->pgno);");
    source.edit("pagerStress", |spill| {
        spill.insert_before(
            "  pPager->aStat[PAGER_STAT_SPILL]++;",
            "  if( sqpyteGrowInstead(pPager, pPg) ) return SQLITE_OK;",
        );
        spill.replace("  pPg->pDirty = 0;", "  sqpyteListRun(pPager, pPg);");
        spill.replace(
            "    sqlite3PcacheMakeClean(pPg);",
            "    while( pPg ){
      PgHdr *pNext = pPg->pDirty;
      sqpyteNoteSpill(pPager, pPg->pgno);
      sqlite3PcacheMakeClean(pPg);
      pPg = pNext;
    }",
        );
    });
    source.edit("pagerWalFrames", |frames| frames.replace("  assert( pList->pDirty==0 || isCommit );\n", ""));
    source.edit("openSubJournal", |open| {
        open.replace("sqlite3Config.nStmtSpill;", "sqpyteStatementJournalMemory(pPager, sqlite3Config.nStmtSpill);");
    });
}

/// A cache that has outgrown SQLite's default size takes its further pages from huge pages of memory.
fn slabs(source: &mut Source) {
    source.insert_before("  void *pBulk; ", "  void *pSlabs;\n  u8 bUsesSlabs;");
    source.edit("sqlite3PagerSetPagesize", |resize| {
        resize.insert_before("  *pPageSize = pPager->pageSize;", "  sqpyteUseSlabs(pPager);");
    });
    source.prepend("pcache1AllocPage", "if( pCache->bUsesSlabs && !pCache->pFree ) sqpyteAddSlab(pCache);");
    source.edit("pcache1EnforceMaxPage", |shrink| {
        shrink.insert_before(
            "  if( pCache->nPage==0 && pCache->pBulk ){",
            "  if( pCache->nPage==0 ) sqpyteFreeSlabs(pCache);",
        );
    });
}

/// Adjacent writes within each of these three functions become one.
fn gathering(source: &mut Source) {
    source.edit("pagerAddPageToRollbackJournal", |add| {
        add.insert_before("  rc = write32bits(pPager->jfd, iOff, pPg->pgno);", "  sqpyteGather(pPager->jfd);");
        add.replace(
            "iOff+pPager->pageSize+4, cksum);",
            "iOff+pPager->pageSize+4, cksum);\n  rc = sqpyteFlush(pPager->jfd, rc);",
        );
    });
    source.edit("pager_write_pagelist", |write| {
        write.insert_before("  while( rc==SQLITE_OK && pList ){", "  sqpyteGather(pPager->fd);");
        write.replace("  return rc;", "  return sqpyteFlush(pPager->fd, rc);");
    });
    source.edit("walFrames", |frames| {
        frames.insert_before("  szFrame = szPage + WAL_FRAME_HDRSIZE;", "  sqpyteGather(w.pFd);");
        frames.insert_before(
            "  if( isCommit && pWal->iReCksum ){",
            "  rc = sqpyteFlush(w.pFd, rc);\n  if( rc ) return rc;",
        );
    });
}

/// Starting a read transaction takes fewer system calls.
fn shared_lock(source: &mut Source) {
    // A reader only needs to know that no writer is waiting. It asks, where SQLite locks that byte and unlocks it.
    source.edit("unixLock", |lock| {
        lock.replace(
            "    lock.l_start = PENDING_BYTE;\n    if( unixFileLock(pFile, &lock) ){",
            "    lock.l_start = PENDING_BYTE;
    bAsks = eFileLock==SHARED_LOCK && sqpyteIsLocal(id);
    if( bAsks ? sqpyteTestLock(pFile->h, &lock) : unixFileLock(pFile, &lock) ){",
        );
        lock.replace(
            "if( unixFileLock(pFile, &lock) && rc==SQLITE_OK ){",
            "if( !bAsks && unixFileLock(pFile, &lock) && rc==SQLITE_OK ){",
        );
    });
    source.prepend("unixLock", "int bAsks = 0;");
    source.edit("sqlite3PagerSharedLock", |start| {
        start.replace(
            "    if( pPager->eLock<=SHARED_LOCK ){\n",
            "    if( pPager->eLock==SHARED_LOCK && (bSame = sqpyteIsUnchanged(pPager->fd))!=0 ){
      bHotJournal = 0;
    }else if( pPager->eLock<=SHARED_LOCK ){\n",
        );
        start.replace(
            "    rc = pagerOpenWalIfPresent(pPager);",
            "    if( !bSame ) rc = pagerOpenWalIfPresent(pPager);
    if( rc==SQLITE_OK && !pagerUseWal(pPager) ) sqpyteNoteChecked(pPager->fd);",
        );
    });
    source.prepend("sqlite3PagerSharedLock", "int bSame = 0;");
}
