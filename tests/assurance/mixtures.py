"""Random uses of sqlite3, in which loop bodies and callbacks disturb the running statement, or change what it relies on."""

from random import Random

from compare import Optional, Program

PRELUDE = """\
import sqlite3
class Total:
    def __init__(self): disturb('init'); self.n = 0
    def step(self, v): disturb('step'); self.n += len(repr(v))
    def inverse(self, v): disturb('step'); self.n -= len(repr(v))
    def value(self): disturb('final'); return self.n if self.n % 7 else VALUES[self.n // 7 % len(VALUES)]
    def finalize(self): disturb('final'); return self.n if self.n % 5 else VALUES[self.n // 5 % len(VALUES)]
def plain(v): disturb('function'); return v
def other(v): return 1.5
def order(a, b): disturb('collation'); return (a < b) - (a > b)
def shaped(cursor, row): disturb('factory'); return row[::-1]
def convert(data): disturb('converter'); return data[:3], len(data)
def decode(data): disturb('converter'); return data.decode('latin-1')
class Box:
    def __init__(self, v): self.v = v
def unbox(box): disturb('adapter'); return box.v
def literal(v): return 'NULL' if v is None else f"x'{v.hex()}'" if isinstance(v, bytes) else repr(v)
def insertion(k, v):
    calls['insertion'] = n = calls.get('insertion', 0) + 1
    return f'INSERT OR REPLACE INTO u VALUES ({k}, {literal(v)}); /* {n} */'
def feed(n):
    for k in range(n): disturb('feed'); yield k, VALUES[k // 9 % len(VALUES)]
def allow(*details): return sqlite3.SQLITE_OK
def hide(action, table, column, *rest): return sqlite3.SQLITE_IGNORE if column == 'b' else sqlite3.SQLITE_OK
def forbid(action, *rest): return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_FUNCTION else sqlite3.SQLITE_OK
def disturb(where):
    calls[where] = n = calls.get(where, 0) + 1
    if (where, n) in plan: plan[where, n]()
def fail(error): raise error
def cells(row): return tuple(map(cells, row)) if isinstance(row, (sqlite3.Row, tuple, list)) else row
def see(row): log(cells(row)); disturb('body')
def attempt(work):
    try: work()
    except Exception as e: log((type(e).__name__, str(e)))
# run
calls = {}; plan = {}
sqlite3.register_adapter(Box, unbox); sqlite3.register_converter('v', convert); sqlite3.converters.pop('BLOB', None)
db = sqlite3.connect(':memory:', detect_types=DETECT, cached_statements=5000)
db.executescript('PRAGMA page_size=512; CREATE TABLE t(id INTEGER PRIMARY KEY, a, b BLOB); CREATE TABLE u(k UNIQUE, v)')
db.create_function('f', 1, plain); db.create_window_function('w', 1, Total); db.create_aggregate('g', 1, Total)
db.create_collation('c', order); cur = db.cursor(); side = db.cursor()"""

