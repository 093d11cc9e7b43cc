"""The module's rarer paths: deprecations, signatures, argument errors, odd parameters and objects in odd states."""
import array, collections, collections.abc, copy, inspect, pickle, re, sqlite3, sys, types, warnings

warnings.simplefilter("ignore", ResourceWarning)


def show(source):
    global con, cur
    con = sqlite3.connect(":memory:")
    con.executescript("create table t(a, b); insert into t values (1, x'00010203'), (2, 'two')")
    cur = con.cursor()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DeprecationWarning)
        try:
            *steps, last = source.split(";; ")
            exec("\n".join(steps), globals())
            result = repr(eval(last, globals()))
        except Exception as error:
            result = f"{type(error).__name__}: {error}"
            result += "".join(f" <{type(it).__name__}>" for it in (error.__context__,) if it)
            result += f" [{error.sqlite_errorname}]" if hasattr(error, "sqlite_errorname") else ""
    print(source, "\n   ", re.sub("0x[0-9a-f]{6,}", "0x", result))
    for warning in caught:
        print("   ", warning.category.__name__, warning.message)


def one(sql, *parameters):
    return con.execute(sql, *parameters).fetchone()


def row(sql="select 1 as a, 2 as é"):
    cur.row_factory = sqlite3.Row
    return cur.execute(sql).fetchone()


def blob():
    return con.blobopen("t", "b", 1)


def typed(sql, flags=sqlite3.PARSE_COLNAMES | sqlite3.PARSE_DECLTYPES):
    cursor = sqlite3.connect(":memory:", detect_types=flags).execute(sql)
    return cursor.fetchall(), [column[0] for column in cursor.description]


def window(**methods):
    nothing = dict.fromkeys(["step", "inverse", "value", "finalize"], lambda *_: None)
    con.create_window_function("w", 1, type("W", (), {k: v for k, v in (nothing | methods).items() if v}))
    return con.execute("select w(a) over (order by a rows 0 preceding) from t").fetchall()


def unraisable(work):
    seen = []
    sys.unraisablehook = lambda it: seen.append((it.exc_type.__name__, it.err_msg, it.object))
    sqlite3.enable_callback_tracebacks(True)
    try:
        work()
    except sqlite3.Error as error:
        seen.append(str(error))
    sqlite3.enable_callback_tracebacks(False)
    return seen


class Index:
    def __index__(self): return 1
class Text(str): pass
class Whole(int): pass
class Real(float): pass
class Items:
    def __len__(self): return 1
    def __getitem__(self, key): return repr(key)
class Endless:
    def __getitem__(self, key): return 1
class Lookup(dict):
    def __getitem__(self, key): raise IndexError(key)
class Refusing:
    def __conform__(self, protocol): raise KeyError("conform")
class Bad:
    def step(self, value): 1 / 0
    def finalize(self): return 1
Bare = lambda cls: cls.__new__(cls)
sqlite3.register_converter("tag", lambda data: ("tag", data))
sqlite3.register_converter("", lambda data: ("empty", data))

