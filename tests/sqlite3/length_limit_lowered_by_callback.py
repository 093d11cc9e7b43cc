"""A lower length limit applies at once to the hot statement whose callback set it, and to that callback's error."""
import sqlite3


def lower(k):
    if k == 30:
        con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 700)
    return "x" * 700


con = sqlite3.connect(":memory:")
con.execute("CREATE TABLE u(k UNIQUE, v)")
con.create_function("f", 1, lower)
try:
    con.executemany("INSERT OR REPLACE INTO u VALUES (?, f(?))", [(k, k) for k in range(40)])
except sqlite3.DataError as error:
    print(error, con.total_changes)
con.create_function("g", 1, lambda k: 1 // k)
con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 30)
try:
    for k in range(-9, 1):
        con.execute("SELECT g(?)", (k,)).fetchall()
except sqlite3.OperationalError as error:
    print(repr(error))
con.close()
