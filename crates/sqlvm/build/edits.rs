//! Every change that we make to SQLite. None alters what it does for a statement that runs through `sqlite3_step`.

use crate::source::Source;

pub(crate) fn apply(original: String) -> String {
    let mut source = Source(original);
    borrowing(&mut source);
    single_step(&mut source);
    split_step(&mut source);
    parking(&mut source);
    sorter(&mut source);
    polling(&mut source);
    waiting(&mut source);
    epoch(&mut source);
    // How far from the present cell to prefetch.
    source.insert_before("  i64 seqCount; ", "  i64 iAhead;");
    // Traces load and copy these without asking what a register holds, so they must not be left undefined.
    source.edit("initMemArray", |init| {
        init.insert_before("      p++;", "      p->u.i = 0; p->z = p->zMalloc = 0; p->n = 0; p->iBorrowed = 0;")
    });
    // The bit-field that says whether a cursor has cached a long value has no offset, so we look at the pointer.
    source.edit("allocateCursor", |open| open.insert_before("  pCx->eCurType = eCurType;", "  pCx->pCache = 0;"));
    // Counting memory takes a lock for each allocation, so it starts only when a limit needs it.
    source.prepend("sqlite3_hard_heap_limit64", "if( n>0 ) sqlite3GlobalConfig.bMemstat = 1;");
    source.0 + include_str!("host.c")
}

/// SQLite checks a value against the length limit only if its register has to grow. Our `Column` may leave a text in
/// its page, and then notes the run and the length. Before SQLite refuses a value, it makes up for that growth.
fn borrowing(source: &mut Source) {
    source.insert_before("  void (*xDel)(void*);/* Destructor for Mem.z", "  i64 iBorrowed;");
    source.insert_before("SQLITE_PRIVATE int sqlite3VdbeExec(Vdbe*);", "static i64 sqpyteCatchUp(Vdbe*, Mem*);");
    source.edit("sqlite3VdbeExec", |exec| {
        exec.replace(
            "if( len>db->aLimit[SQLITE_LIMIT_LENGTH] ) goto",
            "if( len>db->aLimit[SQLITE_LIMIT_LENGTH] && sqpyteCatchUp(p, pDest)<len+2 ) goto",
        );
        exec.replace(
            "if( nByte+nZero>db->aLimit[SQLITE_LIMIT_LENGTH] ){",
            "if( nByte+nZero>db->aLimit[SQLITE_LIMIT_LENGTH] && sqpyteCatchUp(p, pOut)<nByte+nZero+OVERRUN ){",
        );
    });
}

/// Counts whatever might make a text compile to another program than before, or not at all.
fn epoch(source: &mut Source) {
    source.insert_before("  DbClientData *pDbData; ", "  u64 nEpoch;");
    for (function, db) in [
        ("sqlite3BtreeUpdateMeta", "p->db"),
        ("sqlite3CreateFunc", "db"),
        ("sqlite3ExpirePreparedStatements", "db"),
        ("sqlite3Pragma", "pParse->db"),
        ("sqlite3ResetAllSchemasOfConnection", "db"),
        ("sqlite3ResetOneSchema", "db"),
    ] {
        source.prepend(function, &format!("{db}->nEpoch++;"));
    }
}

/// `sqpyteExecOne(p, rcFail)` is a copy of the bytecode loop that runs the instruction at `p->pc`, with any trigger
/// that it starts, and returns `SQLITE_OK` if the statement goes on. Given a positive `rcFail`, it fails with that
/// instead. Given a negative one, it returns any error negated and leaves the statement running, for the caller to fail.
fn single_step(source: &mut Source) {
    source.insert_before("  VdbeFrame *pDelFrame; ", "  int iLastCompare;\n  u32 nColumnCache;\n  void *pHostProgram;");
    source.derive("sqlite3VdbeExec", |exec| {
        exec.replace(
            "SQLITE_PRIVATE int sqlite3VdbeExec(",
            "#define iCompare p->iLastCompare\n#define colCacheCtr p->nColumnCache\nstatic int sqpyteExecOne(",
        );
        exec.replace("Vdbe *p                    /* The VDBE */", "Vdbe *p, int rcFail");
        exec.replace("int iCompare = 0;", "");
        // A step keeps the encoding that it began with.
        exec.replace("u8 encoding = ENC(db);", "u8 encoding = SQLITE_UTF8;");
        exec.replace("u32 colCacheCtr = 0;", "");
        exec.replace("u8 iCompareIsInit = 0;", "u8 iCompareIsInit = 1;");
        // Only SQLite's own loop keeps the records behind its check of shallow copies.
        exec.replace("  pOut->pScopyFrom = pIn1;\n", "");
        // What happens once for each sqlite3_step is the caller's business.
        exec.replace("  if( db->xProgress ){\n", "  if( 0 ){\n");
        exec.replace("  p->iCurrentTime = 0;\n", "");
        exec.replace("  db->busyHandler.nBusy = 0;\n", "");
        exec.replace(
            "  if( AtomicLoad(&db->u1.isInterrupted) ) goto abort_due_to_interrupt;\n  sqlite3VdbeIOTraceSql(p);",
            "  if( rcFail>0 ){
    pOp = &aOp[p->pc];
    if( rcFail==SQLITE_NOMEM ) goto no_mem;
    rc = rcFail;
    goto abort_due_to_error;
  }",
        );
        exec.insert_before(
            "  }  /* The end of the for(;;) loop",
            "    if( p->pFrame==0 ){ p->pc = (int)(pOp - aOp) + 1; return SQLITE_OK; }",
        );
        exec.replace("\nabort_due_to_error:\n", "\nabort_due_to_error:\n  if( rcFail<0 ) return -rc;\n");
        exec.0 += "#undef iCompare\n#undef colCacheCtr\n";
    });
}

