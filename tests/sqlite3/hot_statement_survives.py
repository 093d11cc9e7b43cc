"""A hot statement under a schema change, a rollback, a closed connection, and each of a connection's hooks."""
import sqlite3

N = 600


def fresh():
    conn = sqlite3.connect(":memory:")
    conn.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, v)")
    conn.executemany("INSERT INTO t VALUES (?, ?)", [(i, i * 2) for i in range(N)])
    conn.commit()
    return conn


def scan(label, act):
    conn, total, count = fresh(), 0, 0
    try:
        for ident, v in conn.execute("SELECT id, v FROM t"):
            total += v
            count += 1
            if ident == 400:
                act(conn)
    except sqlite3.Error as error:
        print(label, type(error).__name__, error)
    print(label, count, total)
    conn.close()


scan("rollback", lambda conn: (conn.execute("DELETE FROM t WHERE id > 500"), conn.rollback()))
scan("commit", lambda conn: (conn.execute("DELETE FROM t WHERE id > 500"), conn.commit()))
scan("new table", lambda conn: conn.execute("CREATE TABLE other (x)"))
scan("drop", lambda conn: conn.execute("DROP TABLE t"))
scan("close", lambda conn: conn.close())
scan("interrupt", lambda conn: conn.interrupt())
scan("progress", lambda conn: conn.set_progress_handler(lambda: 1, 1))

conn = fresh()
changes = {
    300: "ALTER TABLE t ADD COLUMN w DEFAULT 7",
    400: "ALTER TABLE t RENAME COLUMN v TO renamed",
    500: "CREATE INDEX t_w ON t (w)",
}
shapes = {}
for i in range(N):
    if i in changes:
        conn.execute(changes[i])
    cursor = conn.execute("SELECT * FROM t WHERE id = ?", (i,))
    key = tuple(column[0] for column in cursor.description), len(cursor.fetchone())
    shapes[key] = shapes.get(key, 0) + 1
print(shapes)

traced, outcomes = [], {}
for i in range(N):
    if i == 300:
        conn.set_trace_callback(traced.append)
    elif i == 303:
        conn.set_trace_callback(None)
    elif i == 400:
        conn.set_authorizer(lambda action, table, column, *_: sqlite3.SQLITE_IGNORE if column == "w" else 0)
    elif i == 500:
        conn.set_authorizer(lambda *_: sqlite3.SQLITE_DENY)
    try:
        outcome = conn.execute("SELECT w FROM t WHERE id = ?", (i,)).fetchone()
    except sqlite3.DatabaseError as error:
        outcome = str(error)
    outcomes[outcome] = outcomes.get(outcome, 0) + 1
print(traced, outcomes)
conn.close()
