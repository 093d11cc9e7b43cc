# A statement that runs out of memory fails, and leaves its connection usable.
import sqlite3


def attempt(sql, *parameters):
    try:
        return con.execute(sql, parameters).fetchall()
    except MemoryError:
        return "MemoryError"


con = sqlite3.connect(":memory:", isolation_level=None)
con.execute("CREATE TABLE t(v)")
con.create_function("repeat", 2, lambda text, count: text * count)
print(attempt("PRAGMA hard_heap_limit = 2000000"))
for size in [10] * 6 + [5_000_000, 10]:
    print(
        attempt("SELECT length(?)", "x" * size),
        attempt("SELECT length(repeat('x', ?))", size),
        attempt("SELECT length(printf('%.*c', ?, 'x') || 'y')", size),
        attempt("INSERT INTO t VALUES (?)", b"x" * size),
        attempt("SELECT count(*) FROM t"),
    )
con.close()
