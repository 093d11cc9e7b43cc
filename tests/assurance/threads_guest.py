"""The objects that the threads of a case share, and what must hold of them at its end. `threads.py` adds the rest."""

# The steps that are added use the imports.
# ruff: noqa: F401

import collections
import contextlib
import contextvars
import copy
import functools
import gc
import heapq
import importlib
import itertools
import json
import queue
import re
import signal
import sqlite3
import sys
import threading
import time
import weakref
from pathlib import Path

LAST_WORD = ([("w99",)], None)
PRODUCT = ([(19900**2,)], None)


def add(a, b):
    return a + b


def fail(number):
    raise LookupError(number)


def squares(count):
    for n in range(count):
        yield n * n


def endless():
    for n in itertools.count():
        yield add(n, 0)


class Point:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def length(self):
        return self.x + self.y


class Key:
    """Another thread may run in the middle of any hash, comparison or conversion of it."""

    def __init__(self, number):
        self.number = number

    def __hash__(self):
        return self.number % 4

    def __eq__(self, other):
        return self.number == other.number

    def __lt__(self, other):
        return self.number < other.number

    def __repr__(self):
        return f"Key({self.number})"

    def __conform__(self, protocol):
        return str(self.number)


class Mortal:
    def __del__(self):
        deaths.append(None)


class Total:
    value = 0

    def step(self, n):
        self.value += n

    def finalize(self):
        return self.value


class Tally:
    logged = counted = nested = balance = written = printed = made = 0


class Busy:
    """Lets a step give up on a lock of SQLite's, and on nothing else."""

    def __enter__(self):
        pass

    def __exit__(self, kind, error, traceback):
        return isinstance(error, sqlite3.OperationalError) and "locked" in str(error)


@functools.lru_cache(8)
def cached(key):
    return key.number * 3


racing = contextlib.suppress(RuntimeError, LookupError, ValueError, BufferError)
misused, busy = contextlib.suppress(sqlite3.Error), Busy()
log, tickets, items, heap, produced, deaths, commits, errors = ([] for _ in range(8))
table, plain, members, ordered, weak = {}, {}, set(), collections.OrderedDict(), weakref.WeakValueDictionary()
line, ring, buffer, totals, scale = collections.deque(), collections.deque(maxlen=9), bytearray(), [0, 0], 3
simple, bounded, lock, reentrant = queue.SimpleQueue(), queue.Queue(2), threading.Lock(), threading.RLock()
counter, numbers, own, variable = itertools.count(), endless(), threading.local(), contextvars.ContextVar("variable")
files = contextlib.ExitStack()
binary, text, scratch = (files.enter_context(open(mode, mode, 64)) for mode in ("wb", "w", "w+b"))  # noqa: SIM115


def walk_stacks():
    for frame in sys._current_frames().values():
        while frame:
            assert frame.f_code.co_name
            frame = frame.f_back


def reimport():
    with contextlib.suppress(KeyError):
        assert importlib.import_module("slow").total == 4950
    if next(counter) % 3 == 0:
        sys.modules.pop("slow", None)


def run_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    thread.join()


def connect(name, timeout=0.02, **options):
    connection = sqlite3.connect(name, timeout=timeout, check_same_thread=False, **options)
    connection.create_function("twice", 1, lambda n: add(n, n))
    connection.create_aggregate("total_of", 1, Total)
    connection.create_collation("back", lambda a, b: (a < b) - (a > b))
    files.callback(connection.close)
    return connection


def query(connection, sql, *parameters):
    with busy:
        return connection.execute(sql, parameters).fetchall()


def transfer(connection, me, i):
    with busy:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            connection.execute("UPDATE account SET balance = balance - twice(?) WHERE id = ?", (i, me))
            connection.execute("UPDATE account SET balance = balance + twice(?) WHERE id = ?", (i, i % 8))
            connection.execute("INSERT INTO ledger VALUES (?, ?)", (me, i))
        commits.append((me, i))


def record(connection, me, i):
    """The connection has no transaction, so each statement commits."""
    with busy:
        connection.execute("INSERT INTO ledger VALUES (?, twice(?) / 2)", (me, i))
        commits.append((me, i))


def copy_of(connection):
    with contextlib.closing(sqlite3.connect(":memory:")) as target:
        # A source with a write under way is busy, and may stay so.
        def give_up(status, left, total):
            if status not in (sqlite3.SQLITE_OK, sqlite3.SQLITE_DONE):
                raise sqlite3.OperationalError

        connection.backup(target, pages=1, progress=give_up)


def check_refused(connection):
    with contextlib.suppress(sqlite3.ProgrammingError):
        connection.execute("SELECT 1")
        raise AssertionError("check_same_thread has let another thread in")


def open_cache():
    return connect("file:cache?mode=memory&cache=shared", uri=True, isolation_level=None)


def make_databases(journal):
    global shared, memory, cursor, doomed, private
    sqlite3.register_converter("key", lambda data: Key(int(data)))
    shared = connect("bank.db", isolation_level=None, detect_types=sqlite3.PARSE_COLNAMES)
    shared.executescript(f"""
        PRAGMA journal_mode = {journal};
        BEGIN;
        CREATE TABLE ledger(thread, round);
        CREATE TABLE picture AS SELECT zeroblob(300000) AS data;
        CREATE TABLE number(n INTEGER PRIMARY KEY, word);
        WITH RECURSIVE up(n) AS (VALUES (0) UNION SELECT n + 1 FROM up WHERE n < 199)
            INSERT INTO number SELECT n, 'w' || n FROM up;
        CREATE TABLE account AS SELECT n AS id, 0 AS balance FROM number WHERE n < 8;
        COMMIT;
    """)
    memory, doomed, private = connect(":memory:"), [connect(":memory:")], sqlite3.connect(":memory:")
    files.callback(private.close)
    for connection in (memory, open_cache()):
        connection.execute("CREATE TABLE t(x)")
    cursor = memory.cursor()
    cursor.execute("CREATE TABLE number AS SELECT 1 AS n UNION SELECT 2 UNION SELECT 3 UNION SELECT 4")


def check_objects(tallies):
    def total(name):
        return sum(getattr(tally, name) for tally in tallies)

    gc.collect()
    assert len(log) == total("logged") and len(deaths) == total("made")
    assert totals == [total("counted"), total("nested")] and total("balance") == 0
    assert len(set(tickets)) == len(tickets) and sorted(produced) == list(range(len(produced)))
    for name, count in (("wb", total("written")), ("w", total("printed"))):
        lines = Path(name).read_text().splitlines()
        assert len(lines) == count and all(re.fullmatch(r"\d \d+", it) for it in lines), name


def main(workers, interval, journal):
    Path("slow.py").write_text("total = 0\nfor n in range(100): total += n\n")
    sys.path.insert(0, ".")
    signal.signal(signal.SIGUSR1, lambda *_: errors.extend({threading.current_thread()} - {threading.main_thread()}))
    make_databases(journal)
    tallies, start = [Tally() for _ in workers], threading.Barrier(len(workers))

    def run(me):
        mine, cache = connect("bank.db", isolation_level=None), open_cache()
        start.wait()
        workers[me](me, tallies[me], mine, cache)

    sys.setswitchinterval(interval)
    threads = [threading.Thread(target=run, args=(me,)) for me in range(len(workers))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert not errors, errors
    files.close()
    check_objects(tallies)
    print(json.dumps(commits))
