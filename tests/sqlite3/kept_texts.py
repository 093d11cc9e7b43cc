"""The rows of `fetchall` may share their short texts. Nothing that a program does to one may show in another."""

import json
import sqlite3

db = sqlite3.connect(":memory:")
db.execute("CREATE TABLE t (text)")
texts = ["", "a", "ab", "ba", "ab\0", "abab", "é€", "x" * 16, "x" * 17, "x" * 7 + "yy" + "x" * 7, *map(str, range(9000))]
db.executemany("INSERT INTO t VALUES (?)", [(text,) for text in texts * 2])
for _ in range(2):
    rows, grown = db.execute("SELECT text FROM t").fetchall(), 0
    print([text for (text,) in rows] == texts * 2)
    while rows:
        (text,) = rows.pop()
        text += "!"
        grown += len(text)
    print(grown)

# The same bytes as a lone surrogate's are no UTF-8.
json.loads('{"\\ud800": 1, "\ud800": 2}')
db.execute("INSERT INTO t VALUES (CAST(x'eda080' AS TEXT))")
try:
    db.execute("SELECT text FROM t").fetchall()
except sqlite3.OperationalError as error:
    print(str(error)[:42])
db.close()
