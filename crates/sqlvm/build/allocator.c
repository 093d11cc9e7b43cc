/*
** Under SQLite's allocator, which keeps each block's size in its first word. The host may supply the small blocks.
** Pages and other large ones stay with the C library, which grows them in place and gives them back.
*/

#define SQPYTE_SMALL_BLOCK 2000

static void *(*sqpyteMallocSmall)(size_t) = malloc;
static void (*sqpyteFreeSmall)(void*) = free;

/* This must precede every other use of SQLite. */
SQLITE_API void sqpyte_small_allocator(void *(*xMalloc)(size_t), void (*xFree)(void*)){
  sqpyteMallocSmall = xMalloc;
  sqpyteFreeSmall = xFree;
}

static i64 *sqpyteAllocate(int nByte){
  return nByte<=SQPYTE_SMALL_BLOCK ? sqpyteMallocSmall(nByte+8) : malloc(nByte+8);
}

static void sqpyteFree(i64 *p){
  if( p[0]<=SQPYTE_SMALL_BLOCK ) sqpyteFreeSmall(p); else free(p);
}

static i64 *sqpyteResize(i64 *p, int nByte){
  i64 *pNew;
  if( MIN(p[0], nByte)>SQPYTE_SMALL_BLOCK ) return realloc(p, nByte+8);
  pNew = sqpyteAllocate(nByte);
  if( pNew ){
    memcpy(pNew+1, p+1, MIN(p[0], nByte));
    sqpyteFree(p);
  }
  return pNew;
}
