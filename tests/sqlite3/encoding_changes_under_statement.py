# An empty database has no encoding yet, so another connection, or a pragma between two rows, can still change it.
import sqlite3

con = sqlite3.connect("late.db")
con.execute("PRAGMA encoding = 'UTF-16le'")
sql = "SELECT ?1, length(?1), count(*) FROM sqlite_master"
print(con.execute(sql, ("abc",)).fetchall())
other = sqlite3.connect("late.db")
other.execute("CREATE TABLE t(x)")
other.close()
print(con.execute(sql, ("abc",)).fetchall())
print(con.execute(sql, ("abc",)).fetchall())
con.close()

con = sqlite3.connect(":memory:")
sql = "WITH RECURSIVE n(i) AS (SELECT ? UNION ALL SELECT i + 1 FROM n WHERE i < 14) SELECT i || i, length(i || i) FROM n"
rows = con.execute(sql, (10,))
print(next(rows))
con.execute("PRAGMA encoding = 'UTF-16le'")
print(list(rows))
con.close()
