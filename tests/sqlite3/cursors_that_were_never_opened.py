# An outer join's row of NULLs may come before the cursors of its ON clause are open, and they may open later.
import sqlite3

con = sqlite3.connect(":memory:")
con.executescript("""
    CREATE TABLE a(x INT);
    CREATE TABLE b(x INT, y INT, z INT);
    CREATE INDEX b_xyz ON b(x, y, z);
    CREATE TABLE c(id INTEGER PRIMARY KEY, k INT UNIQUE);
    CREATE TABLE w(k INT PRIMARY KEY) WITHOUT ROWID;
    INSERT INTO a VALUES (NULL), (7), (1), (NULL), (2);
    INSERT INTO b VALUES (1, 10, 10), (1, 20, 10), (2, 10, 20), (2, 30, 10), (3, 10, 10);
    INSERT INTO c VALUES (10, 20), (30, 10);
    INSERT INTO w VALUES (10), (20);
""")
SETS = ["SELECT id FROM c", "SELECT k FROM c", "SELECT k FROM w", "SELECT k FROM c WHERE id > a.x", "10, 20, 30"]
con.execute("BEGIN")
for join in ("LEFT", "FULL"):
    for members in SETS:
        for condition in (f"b.y IN ({members})", f"b.y IN ({members}) AND b.z IN (SELECT id FROM c)"):
            sql = f"SELECT a.x, b.y FROM a {join} JOIN b ON b.x = a.x AND {condition}"
            results = {tuple(sorted(map(repr, con.execute(sql)))) for _ in range(6)}
            print(*results)
con.close()