for line in r"""
sqlite3.connect(":memory:", 1.0).close()
sqlite3.Connection(":memory:", 1.0).close()
sqlite3.connect(":memory:", 1, 0, "", True, lambda *a: len(a))
sqlite3.connect()
sqlite3.connect(1)
sqlite3.connect("a\0b")
sqlite3.connect(":memory:", timeout="1")
sqlite3.connect(":memory:", cached_statements=-1).execute("select 1").fetchall()
sqlite3.connect(":memory:", isolation_level="x")
sqlite3.connect(":memory:", autocommit=1)
sqlite3.connect(":memory:", timeout=0.0011).execute("pragma busy_timeout").fetchall()
sqlite3.connect("/no/such/folder/x")
con.create_function("f", 1, func=len)
con.create_function(name="f", narg=1, func=len, deterministic=True)
con.create_function("f", 1, len, deterministic=True)
con.create_function("f", 1)
con.create_function("f", 1001, len)
con.create_function("f" * 256, 1, len)
con.create_function("f\0", 1, len)
con.create_function(1, 1, len)
con.create_function("f", 1, None);; one("select f(1)")
con.setlimit(sqlite3.SQLITE_LIMIT_FUNCTION_ARG, 3);; con.create_aggregate("f", 4, len)
con.create_aggregate("f", 1, aggregate_class=Bad)
con.create_aggregate("f" * 256, 1, Bad)
con.create_window_function("f", -2, Bad)
con.create_window_function("f" * 256, 1, Bad)
con.create_function("f", -1, lambda *a: sum(a));; one("select f(" + "1," * 999 + "1)")
con.create_function("f", 1, len);; one("select f(cast(x'ff' as text))")
con.create_function("f", 1, repr);; one("select f(zeroblob(2)), f(x''), f(''), f(1.5), f(null)")
con.create_function("f", 0, lambda: 2**63);; one("select f()")
con.create_function("f", 0, lambda: "\ud800");; one("select f()")
con.create_function("f", 0, lambda: memoryview(b"abcd")[::2]);; one("select f()")
con.create_function("f", 1, [Text("é"), Whole(2), Real(1.5), bytearray(b"x"), True].__getitem__);; one("select f(0), f(1), f(2), f(3), f(4)")
con.create_collation("c", 1)
con.create_collation("c", lambda a, b: Index());; con.execute("select a from t order by b || '' collate c").fetchall()
con.create_collation("c", lambda a, b: -2**70);; con.execute("select a from t order by a || '' collate c desc").fetchall()
con.create_collation("c", lambda a, b: 1.0);; unraisable(lambda: one("select 'a' < 'b' collate c"))
con.create_collation("c", lambda a, b: 1 / 0);; unraisable(lambda: one("select 'a' < 'b' collate c"))
con.set_authorizer(authorizer_callback=None)
con.set_authorizer(lambda *a: 2**40);; unraisable(lambda: one("select 1"))
con.set_authorizer(lambda *a: 7);; one("select 1")
con.set_progress_handler(progress_handler=None, n=1)
con.set_progress_handler(None, n=1)
con.set_trace_callback(trace_callback=None)
con.create_aggregate("g", 1, Bad);; unraisable(lambda: one("select g(a) from t"))
window(value=lambda self: [])
window(value=lambda self: self.x)
window(value=None)
window(inverse=None)
window(inverse=lambda self, v: self.x)
window(step=None)
window(finalize=None)
window(step=lambda self, v: [], inverse=lambda self, v: [])
[str(inspect.signature(f)) for f in (con, con.execute, cur.execute, cur.fetchmany, con.backup)]
[str(inspect.signature(f)) for f in (con.blobopen, con.setconfig, sqlite3.complete_statement)]
con()
con(1)
con("select 1", x=1)
type(con("select 1")).__name__
con.execute()
con.execute(1)
cur.execute(b"select 1")
con.executescript(1)
cur.executescript("select 1;\0")
cur.executescript("select '\ud800'")
con.executemany("select ?", [])
con.executemany("", [])
con.executemany("insert into t values (?, ?)", 1)
con.execute("select 1; select 2")
con.execute("select 1; /* x").fetchall()
con.execute("select 1;;")
con.execute("-- x", (1,))
one("select ?", None)
one("select ?", "a")
one("select ?", b"a")
one("select ?", {1})
one("select ?", Items())
one("select ?", Endless())
one("select ?", range(5, 6))
one("select :a", types.MappingProxyType({"a": 1}))
one("select :a", collections.UserDict(a=1))
one("select ?", re.match("a", "a"))
one("select :a", collections.defaultdict(int))
one("select :a", Lookup())
one("select :a, ?", {"a": 1})
one("select ?1, ?3", {"1": 1, "3": 3})
one("select ?2, ?1", (1, 2))
one("select ?, @b", (1, 2))
one("select ?, @b", ([], 2))
one("select ?, ?, ?, ?", (Text("é"), Whole(2), Real(1.5), array.array("B", [1])))
one("select ?", (Refusing(),))
one("select ?", (2**63,))
one("select ?", ("\ud800",))
one("select ?", (memoryview(b"abcd")[::2],))
con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 40);; one("select ?", ("x" * 41,))
one("select cast(x'41ff0042' as text) as é")
con.text_factory = bytearray;; one("select 'a', x'00', ''")
con.text_factory = None;; one("select 'a'")
delattr(con, "text_factory")
delattr(con, "row_factory")
delattr(con, "autocommit")
delattr(con, "isolation_level")
delattr(cur, "row_factory")
delattr(cur, "arraysize")
setattr(cur, "arraysize", -1)
setattr(cur, "arraysize", 1.5)
cur.execute("select * from t").fetchmany(0)
cur.execute("select * from t").fetchmany(size=2**32)
cur.execute("select * from t").fetchmany(None)
typed('select 1 as "a]b [tag]"')
typed('select 1 as "a [x [tag] y]"')
typed('select 1 as "a [x] [tag]"')
typed('select 1 as "[tag]", 2 as "b  [TAG]", 3 as "c []", 4 as "d [tag"')
typed('select 1 as "a [tag]"', sqlite3.PARSE_DECLTYPES)
typed("select x'' as 'a [tag]', null as 'b [tag]', 1.5 as 'c [tag]'")
row()["A"], row()["é"], row()[-1], row()[True], row()[::-1], row()[Text("a")]
row()["É"]
row()[Index()]
row()[2]
row()[2**70]
row()[1.5]
sqlite3.Row(cur, ())["x"]
sqlite3.Row(cur, ()).keys()
sqlite3.Row(cur, [])
sqlite3.Row(1, ())
sqlite3.Row(cur, data=())
row() < row()
row() == row(), row() != row("select 1 as b, 2 as é"), row() == (1, 2), list(reversed(row())), 2 in row()
blob()[::-1]
blob()[3:0:-1]
blob()[0:3:-1]
blob().__setitem__(slice(2, 2), b"x")
blob().__setitem__(slice(2, 2), None)
blob().__setitem__(slice(None, None, -1), b"abcd")
blob().__setitem__(slice(0, 3, -1), b"")
blob().__setitem__(0, Index())
blob().__setitem__(9, "x")
blob().__delitem__(9)
blob().__delitem__("x")
blob()[::2**70], blob()[-2**70:2**70]
blob()[2**70]
blob().seek(2**31 - 1, 2)
blob().write("x")
iter(blob())
1 in blob()
sqlite3.Blob()
con.blobopen("t", "b", 2**63)
con.blobopen("t", "b", "1")
con.blobopen("t", "b", Index())
con.blobopen("t", "b", 1, name="x")
con.backup(1)
con.backup(con)
con.backup(sqlite3.connect(":memory:"), name="x")
con.backup(sqlite3.connect(":memory:"), progress=1)
con.serialize(name="x")
sqlite3.connect(":memory:").serialize()[:6]
con.deserialize("x")
con.deserialize(b"x");; one("select * from t")
con.setlimit(99, 1)
con.getconfig(0)
con.cursor(len)
con.cursor(lambda con: 1)
con.cursor(None)
sqlite3.Cursor(1)
sqlite3.Cursor()
Bare(sqlite3.Cursor).close()
Bare(sqlite3.Cursor).fetchall()
Bare(sqlite3.Cursor).connection
Bare(sqlite3.Cursor).description, Bare(sqlite3.Cursor).rowcount, Bare(sqlite3.Cursor).arraysize
Bare(sqlite3.Connection).close()
Bare(sqlite3.Connection).isolation_level
con.close();; con.isolation_level
con.close();; con.close()
con.close();; cur.close()
con.close();; con.create_function("f", -2, len)
con.close();; con.interrupt()
con.close();; con.__exit__(None, None, None)
con.close();; setattr(con, "isolation_level", None)
con.__del__();; one("select 1")
cur.close();; cur.__init__(con);; cur.execute("select 1")
con.__init__(":memory:");; cur.execute("select a from t")
con.execute("select a from t").close()
pickle.dumps(con)
pickle.dumps(cur)
copy.copy(row())
pickle.dumps(blob())
sqlite3.adapt(1)
sqlite3.adapt(1, sqlite3.PrepareProtocol, 2)
type(sqlite3.PrepareProtocol(1, x=2)).__name__
sqlite3.register_converter(1, len)
sqlite3.complete_statement(statement="select 1;")
sqlite3.complete_statement("\0")
con.iterdump(1)
""".strip().split("\n"):
    show(line)
