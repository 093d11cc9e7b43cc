
/*
** The parts of the storage layer that work on the pager's own lists. Appended to SQLite's source.
*/

/* Fails as taking the lock would, and takes nothing. */
static int sqpyteTestLock(int fd, const struct flock *pWanted){
  struct flock found = *pWanted;
  if( osFcntl(fd, F_GETLK, &found) ) return -1;
  if( found.l_type==F_UNLCK ) return 0;
  errno = EAGAIN;
  return -1;
}

/* Gets a page through the cache, and never from our mapping. */
static int sqpyteReadPage(Pager *pPager, Pgno pgno, DbPage **ppPage, int flags){
  if( pPager->errCode || !sqpyteIsOurs(pPager->fd) ) return sqlite3PagerGet(pPager, pgno, ppPage, flags);
  return getPageNormal(pPager, pgno, ppPage, flags);
}

/* Lists, after a page that is to be spilled, the following pages of the file that may be spilled just as well. */
static void sqpyteListRun(Pager *pPager, PgHdr *pPg){
  BtShared *pBt = pPager->pBusyHandlerArg;
  int bMayJoin = sqpyteIsOurs(pPager->fd) && !pBt->db->bCacheSizeSet && !(pagerUseWal(pPager) && pPager->nSavepoint);
  int nLeft = bMayJoin ? MIN(64, sqlite3PcachePagecount(pPager->pPCache)/4) : 0;
  for(; nLeft>0; nLeft--){
    PgHdr *pNext = sqlite3PagerLookup(pPager, pPg->pgno+1);
    int bJoins;
    if( pNext==0 ) break;
    bJoins = pNext->nRef==1 && (pNext->flags & (PGHDR_DIRTY|PGHDR_NEED_SYNC))==PGHDR_DIRTY;
    sqlite3PcacheRelease(pNext);
    if( !bJoins ) break;
    pPg = pPg->pDirty = pNext;
  }
  pPg->pDirty = 0;
}

/* Where a page probably is, in a cache that is too large for the processor's. Otherwise zero. It reads no page. */
static uptr sqpyteGuessPage(Pager *pPager, Pgno pgno){
  PCache1 *pCache = (PCache1*)pPager->pPCache->pCache;
  PgHdr1 *pFirst;
  if( sqlite3GlobalConfig.pcache2.xCreate!=pcache1Create || pCache->nPage*(i64)pCache->szPage<=(2<<20) ) return 0;
  pFirst = pCache->apHash[pgno & (pCache->nHash-1)];
  return pFirst ? (uptr)pFirst - pCache->szPage : 0;
}

/* The size of a huge page. A slab starts with a pointer to the one before. */
#define SQPYTE_SLAB (2<<20)

static void sqpyteUseSlabs(Pager *pPager){
  PCache1 *pCache = (PCache1*)pPager->pPCache->pCache;
  if( pCache && sqlite3GlobalConfig.pcache2.xCreate==pcache1Create ) pCache->bUsesSlabs = sqpyteIsOurVfs(pPager->pVfs);
}

/* Puts a slab's pages on the free list of a cache that is large already. A limit on the heap would not see them. */
static void sqpyteAddSlab(PCache1 *pCache){
  u8 *pMap, *pSlab;
  int iAt;
  if( pCache->nPage*(i64)pCache->szPage<SQPYTE_SLAB || mem0.hardLimit>0 ) return;
  pMap = mmap(0, 2*SQPYTE_SLAB, PROT_READ|PROT_WRITE, MAP_PRIVATE|MAP_ANONYMOUS, -1, 0);
  if( pMap==MAP_FAILED ) return;
  pSlab = pMap + (-(uptr)pMap & (SQPYTE_SLAB-1));
  if( pSlab>pMap ) munmap(pMap, pSlab-pMap);
  munmap(pSlab+SQPYTE_SLAB, pMap+SQPYTE_SLAB-pSlab);
  madvise(pSlab, SQPYTE_SLAB, MADV_HUGEPAGE);
  *(void**)pSlab = pCache->pSlabs;
  pCache->pSlabs = pSlab;
  for(iAt=SQPYTE_SLAB-pCache->szAlloc; iAt>=(int)sizeof(void*); iAt-=pCache->szAlloc){
    PgHdr1 *p = (PgHdr1*)&pSlab[iAt+pCache->szPage];
    p->page.pBuf = &pSlab[iAt];
    p->page.pExtra = (u8*)p + ROUND8(sizeof(*p));
    p->isBulkLocal = 1;
    p->pNext = pCache->pFree;
    pCache->pFree = p;
  }
}

/* The cache must be empty. */
static void sqpyteFreeSlabs(PCache1 *pCache){
  while( pCache->pSlabs ){
    void *pSlab = pCache->pSlabs;
    pCache->pSlabs = *(void**)pSlab;
    pCache->pFree = 0;
    munmap(pSlab, SQPYTE_SLAB);
  }
}

/* Makes a fault the error of a statement that has halted. Once none is running, no page of zeros is held. */
static void sqpyteReportFault(Vdbe *p){
  p->rc = p->db->rcMapFault;
  sqlite3VdbeError(p, "%s", sqlite3ErrStr(p->rc));
  if( p->db->nVdbeActive==0 ) p->db->rcMapFault = 0;
}

EXPORT(sqlite3PcacheSetCachesize) EXPORT(sqlite3WalFindFrame) EXPORT(sqpyteGuessPage)
