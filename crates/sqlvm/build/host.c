/*
** Appended to SQLite's source: additions to its API for the host language.
*/

/* SQLite ignores this flag, and keeps it when it prepares the statement again. */
#define SQPYTE_PREPARE_FOR_HOST SQLITE_PREPARE_NORMALIZE

/* What the hook is told. */
enum { SQPYTE_READING, SQPYTE_WORKING, SQPYTE_WRITING_IN_TRANSACTION };

SQLITE_API void sqpyte_poll_hook(sqlite3 *db, int (*xPoll)(const void*, int), const void *pArg){
  db->xPoll = xPoll;
  db->pPollArg = pArg;
}

SQLITE_API void sqpyte_request_poll(sqlite3 *db, int wanted){
  AtomicStore(&db->u1.isPollDue, wanted);
}

/* Our loop leaves text in its page while nothing can change the page, which the hook now may. A register that points
** to any other page is dead. */
static int sqpyteCopyBorrowedText(Vdbe *p){
  int i, j;
  for(i=0; i<p->nCursor; i++){
    VdbeCursor *pC = p->apCsr[i];
    MemPage *pPage;
    if( pC==0 || pC->eCurType!=CURTYPE_BTREE || pC->uc.pCursor->eState!=CURSOR_VALID ) continue;
    pPage = pC->uc.pCursor->pPage;
    for(j=0; j<p->nMem; j++){
      Mem *pMem = &p->aMem[j];
      if( (pMem->flags & MEM_Ephem) && (pMem->flags & (MEM_Str|MEM_Blob))
       && (uptr)pMem->z>=(uptr)pPage->aData && (uptr)pMem->z+pMem->n<=(uptr)pPage->aDataEnd
       && sqlite3VdbeMemMakeWriteable(pMem)
      ){
        return SQLITE_NOMEM;
      }
    }
  }
  return SQLITE_OK;
}

/* Calls the hook, between two instructions of `p` or, if that is null, in other work that can simply give up. */
static int sqpytePoll(sqlite3 *db, Vdbe *p){
  int point = SQPYTE_WORKING, isStopped;
  sqlite3 *pSyncing;
  sqpyte_request_poll(db, 0);
  if( db->xPoll==0 ) return 0;
  if( p && db->nVdbeWrite==0 && (p->prepFlags & SQPYTE_PREPARE_FOR_HOST) ){
    if( sqpyteCopyBorrowedText(p) ) return 1;
    point = SQPYTE_READING;
  }else if( p && db->nVdbeWrite>0 && !db->autoCommit && (db->mDbFlags & DBFLAG_Vacuum)==0 ){
    point = SQPYTE_WRITING_IN_TRANSACTION;
  }
  /* The hook may run other connections. */
  pSyncing = sqpyteSyncing;
  sqpyteSyncing = 0;
  isStopped = db->xPoll(db->pPollArg, point);
  sqpyteSyncing = pSyncing;
  return isStopped;
}

static int (*sqpyteThreadsHook)(void);
static void (*sqpyteWaitHook)(const void*, void (*)(void*), void*);

SQLITE_API void sqpyte_wait_hooks(int (*xThreads)(void), void (*xWait)(const void*, void (*)(void*), void*)){
  sqpyteThreadsHook = xThreads;
  sqpyteWaitHook = xWait;
}

static int sqpyteHasThreads(void){
  return sqpyteThreadsHook && sqpyteThreadsHook();
}

/* Makes a call that may take long, and touches nothing that another connection could. */
static void sqpyteWait(sqlite3 *db, void (*xWork)(void*), void *pWork){
  if( db && !sqpyteIsSpilling && sqpyteHasThreads() ){
    sqpyteWaitHook(db->pPollArg, xWork, pWork);
  }else{
    xWork(pWork);
  }
}

static void sqpyteDoSleep(void *pMicroseconds){ unixSleep(0, *(int*)pMicroseconds); }

static void sqpyteSleep(sqlite3 *db, int microseconds){
  if( sqpyteHasThreads() ){
    sqpyteWait(db, sqpyteDoSleep, &microseconds);
  }else{
    sqlite3OsSleep(db->pVfs, microseconds);
  }
}

static void sqpyteDoEnter(void *pMutex){ sqlite3_mutex_enter(pMutex); }

static void sqpyteEnterMutex(sqlite3 *db, sqlite3_mutex *pMutex){
  if( sqlite3_mutex_try(pMutex)!=SQLITE_OK ) sqpyteWait(db, sqpyteDoEnter, pMutex);
}

typedef struct { int fd, isFull, isDataOnly, rc; } SqpyteSync;

static void sqpyteDoSync(void *pArg){
  SqpyteSync *p = pArg;
  p->rc = full_fsync(p->fd, p->isFull, p->isDataOnly);
}

static int sqpyteSync(int fd, int isFull, int isDataOnly){
  SqpyteSync sync = { fd, isFull, isDataOnly, 0 };
  sqpyteWait(sqpyteSyncing, sqpyteDoSync, &sync);
  return sync.rc;
}

SQLITE_API int sqpyte_is_stepping(sqlite3 *db){
  return db->nVdbeExec>0;
}

SQLITE_API u64 sqpyte_compile_epoch(sqlite3 *db){
  int isWatched = db->xAuth || db->mTrace || db->xProgress;
  int isLimited = memcmp(db->aLimit, aHardLimit, SQLITE_LIMIT_WORKER_THREADS*sizeof(int))
               || memcmp(db->aLimit+SQLITE_LIMIT_WORKER_THREADS+1, aHardLimit+SQLITE_LIMIT_WORKER_THREADS+1,
                         (SQLITE_N_LIMIT-SQLITE_LIMIT_WORKER_THREADS-1)*sizeof(int));
  int isTroubled = AtomicLoad(&db->u1.isInterrupted) || db->mallocFailed || db->bPendingSchemaReset;
  return isWatched || isLimited || isTroubled || ENC(db)!=SQLITE_UTF8 ? 0 : db->nEpoch+1;
}

SQLITE_API double sqpyte_parse_real(const char *z){
  double r;
  sqlite3AtoF(z, &r);
  return r;
}

SQLITE_API void *sqpyte_next_group(Vdbe *p, void (*xStep)(sqlite3_context*, int, sqlite3_value**), int *pPosition){
  while( *pPosition<p->nMem ){
    Mem *pMem = &p->aMem[(*pPosition)++];
    if( (pMem->flags & MEM_Agg) && pMem->u.pDef->xSFunc==xStep ) return pMem->z;
  }
  return 0;
}
