"""SQLite checks the length limit only when a register grows, so a query under way may still read what it had room for."""
import sqlite3

con = sqlite3.connect(":memory:", isolation_level=None)
con.execute("CREATE TABLE t(id INTEGER PRIMARY KEY, a)")
con.executemany("INSERT INTO t(a) VALUES (?)", [("x" * n,) for n in [2000, *[5] * 30, 1900, 5, 2100, 5]])
con.execute("BEGIN")


def scan(first, lower_at):
    seen = []
    try:
        for key, size in con.execute("SELECT id, length(a) FROM t WHERE id >= ?", (first,)):
            seen.append(key)
            if key == lower_at:
                con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 100)
    except sqlite3.DataError as error:
        print(first, seen[-1], error)
    con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 10**9)


# What an earlier run has read gives no room.
for first in (1, 2):
    for _ in range(10):
        scan(1, None)
    scan(first, 20)
con.close()
