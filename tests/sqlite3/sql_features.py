"""SQLite's SQL, each feature hot enough to be traced."""
import sqlite3

N = 300
conn = sqlite3.connect("features.db", isolation_level=None)
conn.executescript("""
    PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON;
    ATTACH ':memory:' AS aux;
    CREATE TABLE parent (id INTEGER PRIMARY KEY AUTOINCREMENT, n INT NOT NULL, twice INT AS (n * 2)) STRICT;
    CREATE TABLE child (parent REFERENCES parent ON DELETE CASCADE, tag TEXT, hits, PRIMARY KEY (parent, tag)) WITHOUT ROWID;
    CREATE TABLE log (what);
    CREATE TRIGGER noted AFTER DELETE ON child BEGIN INSERT INTO log VALUES (old.tag || old.hits); END;
    CREATE TABLE aux.copy (id, n);
    CREATE VIRTUAL TABLE words USING fts5(body);
    CREATE VIRTUAL TABLE boxes USING rtree(id, low, high);
    BEGIN;
""")


def show(label, sql):
    rows = conn.execute(sql).fetchall()
    print(label, len(rows), rows[0], rows[-1])


failures = {}
for i in range(N):
    ((ident, twice),) = conn.execute("INSERT INTO parent (n) VALUES (?) RETURNING id, twice", (i,))
    conn.execute("SAVEPOINT s")
    conn.execute(
        "INSERT INTO child VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET hits = hits + excluded.hits",
        (ident // 3 + 1, "ab"[twice % 4 // 2]),
    )
    if i % 5 == 0:
        conn.execute("ROLLBACK TO s")
    conn.execute("RELEASE s")
    conn.execute("INSERT INTO words VALUES (?)", (f"row {i} is {['odd', 'even'][i % 2 == 0]}",))
    conn.execute("INSERT INTO boxes VALUES (?, ?, ?)", (i, i, i + 2.5))
    for sql in ("INSERT INTO child VALUES (9999, ?, 0)", "INSERT INTO parent (n) VALUES (?)"):
        try:
            conn.execute(sql, ("text",))
        except sqlite3.IntegrityError as error:
            failures[error.sqlite_errorcode] = failures.get(error.sqlite_errorcode, 0) + 1
print(failures)
print(conn.executemany("DELETE FROM parent WHERE id = ?", [(i,) for i in range(0, N, 2)]).rowcount)
conn.execute("INSERT INTO aux.copy SELECT id, twice FROM parent")
conn.execute("COMMIT")
conn.execute("VACUUM")

show("cascade", "SELECT what, count(*) FROM log GROUP BY 1")
show("upsert", "SELECT * FROM child")
show("attach", "SELECT * FROM aux.copy JOIN parent USING (id) ORDER BY twice DESC")
show("recursive", "WITH RECURSIVE c(n, s) AS (VALUES (1, 1) UNION ALL SELECT n + 1, s + n FROM c WHERE n < 900) SELECT * FROM c")
show("window", "SELECT id, sum(n) OVER (ORDER BY id ROWS 3 PRECEDING), rank() OVER (ORDER BY n % 7) FROM parent ORDER BY id")
show("fts5", "SELECT rowid, highlight(words, 0, '<', '>') FROM words WHERE words MATCH 'even' ORDER BY rowid")
show("rtree", "SELECT id FROM boxes WHERE low > 10 AND high < 280 ORDER BY id")
show("json", "SELECT key, value ->> 'n' FROM json_each((SELECT json_group_array(json_object('n', n)) FROM parent))")
show("integrity", "PRAGMA integrity_check")
conn.close()

for size in (512, 1024, 2048, 8192, 16384, 32768, 65536):
    conn = sqlite3.connect(":memory:")
    conn.execute(f"PRAGMA page_size = {size}")
    conn.execute("CREATE TABLE t (n, text)")
    conn.executemany("INSERT INTO t VALUES (?, ?)", [(i**3, "x" * (i * 7 % 900)) for i in range(N)])
    print(size, sum(n + len(text) for n, text in conn.execute("SELECT * FROM t")))
    conn.close()
