# Statements that have ended hold no pages, so the size of the file's mapping can change inside a transaction.
import sqlite3

con = sqlite3.connect("pages.db", isolation_level=None)
con.execute("CREATE TABLE t(id INTEGER PRIMARY KEY, v)")
con.execute("BEGIN")
con.executemany("INSERT INTO t(v) VALUES (?)", [("v" * 100,)] * 500)
con.execute("COMMIT")
print(con.execute("PRAGMA mmap_size = 1000000").fetchall())
con.execute("BEGIN")
for size in (2000000, 0, 3000000):
    print(sum(len(con.execute("SELECT v FROM t WHERE id = ?", (key,)).fetchone()[0]) for key in range(1, 50)))
    print(con.execute(f"PRAGMA mmap_size = {size}").fetchall())
con.close()