/// `sqpyteStep(p, rcEnd)` is a copy of `sqlite3_step` with the bytecode loop cut out. With `rcEnd` zero it does what
/// comes before the loop and returns `SQLITE_OK`. Otherwise it does what follows a loop that returned `rcEnd`, and
/// returns `SQLITE_OK` only if it has prepared the statement again and is back before the loop.
fn split_step(source: &mut Source) {
    source.derive("sqlite3Step", |step| {
        step.replace("static int sqlite3Step(Vdbe *p){", "static int sqpyteStepOnce(Vdbe *p, int rcEnd){");
        step.replace("  if( p->eVdbeState!=VDBE_RUN_STATE ){", "  if( !rcEnd && p->eVdbeState!=VDBE_RUN_STATE ){");
        step.replace("rc = sqlite3VdbeExec(p);", "rc = rcEnd;");
        step.insert_before("  if( rc==SQLITE_ROW ){", "  if( rc==SQLITE_OK ) return rc;");
    });
    source.derive("sqlite3_step", |step| {
        step.replace(
            "SQLITE_API int sqlite3_step(sqlite3_stmt *pStmt)",
            "static int sqpyteStep(sqlite3_stmt *pStmt, int rcEnd)",
        );
        step.replace("sqlite3Step(v)", "sqpyteStepOnce(v, cnt ? 0 : rcEnd)");
    });
}

/// A statement that ends inside a transaction may stay *parked*, with its cursors open for its next run. Everything
/// by which SQLite might end that transaction, or start or free the statement, first closes them.
fn parking(source: &mut Source) {
    source.insert_before("  VdbeFrame *pDelFrame; ", "  Vdbe *pNextParked;\n  u8 isParked;");
    source.insert_before("  DbClientData *pDbData; ", "  struct Vdbe *pParked;");
    source.insert_before("SQLITE_PRIVATE int sqlite3VdbeExec(Vdbe*);", "static void sqpyteUnpark(sqlite3*);");
    source.prepend("sqlite3VdbeHalt", "if( p->db->pParked ) sqpyteUnpark(p->db);");
    source.prepend("sqlite3VdbeReset", "if( p->isParked ) sqpyteUnpark(p->db);");
    source.prepend("sqlite3Step", "if( p->db->pParked ) sqpyteUnpark(p->db);");
    source.prepend("sqpyteStepOnce", "if( p->isParked ) sqpyteUnpark(p->db);");
    // A pragma may act as it is compiled, and some do nothing while pages are held.
    source.prepend("sqlite3Pragma", "sqpyteUnpark(pParse->db);");
    // SQLite checks a value's length only if its register has to grow.
    source.prepend("sqlite3_limit", "if( newLimit>=0 ) sqpyteUnpark(db);");
}

/// A sorter may hand its work to another, whose first word points to its methods.
fn sorter(source: &mut Source) {
    source.insert_before(
        "struct VdbeSorter {",
        "typedef struct SorterMethods {
  int (*xWrite)(void*, const char*, int);
  int (*xRewind)(void*, int*);
  int (*xNext)(void*);
  void *(*xRecord)(void*, int*);
  void (*xReset)(void*);
  void (*xClose)(void*);
} SorterMethods;",
    );
    source.insert_before("  u8 typeMask;\n", "  SorterMethods **pHost;");
    let forward = |sorter: &str, method: &str, arguments: &str| {
        format!("if( {sorter}->pHost ) return (*{sorter}->pHost)->{method}({sorter}->pHost{arguments});")
    };
    source.prepend("sqlite3VdbeSorterWrite", &forward("pCsr->uc.pSorter", "xWrite", ", pVal->z, pVal->n"));
    source.prepend("sqlite3VdbeSorterRewind", &forward("pCsr->uc.pSorter", "xRewind", ", pbEof"));
    source.prepend("sqlite3VdbeSorterNext", &forward("pCsr->uc.pSorter", "xNext", ""));
    source.prepend("vdbeSorterRowkey", &forward("pSorter", "xRecord", ", pnKey"));
    source.prepend("sqlite3VdbeSorterReset", "if( pSorter->pHost ) (*pSorter->pHost)->xReset(pSorter->pHost);");
    source.edit("sqlite3VdbeSorterClose", |close| {
        close.insert_before(
            "    sqlite3DbFree(db, pSorter);",
            "    if( pSorter->pHost ) (*pSorter->pHost)->xClose(pSorter->pHost);",
        );
    });
}