VALUES = ["None", "0", "-7", "300", "2**40", "2**63-1", "1.5", "-0.0", "''", "'ab'", "'\\xe9'", "'x'*700", "b'\\0z'"]
QUERIES = """\
SELECT id, a, b FROM t
SELECT a, b FROM t WHERE id > 3 ORDER BY id DESC
SELECT f(a), b FROM t
SELECT b, f(id), b, a FROM t
SELECT id, b FROM t WHERE f(a) IS NOT NULL
SELECT f(f(b)) || a, f(a) + 1 FROM t
SELECT g(a), count(*) FROM t
SELECT id / 6, g(f(b)), max(b) FROM t GROUP BY 1
SELECT a, g(b) FROM t GROUP BY a
SELECT id, g(b), g(a) FROM t GROUP BY id
SELECT id, (SELECT g(y.b) FROM t y WHERE y.id BETWEEN x.id AND x.id + x.id % 3 - 1) FROM t x
SELECT id, w(a) OVER (ORDER BY id ROWS 2 PRECEDING) FROM t
SELECT w(b) OVER v, w(id) OVER v FROM t WINDOW v AS (PARTITION BY id / 9 ROWS BETWEEN 1 FOLLOWING AND 3 FOLLOWING)
SELECT id, f(b) FROM t ORDER BY CAST(id AS TEXT) COLLATE c
SELECT a, f(id) FROM t WHERE a >= 0 ORDER BY a
SELECT x.b, f(y.a) FROM t x LEFT JOIN t y ON y.id = x.id + 5
SELECT id, (SELECT f(v) FROM u WHERE k = t.a) FROM t
SELECT sum(a), total(f(id)) FROM t
SELECT DISTINCT f(b), 1 FROM t
SELECT abs(id), f(a) LIKE 'A%' FROM t
SELECT a || b, length(f(b)) FROM t ORDER BY a COLLATE NOCASE, id
SELECT a AS "a [v]", b, id AS "id [v]", CAST(id AS TEXT) FROM t
SELECT 'row' || quote(a) || ',' || quote(f(b)), quote(id) || b FROM t
SELECT * FROM t
UPDATE t SET b = f(a) WHERE id % 2 RETURNING id, b
UPDATE t SET a = f(id) + 1
INSERT OR REPLACE INTO u SELECT f(id), b FROM t
INSERT INTO u SELECT f(a), id FROM t
DELETE FROM t WHERE f(id) % 5 = 0""".split("\n")
USES = [
    "for row in {c}.execute(Q): see(row)",
    "for x, y, *z in {c}.execute(Q): see((y, x))",
    "for row in {c}.execute(Q).fetchall(): see(row)",
    "c = {c}.execute(Q)\n    while rows := c.fetchmany(3): see(rows[-1])",
    "c = {c}.execute(Q)\n    while row := c.fetchone(): see(row)",
    "see(sorted(map(repr, dict(row[:2] for row in {c}.execute(Q)).items())))",
    "see(tuple(map(lambda row: see(row) or tuple(row), {c}.execute(Q))))",
    "for row in {c}.execute(Q): see(dict(row if hasattr(row, 'keys') else zip(('x', 'y'), row)).items())",
    "for k in range(12): see({c}.execute(Q).fetchone())",
    "for x, y in zip({c}.execute(Q), db.execute(Q)): see(x); see(y)",
    "for row in {c}.execute(Q): see(db.execute('SELECT f(b), a FROM t WHERE id = ?', (row[0],)).fetchone())",
    "for k in range(30): see({c}.execute('SELECT f(:v), b FROM t WHERE id = :k', dict(k=k, v=VALUES[k % 2])).fetchone())",
    "{c}.executemany('INSERT OR REPLACE INTO u VALUES (?, f(?))', feed(40))",
    "for k in range(40): c = {c}.execute(Q); see(c.fetchone()); see([column[0] for column in c.description or ()])",
    "for k, v in feed(40): see([{c}.execute('UPDATE t SET b = ? WHERE id = ?', (v, k)).rowcount])",
    "for k, v in feed(40): attempt(lambda: see({c}.execute('SELECT b, ? FROM t WHERE id = ?', (v, k)).fetchall()))",
    "for k, v in feed(40): see({c}.execute('SELECT ?, ?, b FROM t WHERE id = ?', [v, Box(v), Box(k)]).fetchall())",
    "{c}.executemany('INSERT OR REPLACE INTO u VALUES (:k, :v)', (dict(k=Box(k), v=v) for k, v in feed(40)))",
    "for k, v in feed(30): c = {c}.execute(insertion(k, v)); see((c.lastrowid, c.rowcount))",
    "for k in range(4): {c}.executescript(''.join(insertion(k, v) for k, v in feed(9))); see([db.total_changes])",
    "for k, v in feed(30): {c}.execute('UPDATE t SET b = f(?) WHERE id = ?', (v, k)); db.commit()",
    "for k in range(30): c = db.cursor(); see(c.execute(Q).fetchmany(k * 3)[-1:]); c.close()",
    "for k, v in feed(20): {c}.execute('REPLACE INTO u VALUES ' + '(?, ?), (1.5, NULL), ' * 6 + '(f(0), 0)', [k, v] * 6)",
    "with db:\n        for p in feed(30): c = {c}.execute('INSERT INTO u VALUES (f(?), ?)', p); see((c.lastrowid, c.rowcount))",
]
STATEMENTS = """\
DELETE FROM t WHERE id % 3 = 0
DELETE FROM t
UPDATE t SET b = zeroblob(300), a = id * 0.5
UPDATE t SET b = NULL, id = -id
INSERT INTO t(a, b) SELECT b, a FROM t LIMIT 20
CREATE INDEX IF NOT EXISTS late ON t(b)
ALTER TABLE t ADD COLUMN z DEFAULT 4
DROP TABLE u
SAVEPOINT s
ROLLBACK TO s
VACUUM
SELECT f(a) FROM t""".split("\n")
ACTIONS = """\
fail(ValueError)
fail(StopIteration)
fail(OverflowError)
fail(AttributeError)
db.commit()
db.rollback()
db.close()
db.interrupt()
cur.close()
see(cur.fetchone())
cur.execute('SELECT 1, 2')
see(side.fetchone())
side.execute(Q)
see(db.execute(Q).fetchone())
db.create_function('f', 1, other)
db.create_aggregate('g', 1, Total)
db.create_collation('c', None)
setattr(db, 'row_factory', sqlite3.Row)
setattr(cur, 'row_factory', shaped)
setattr(db, 'text_factory', bytes)
setattr(db, 'text_factory', decode)
sqlite3.register_converter('blob', convert)
sqlite3.converters.clear()
sqlite3.register_adapter(Box, lambda box: Box(1))
db.set_trace_callback(len)
db.executescript('DELETE FROM u')
globals().update(cur=db.cursor())""".split("\n")
# What a cached, parked or traced statement may have assumed.
LIMITS = {
    "LENGTH": [30, 100, 700, 10**9],
    "SQL_LENGTH": [30, 10**6],
    "COLUMN": [2, 2000],
    "EXPR_DEPTH": [2, 1000],
    "VDBE_OP": [12, 10**6],
    "FUNCTION_ARG": [0, 1000],
    "LIKE_PATTERN_LENGTH": [1, 50000],
    "VARIABLE_NUMBER": [1, 999],
    "TRIGGER_DEPTH": [0, 1000],
}
PRAGMAS = {
    "query_only": [0, 1],
    "foreign_keys": [0, 1],
    "defer_foreign_keys": [0, 1],
    "recursive_triggers": [0, 1],
    "reverse_unordered_selects": [0, 1],
    "case_sensitive_like": [0, 1],
    "automatic_index": [0, 1],
    "ignore_check_constraints": [0, 1],
    "count_changes": [0, 1],
    "full_column_names": [0, 1],
    "cell_size_check": [0, 1],
    "secure_delete": [0, 1],
    "cache_size": [1, 2000],
    "temp_store": ["FILE", "MEMORY"],
    "writable_schema": ["ON", "RESET"],
}
SWITCHES = """ENABLE_FKEY ENABLE_TRIGGER ENABLE_VIEW ENABLE_QPSG DEFENSIVE TRUSTED_SCHEMA DQS_DML
LEGACY_ALTER_TABLE""".split()
HOOKS = """\
db.set_authorizer(allow)
db.set_authorizer(hide)
db.set_authorizer(forbid)
db.set_authorizer(None)
db.set_progress_handler(bool, 3)
db.set_progress_handler(None, 0)
db.set_trace_callback(log)
db.set_trace_callback(None)
db.create_function('like', 2, max)
db.create_function('abs', 1, plain, deterministic=True)
db.create_function('f', 1, plain, deterministic=True)
db.create_aggregate('sum', 1, Total)
db.create_window_function('w', 1, None)
db.create_collation('NOCASE', order)
setattr(db, 'autocommit', True)
setattr(db, 'autocommit', False)
setattr(db, 'isolation_level', 'IMMEDIATE')
setattr(db, 'text_factory', str)""".split("\n")
SCHEMA_CHANGES = """\
CREATE TRIGGER noted AFTER INSERT ON u BEGIN UPDATE t SET a = new.v WHERE id = 2; END
CREATE TRIGGER refused BEFORE UPDATE ON t WHEN new.id = 31 BEGIN SELECT RAISE(ABORT, 'refused'); END
DROP TRIGGER noted
CREATE TABLE child(p REFERENCES t)
INSERT INTO child SELECT id FROM t WHERE id % 10 = 0
CREATE UNIQUE INDEX single ON u(v)
CREATE INDEX partial ON t(abs(a)) WHERE id > 9
DROP INDEX early
ALTER TABLE t RENAME COLUMN b TO y
ALTER TABLE t RENAME COLUMN y TO b
ALTER TABLE u ADD COLUMN extra CHECK (k IS NOT 33)
CREATE TEMP TABLE t AS SELECT id, b AS a, a AS b FROM main.t
CREATE TEMP VIEW u AS SELECT id AS k, a AS v FROM t
DROP TABLE temp.t
ATTACH ':memory:' AS other
ANALYZE
REINDEX""".split("\n")
SETTINGS = [
    "db.row_factory = cur.row_factory = sqlite3.Row",
    "db.row_factory = cur.row_factory = shaped",
    "db.execute('CREATE INDEX early ON t(a)')",
    "db.text_factory = decode",
    "sqlite3.register_converter('blob', convert)",
    "db.commit()",
    "db.execute('SAVEPOINT s')",
    "db.isolation_level = None",
]
PLACES = ["function"] * 4 + ["body"] * 4 + ["init", "step", "step", "final", "final", "collation", "factory", "feed"]
PLACES += ["converter", "converter", "adapter"]


