"""A signal's handler runs in the middle of SQLite's work. CPython would wait for ever for most of these, so this asserts."""
import os, signal, sqlite3, subprocess, tempfile

ENDLESS = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) "
CROSS = "FROM t x, t y, t z, t w"


class Late(Exception):
    pass


def late():
    raise Late


def outcome(work, handler):
    signal.signal(signal.SIGALRM, lambda *_: handler())
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        return work()
    except Late:
        return "late"
    except sqlite3.OperationalError as error:
        return str(error)


def with_ctrl_c(work):
    with subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"]):
        try:
            work()
        except KeyboardInterrupt:
            return "stopped"


def check(name, found, *expected):
    assert found in expected, (name, found)
    print(name)


signal.signal(signal.SIGINT, signal.default_int_handler)
with tempfile.TemporaryDirectory() as folder:
    con, other = (sqlite3.connect(os.path.join(folder, "db"), timeout=3600, autocommit=True) for _ in "12")
    con.executescript(f"""
        PRAGMA synchronous=OFF; CREATE TABLE t(a); CREATE TABLE u(a); CREATE TABLE stop AS SELECT 0 a; CREATE VIRTUAL TABLE words USING fts5(a);
        INSERT INTO t {ENDLESS} SELECT 'row ' || n FROM c LIMIT 1000;
        CREATE TRIGGER slow AFTER INSERT ON u BEGIN SELECT count(*) {CROSS}; END""")
    works = {
        "recursion": lambda: con.execute(ENDLESS + "SELECT sum(n) FROM c").fetchone(),
        "join": lambda: con.execute(f"SELECT max(x.a < w.a) {CROSS}").fetchone(),
        "second row": lambda: con.execute(ENDLESS + "SELECT n FROM c WHERE n < 3").fetchall(),
        "trigger": lambda: con.execute("INSERT INTO u VALUES (1)"),
        "schema change": lambda: con.execute(f"CREATE TABLE v AS SELECT count(*) {CROSS}"),
        "virtual table": lambda: con.execute(f"INSERT INTO words {ENDLESS} SELECT n FROM c WHERE n < 9"),
        "script": lambda: con.executescript(f"SELECT 1; {ENDLESS} SELECT count(*) FROM c; DROP TABLE t"),
    }
    for name, work in works.items():
        check(f"{name} stops at Ctrl-C", with_ctrl_c(work), "stopped")
    for name in "recursion", "join", "second row":
        check(f"{name} raises", outcome(works[name], late), "late")
        check(f"{name} is interrupted", outcome(works[name], con.interrupt), "interrupted")

    # A handler that returns lets the work go on, and during a query it may use the connection.
    def rewrite():
        con.execute("UPDATE t SET a = 'changed ' || zeroblob(200)")
        con.execute("INSERT INTO stop VALUES (1)")

    query = f"SELECT x.rowid FROM t x, ({ENDLESS} SELECT n FROM c) WHERE x.rowid = 1 AND EXISTS (SELECT 1 FROM stop WHERE a BETWEEN 1 AND n) LIMIT 1"
    check("query goes on", outcome(lambda: con.execute(query).fetchall(), rewrite), [(1,)])

    # A handler waits for a write, so it can commit it. Ctrl-C waits for one whose transaction would be lost with it.
    def save():
        con.execute("COMMIT")
        raise Late

    finite = "UPDATE t SET a = (SELECT count(*) FROM t y, (SELECT 1 FROM t LIMIT 2) WHERE y.a || '' >= t.a)"
    writing = lambda: [con.execute(finite) for _ in iter(int, 1)]
    con.executescript("BEGIN; DELETE FROM stop")
    check("transaction is kept", (with_ctrl_c(writing), con.in_transaction), ("stopped", True))
    check("handler commits", (outcome(writing, save), *other.execute("SELECT count(*) FROM stop")), ("late", (0,)))

    other.execute("BEGIN EXCLUSIVE")
    read, copy = lambda: con.execute("SELECT count(*) FROM t").fetchone(), sqlite3.connect(":memory:")
    check("wait stops at Ctrl-C", with_ctrl_c(read), "stopped")
    check("backup stops at Ctrl-C", with_ctrl_c(lambda: con.backup(copy)), "stopped")
    other.execute("COMMIT")
    check("file is sound", con.execute("PRAGMA integrity_check").fetchone(), ("ok",))
    for connection in (con, other, copy):
        connection.close()
