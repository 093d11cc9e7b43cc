/* Defined in src/storage/hooks.rs. */
int sqpyteIsOurs(sqlite3_file*);
int sqpyteIsOurVfs(const sqlite3_vfs*);
int sqpyteIsLocal(sqlite3_file*);
int sqpyteAllowMapping(sqlite3_file*, BtShared*);
void sqpyteNoteRead(Pager*, Pgno);
void sqpyteNoteSpill(Pager*, Pgno);
int sqpyteGrowInstead(Pager*, DbPage*);
int sqpyteStatementJournalMemory(Pager*, int);
void sqpyteGather(sqlite3_file*);
int sqpyteFlush(sqlite3_file*, int);
int sqpyteIsUnchanged(sqlite3_file*);
void sqpyteNoteChecked(sqlite3_file*);

/* Defined in storage.c. */
struct flock;
struct PCache1;
static int sqpyteTestLock(int, const struct flock*);
static int sqpyteReadPage(Pager*, Pgno, DbPage**, int);
static void sqpyteListRun(Pager*, DbPage*);
static void sqpyteUseSlabs(Pager*);
static void sqpyteAddSlab(struct PCache1*);
static void sqpyteFreeSlabs(struct PCache1*);
static void sqpyteReportFault(Vdbe*);
