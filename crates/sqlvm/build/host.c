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
  int point = SQPYTE_WORKING;
  sqpyte_request_poll(db, 0);
  if( db->xPoll==0 ) return 0;
  if( p && db->nVdbeWrite==0 && (p->prepFlags & SQPYTE_PREPARE_FOR_HOST) ){
    if( sqpyteCopyBorrowedText(p) ) return 1;
    point = SQPYTE_READING;
  }else if( p && db->nVdbeWrite>0 && !db->autoCommit && (db->mDbFlags & DBFLAG_Vacuum)==0 ){
    point = SQPYTE_WRITING_IN_TRANSACTION;
  }
  return db->xPoll(db->pPollArg, point);
}

SQLITE_API void *sqpyte_next_group(Vdbe *p, void (*xStep)(sqlite3_context*, int, sqlite3_value**), int *pPosition){
  while( *pPosition<p->nMem ){
    Mem *pMem = &p->aMem[(*pPosition)++];
    if( (pMem->flags & MEM_Agg) && pMem->u.pDef->xSFunc==xStep ) return pMem->z;
  }
  return 0;
}