/// A flag beside the interrupt flag asks for one call of a hook, by which the host runs its signal handlers during long
/// work. It is looked at only where guest code may run, so never in a quiet instruction, nor in the cache spill that
/// any write to a page may cause. `host.c` has the rest.
fn polling(source: &mut Source) {
    // Our loop tests both flags with one load.
    source.replace("    volatile int isInterrupted; ", "    struct { volatile int isInterrupted, isPollDue; }; ");
    source.insert_before("  DbClientData *pDbData; ", "  int (*xPoll)(const void*, int);\n  const void *pPollArg;");
    source.insert_before(
        "SQLITE_PRIVATE int sqlite3InvokeBusyHandler(BusyHandler*);",
        "static int sqpytePoll(sqlite3*, Vdbe*);
#define SQPYTE_STOPS(db, p) (AtomicLoad(&(db)->u1.isPollDue) && sqpytePoll(db, p))
static _Thread_local int sqpyteIsSpilling;",
    );

    let check = "  if( AtomicLoad(&db->u1.isInterrupted) ) goto abort_due_to_interrupt;\n";
    let poll = |condition: &str| {
        format!("  if( {condition}SQPYTE_STOPS(db, p) ){{ rc = SQLITE_INTERRUPT; goto abort_due_to_error; }}\n")
    };
    let place = format!("\ncheck_for_interrupt:\n{check}");
    source.edit("sqlite3VdbeExec", |exec| exec.replace(&place, &(place.clone() + &poll(""))));
    source.replace(&format!("{place}#ifndef"), &(place.clone() + &poll("rcFail>=0 && ") + "#ifndef"));

    source.edit("checkProgress", |check| check.replace("if( AtomicLoad(", "if( SQPYTE_STOPS(db, 0) || AtomicLoad("));
    source.edit("sqlite3_backup_step", |step| {
        step.insert_before(
            "      const Pgno iSrcPg = p->iNext;",
            "      if( p->pDestDb && SQPYTE_STOPS(p->pSrcDb, 0) ){ rc = SQLITE_INTERRUPT; break; }",
        );
    });
    source.prepend("sqliteDefaultBusyCallback", "if( !sqpyteIsSpilling && SQPYTE_STOPS((sqlite3*)ptr, 0) ) return 0;");
    source.edit("pagerStress", |spill| {
        let sync = "rc = syncJournal(pPager, 1);";
        spill.replace(sync, &format!("sqpyteIsSpilling = 1; {sync} sqpyteIsSpilling = 0;"));
    });
}

/// Sleeping for a lock, syncing a commit or a checkpoint, and waiting for a shared cache go through a hook, by which the
/// host lets its other threads run. A cache spill cannot, so it waits for no lock that one of those may hold.
fn waiting(source: &mut Source) {
    source.insert_before(
        "SQLITE_PRIVATE int sqlite3InvokeBusyHandler(BusyHandler*);",
        "static int sqpyteHasThreads(void);
static void sqpyteSleep(sqlite3*, int);
static void sqpyteEnterMutex(sqlite3*, sqlite3_mutex*);
static int sqpyteSync(int, int, int);
static _Thread_local sqlite3 *sqpyteSyncing;",
    );
    source.prepend("sqliteDefaultBusyCallback", "if( sqpyteIsSpilling && sqpyteHasThreads() ) return 0;");
    source.replace("sqlite3OsSleep(db->pVfs, delay*1000);", "sqpyteSleep(db, delay*1000);");
    source.edit("lockBtreeMutex", |lock| lock.replace("sqlite3_mutex_enter(", "sqpyteEnterMutex(p->db, "));
    source.replace("sqlite3_mutex_enter(mutexOpen);", "sqpyteEnterMutex(db, mutexOpen);");
    source.edit("unixSync", |sync| sync.0 = sync.0.replace("full_fsync(", "sqpyteSync("));
    for (function, call) in [
        ("sqlite3BtreeCommitPhaseOne", "rc = sqlite3PagerCommitPhaseOne(pBt->pPager, zSuperJrnl, 0);"),
        ("sqlite3BtreeCheckpoint", "rc = sqlite3PagerCheckpoint(pBt->pPager, p->db, eMode, pnLog, pnCkpt);"),
    ] {
        source.edit(function, |it| it.replace(call, &format!("sqpyteSyncing = p->db; {call} sqpyteSyncing = 0;")));
    }
}
