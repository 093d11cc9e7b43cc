# SQLite knows when a statement runs inside another, and treats shadow tables, tracing and lack of memory accordingly.
import sqlite3


def attempt(sql, *parameters):
    try:
        return repr(con.execute(sql, parameters).fetchall())
    except (sqlite3.Error, MemoryError) as error:
        return f"{type(error).__name__}: {error}"


def exhausted(_):
    raise MemoryError


con = sqlite3.connect(":memory:", cached_statements=0)
con.executescript("CREATE VIRTUAL TABLE f USING fts5(body); CREATE TABLE t(x); INSERT INTO t VALUES (1), (2), (3)")
con.create_function("attempt", 1, attempt)
con.create_function("exhausted", 1, exhausted)
con.setconfig(sqlite3.SQLITE_DBCONFIG_DEFENSIVE, True)
SHADOW = "DELETE FROM f_docsize WHERE id = 99"
for _ in range(4):
    print(attempt("SELECT attempt(?) FROM t", SHADOW), attempt(SHADOW))
    print(attempt("SELECT attempt(?) FROM t", "SELECT exhausted(x) FROM t"), attempt("SELECT sum(x) FROM t"))
    print(attempt("SELECT exhausted(x) FROM t"), attempt("SELECT max(x) FROM t"), attempt(SHADOW))
con.close()
