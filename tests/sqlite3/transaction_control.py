"""What is newer than the 3.11 interface: autocommit, configuration, and stricter arguments."""
import sqlite3


def attempt(action):
    try:
        print(action())
    except (sqlite3.Error, ValueError, IndexError) as error:
        print(type(error).__name__, error)


for autocommit in (False, True, sqlite3.LEGACY_TRANSACTION_CONTROL):
    conn = sqlite3.connect(":memory:", autocommit=autocommit)
    log = []
    conn.set_trace_callback(log.append)
    conn.execute("CREATE TABLE t (n)")
    with conn:
        conn.execute("INSERT INTO t VALUES (1)")
    conn.execute("INSERT INTO t VALUES (2)")
    conn.executescript("INSERT INTO t VALUES (3);")
    conn.rollback()
    print(conn.autocommit, conn.in_transaction, conn.execute("SELECT n FROM t").fetchall())
    conn.autocommit = not autocommit
    conn.close()
    print([sql.split()[0] for sql in log])

attempt(lambda: sqlite3.connect(":memory:", autocommit=1))
conn = sqlite3.connect(":memory:")
conn.setconfig(sqlite3.SQLITE_DBCONFIG_ENABLE_FKEY)
print(conn.getconfig(sqlite3.SQLITE_DBCONFIG_ENABLE_FKEY), conn.execute("PRAGMA foreign_keys").fetchone())
attempt(lambda: conn.getconfig(-1))
attempt(lambda: conn.execute("SELECT :a", (1,)))
attempt(lambda: conn.execute("SELECT ?1, ?1", (1,)).fetchall())
attempt(lambda: conn.execute("SELECT 1; SELECT 2"))
attempt(lambda: conn.execute("SELECT ?", (object,)))
attempt(lambda: conn.execute("SELECT ?", 1))
attempt(lambda: conn.executemany("SELECT ?", [(1,)]))
attempt(lambda: conn.execute("SELECT 1").fetchmany(0))
attempt(lambda: conn.execute("SELECT 1").fetchmany(-1))
attempt(lambda: conn.execute("SELEC 1"))
conn.executescript("CREATE TABLE a (n); CREATE TABLE b (n); INSERT INTO a VALUES (1)")
print(list(conn.iterdump(filter="a")))
conn.row_factory = sqlite3.Row
attempt(lambda: conn.execute("SELECT 1 AS a").fetchone()["b"])
conn.close()
