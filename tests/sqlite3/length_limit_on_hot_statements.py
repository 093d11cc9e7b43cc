# The length limit applies to a hot statement just as to a new one, whatever its earlier runs have left behind.
import sqlite3


def attempt(sql, *parameters):
    try:
        return [len(value) for row in con.execute(sql, parameters) for value in row]
    except sqlite3.Error as error:
        return type(error).__name__, str(error)


con = sqlite3.connect(":memory:")
con.execute("CREATE TABLE t(id INTEGER PRIMARY KEY, a, b)")
INSERT, SELECT, LITERAL = "INSERT INTO t(a, b) VALUES (?, ?)", "SELECT a FROM t WHERE id = ?", f"SELECT '{'x' * 90}', ?"
for _ in range(20):
    attempt(INSERT, "a" * 60, "b" * 60), attempt(SELECT, 1), attempt(LITERAL, "")
con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 50)
print(attempt(SELECT, 1))
print(attempt(LITERAL, ""))
for _ in range(20):
    attempt(INSERT, "a" * 10, "b" * 10)
print(attempt(INSERT, "a" * 30, "b" * 30))

# A value that is too long to bind does not get the message of an earlier error.
for _ in range(20):
    attempt(LITERAL, "")
attempt("SELECT nothing_known")
print(attempt(LITERAL, "y" * 51))
con.close()
