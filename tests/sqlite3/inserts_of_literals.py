"""Many INSERTs that differ only in their values share a program, and each still means what its own text says."""
import sqlite3

VALUES = """NULL null 0 -0 -0.0 7 - 1 9223372036854775807 9223372036854775808 -9223372036854775808 1. .5 1e3 1E-3 1e 1e+
0.1000000000000000055511151231257827 1e999 -1e999 4.9e-324 1_000 0x1f 1-1 1+1 --1 007 1.2.3 '' 'a''b' '''' '12' 'é;)' 'open
x'' X'00fF' x'0' x'zz' xx'00' "id" TRUE ? :a nullx (1) 'a'||'b' 1,2 1),(2 1),(2,3 1)x 1);;--""".split()
con = sqlite3.connect(":memory:")
con.execute("CREATE TABLE t(v)")


def attempt(run, sql):
    try:
        run(sql)
    except sqlite3.Error as error:
        print(sql, type(error).__name__, error, con.in_transaction)


for run in (con.execute, con.executescript):
    for value in VALUES:
        attempt(run, f"insert into t values ({value})")
    print(con.execute("SELECT v FROM t").fetchall())
    con.execute("DELETE FROM t")
for head in ("INSERT INTO main.[t](`v`)", 'REPLACE INTO "t"', "/**/INSERT OR FAIL INTO 't'", "INSERT INTO t SELECT 0 UNION"):
    for k in range(3):
        cursor = con.execute(f"{head} VALUES({k}), ('{k}');")
    print(cursor.rowcount, cursor.lastrowid, cursor.description)
for head in ("INSERT INTO", "INSERT INTO t(v, v)", "INSERT INTO t(w)", "INSERT INTO t(", "INSERT INTO sqlite_master"):
    for k in range(3):
        attempt(con.execute, f"{head} VALUES({k})")
for tail in ("; SELECT 1", "\0", "; \0", " RETURNING nothing"):
    attempt(con.execute, f"insert into t values (1){tail}")
attempt(lambda sql: con.execute(sql, (1,)), "insert into t values (-5)")

# Whatever changes what the text means is noticed.
con.executescript("ATTACH ':memory:' AS other; CREATE TABLE other.u(v CHECK (max(v, 0) < 900))")
number = iter(range(100, 800))
for change in (
    lambda: con.execute("CREATE TABLE main.u(v UNIQUE)"),
    lambda: con.execute("DROP TABLE main.u"),
    lambda: con.create_function("twice", 1, lambda v: con.execute(f"INSERT INTO u VALUES ({-v})").rowcount),
    lambda: con.execute("CREATE TEMP TRIGGER again AFTER INSERT ON u WHEN new.v > 0 BEGIN SELECT twice(new.v); END"),
    lambda: con.set_trace_callback(print),
    lambda: con.set_trace_callback(None),
    lambda: con.set_authorizer(lambda action, *_: print(action, end=" ") or 0),
    lambda: con.set_authorizer(None),
    lambda: con.setlimit(sqlite3.SQLITE_LIMIT_SQL_LENGTH, 25),
    lambda: con.setlimit(sqlite3.SQLITE_LIMIT_SQL_LENGTH, 10**9),
    lambda: print(con.execute("SELECT count(*), sum(v) FROM other.u").fetchone()),
    lambda: con.execute("DROP TABLE other.u"),
):
    change()
    for _ in range(3):
        attempt(con.execute, f"INSERT INTO u VALUES ({next(number)})")
    con.commit()

con.execute("CREATE TABLE k(id INTEGER PRIMARY KEY, v TEXT NOT NULL)")
rows = "".join(f"INSERT INTO k VALUES({key}, {value});\n" for key, value in [("NULL", 1.5), (9, 2), ("NULL", 3), (11, "NULL"), (12, 5)])
try:
    con.executescript("BEGIN;" + rows)
except sqlite3.IntegrityError as error:
    print(error, con.in_transaction, con.execute("SELECT * FROM k").fetchall())
con.close()