def change(random: Random) -> str:
    """An expression that changes a limit, a pragma, the configuration, a hook or the schema."""
    limit, pragma = random.choice(list(LIMITS)), random.choice(list(PRAGMAS))
    return random.choice(
        [
            f"db.setlimit(sqlite3.SQLITE_LIMIT_{limit}, {random.choice(LIMITS[limit])})",
            f"db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, {random.choice(LIMITS['LENGTH'])})",
            f"db.execute('PRAGMA {pragma} = {random.choice(PRAGMAS[pragma])}').fetchall()",
            f"db.setconfig(sqlite3.SQLITE_DBCONFIG_{random.choice(SWITCHES)}, {random.random() < 0.5})",
            random.choice(HOOKS),
            f"db.execute({random.choice(SCHEMA_CHANGES)!r})",
        ]
    )


def generate(random: Random) -> Program:
    program = [
        PRELUDE.replace("DETECT", random.choice("0003")),
        f"VALUES = [{', '.join(random.choices(VALUES, k=random.randint(2, 5)))}]; Q = 'SELECT 1, 2'",
        f"rows = [(VALUES[k // {random.choice([1, 11])} % len(VALUES)], VALUES[-(k // 17 % 2)]) for k in range(45)]",
        "db.executemany('INSERT INTO t(a, b) VALUES (?, ?)', rows)",
    ]
    program += [Optional(setting) for setting in SETTINGS if random.random() < 0.3]
    for _ in range(random.randint(1, 8)):
        action = random.choice([random.choice(ACTIONS), f"db.execute({random.choice(STATEMENTS)!r})", change(random)])
        program.append(Optional(f"plan[{random.choice(PLACES)!r}, {random.randint(1, 70)}] = lambda: {action}"))
    for _ in range(random.randint(1, 4)):
        use = random.choice(USES).format(c=random.choice(["db", "cur"]))
        again = "".join(f"\nattempt(lambda: {change(random)}); attempt(work)" for _ in range(random.randrange(3)))
        work = f"Q = {random.choice(QUERIES)!r}\ndef work():\n    {use}\nattempt(work); attempt(work)"
        program.append(Optional(work + again))
    program.append("plan.clear(); log(calls); attempt(lambda: log((db.in_transaction, db.total_changes)))")
    for query in ("SELECT * FROM t", "SELECT * FROM u", "PRAGMA integrity_check"):
        program.append(f"attempt(lambda: log([tuple(row) for row in db.execute({query!r})]))")
    return [*program, "db.close()"]
