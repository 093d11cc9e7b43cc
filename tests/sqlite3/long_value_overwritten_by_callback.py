# SQLite caches a long value with its cursor. A subquery opens its cursor anew, and so sees what a function has written.
import sqlite3

con = sqlite3.connect(":memory:")
con.executescript("CREATE TABLE doc(id INTEGER PRIMARY KEY, body); CREATE TABLE letter(c, id)")
con.execute("INSERT INTO doc VALUES (1, ?)", ("a" * 9000,))
con.executemany("INSERT INTO letter VALUES (?, 1)", "bcdef")


def overwrite(letter):
    con.execute("UPDATE doc SET body = ?", (letter * 9000,))
    return letter


con.create_function("overwrite", 1, overwrite)
for _ in range(3):
    sql = "SELECT group_concat(overwrite(c) || (SELECT substr(body, 8000, 1) FROM doc WHERE id = letter.id)) FROM letter"
    print(con.execute(sql).fetchone())
con.close()
