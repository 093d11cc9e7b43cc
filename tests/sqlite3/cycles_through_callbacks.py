"""A connection that only its own callables, cursors and blobs refer to is garbage, and collecting it frees its lock.

CPython keeps those that a function or a collation holds, so this asserts.
"""
import gc, os, sqlite3, tempfile, warnings, weakref

warnings.simplefilter("ignore", ResourceWarning)


class Owner:
    def __init__(self, con):
        self.con = con

    def __call__(self, *arguments):
        return 0

    def keep(self, value):
        self.kept = value


class Finalizing(sqlite3.Connection):
    def __del__(self):
        pass


def running(owner):
    owner.con.create_function("f", 1, owner)
    owner.keep(owner.con.execute("SELECT f(a) FROM t"))


def hot(owner):
    owner.con.create_function("f", 1, owner)
    for _ in range(500):
        owner.con.execute("SELECT f(a) FROM t").fetchall()


def cursor_factory(owner):
    owner.keep(owner.con.execute("SELECT a FROM t"))
    owner.kept.row_factory = owner


WAYS = {
    "function": lambda owner: owner.con.create_function("f", 1, owner),
    "aggregate": lambda owner: owner.con.create_aggregate("f", 1, owner),
    "window": lambda owner: owner.con.create_window_function("f", 1, owner),
    "collation": lambda owner: owner.con.create_collation("c", owner),
    "authorizer": lambda owner: owner.con.set_authorizer(owner),
    "progress": lambda owner: owner.con.set_progress_handler(owner, 1),
    "trace": lambda owner: owner.con.set_trace_callback(owner),
    "row factory": lambda owner: setattr(owner.con, "row_factory", owner),
    "text factory": lambda owner: setattr(owner.con, "text_factory", owner),
    "blob": lambda owner: (owner.con.create_function("f", 1, owner), owner.keep(owner.con.blobopen("t", "a", 1))),
    "running": running,
    "hot": hot,
    "cursor's factory": cursor_factory,
}

with tempfile.TemporaryDirectory() as folder:
    path = os.path.join(folder, "store.db")
    other = sqlite3.connect(path, timeout=0, autocommit=True)
    other.executescript("PRAGMA synchronous=OFF; CREATE TABLE t(a); INSERT INTO t VALUES (x'00'), (x'01'), (x'02')")
    for factory in (sqlite3.Connection, Finalizing):
        for name, way in WAYS.items():
            owner = Owner(sqlite3.connect(path, factory=factory))
            owner.con.execute("INSERT INTO t VALUES (x'03')")
            way(owner)
            gc.collect()
            held, alive = owner.con.in_transaction, weakref.ref(owner)
            del owner
            gc.collect()
            assert held and alive() is None, (factory, name)
            assert other.execute("UPDATE t SET a = a").rowcount == 3

    # A callable that is replaced or removed is let go at once.
    for define in (lambda f: other.create_function("f", 1, f), lambda f: other.create_collation("c", f), other.set_authorizer):
        owner = Owner(None)
        alive = weakref.ref(owner)
        define(owner)
        del owner
        before = alive() is not None
        define(None)
        assert before and alive() is None
    other.close()
print("collected")
