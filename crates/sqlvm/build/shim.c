
/*
** Appended to SQLite's source, so that it can reach static functions.
*/

/* Closes what parked statements hold. One that is running again keeps it, and closes it when it halts. */
static void sqpyteUnpark(sqlite3 *db){
  while( db->pParked ){
    Vdbe *p = db->pParked;
    db->pParked = p->pNextParked;
    p->isParked = 0;
    if( p->eVdbeState!=VDBE_RUN_STATE ) closeAllCursors(p);
  }
}

/* Gives a register that is about to be overwritten the memory that it would have, had this run copied what it has
** borrowed. Returns its size. */
static i64 sqpyteCatchUp(Vdbe *p, Mem *pMem){
  int nWanted = (int)(u32)pMem->iBorrowed + 2;
  if( pMem->iBorrowed && pMem->iBorrowed>>32==p->aOp[0].p1 && nWanted>pMem->szMalloc ){
    sqlite3VdbeMemSetNull(pMem);
    sqlite3VdbeMemGrow(pMem, nWanted, 0);
  }
  return pMem->szMalloc;
}

/* Bit-fields, which have no offset. */
enum { SQPYTE_READ_ONLY = 1, SQPYTE_READER = 2, SQPYTE_COUNTS_CHANGES = 4, SQPYTE_JOURNALS = 8, SQPYTE_FOREIGN = 16 };

static int sqpyteProperties(Vdbe *p){
  int foreign = p->explain || DbMaskNonZero(p->lockMask) || ENC(p->db)!=SQLITE_UTF8;
  return p->readOnly*SQPYTE_READ_ONLY | p->bIsReader*SQPYTE_READER | p->changeCntOn*SQPYTE_COUNTS_CHANGES
       | p->usesStmtJournal*SQPYTE_JOURNALS | foreign*SQPYTE_FOREIGN;
}

static void sqpyteSetError(Vdbe *p, const char *z){ sqlite3VdbeError(p, "%s", z); }

/* Gives Rust a pointer to a private function. */
#ifdef SQPYTE_PROBE
#define EXPORT(name)
#else
#define EXPORT(name) void (*const sqpyte_##name)(void) = (void(*)(void))name;
#endif

EXPORT(sqpyteExecOne) EXPORT(sqpyteStep) EXPORT(sqpyteProperties) EXPORT(sqpyteSetError)

EXPORT(sqlite3VdbeMemGrow) EXPORT(sqlite3VdbeMemSetNull) EXPORT(sqlite3VdbeRecordCompareWithSkip)
EXPORT(sqlite3BinaryCompare) EXPORT(nocaseCollatingFunc) EXPORT(rtrimCollFunc)

EXPORT(sqlite3BtreeLast) EXPORT(sqlite3BtreeNext) EXPORT(sqlite3BtreePrevious) EXPORT(sqlite3BtreeInsert)
EXPORT(sqlite3BtreeTableMoveto) EXPORT(sqlite3BtreeIndexMoveto) EXPORT(sqlite3BtreeIntegerKey)
EXPORT(moveToRoot) EXPORT(moveToChild) EXPORT(moveToParent)

EXPORT(vdbeSorterOpenTempFile) EXPORT(sqlite3OsCloseFree)

EXPORT(countStep) EXPORT(sumStep) EXPORT(minmaxStep) EXPORT(likeFunc) EXPORT(substrFunc) EXPORT(lengthFunc)
EXPORT(absFunc) EXPORT(quoteFunc)
