"""A schema migration in one transaction: a JSON column of tags becomes a table of its own."""

import json
import sqlite3


def migrate(conn: sqlite3.Connection) -> None:
    if conn.execute("PRAGMA user_version").fetchone()[0] >= 1:
        return
    with conn:
        conn.execute("BEGIN")
        conn.execute("CREATE TABLE tag (note INTEGER REFERENCES note, name TEXT, UNIQUE (note, name))")
        for note, tags in conn.execute("SELECT id, tags FROM note").fetchall():
            for name in json.loads(tags):
                conn.execute("INSERT OR IGNORE INTO tag VALUES (?, ?)", (note, name.strip().lower()))
        conn.execute("ALTER TABLE note DROP COLUMN tags")
        conn.execute("PRAGMA user_version = 1")


conn = sqlite3.connect(":memory:")
with conn:
    conn.execute("CREATE TABLE note (id INTEGER PRIMARY KEY, body TEXT, tags TEXT)")
    notes = ((f"note {i}", json.dumps(["Home", "work ", "todo", "home"][i % 3 : i % 5])) for i in range(1000))
    conn.executemany("INSERT INTO note (body, tags) VALUES (?, ?)", notes)

migrate(conn)
migrate(conn)
print([column[1] for column in conn.execute("PRAGMA table_info(note)")])
print(conn.execute("SELECT name, count(*) FROM tag GROUP BY name").fetchall())
conn.close()
