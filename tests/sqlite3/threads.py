"""Connections among threads: refused, shared, interrupted and waited for."""

import contextlib
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

sys.setswitchinterval(0.0005)
pool = ThreadPoolExecutor(4)
print(sqlite3.threadsafety)

private = sqlite3.connect(":memory:")
cursor = private.execute("SELECT 1 UNION SELECT 2")
for use in (private.cursor, private.commit, private.close, cursor.fetchone, cursor.close):
    print(use.__name__, type(pool.submit(use).exception()).__name__)
print(pool.submit(lambda: (private.in_transaction, private.total_changes)).result(), cursor.fetchall())
private.close()

# A thread that stops in an SQL function keeps the others out of the connection until its step is over.
shared = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None)
shared.execute("CREATE TABLE t(n)")
inside = []
# CPython needs a lock here, or else it deadlocks.
turn = contextlib.nullcontext() if sys.implementation.name == "sqpyte" else threading.Lock()


def slow(n):
    inside.append(n)
    time.sleep(0)
    return inside.pop() if len(inside) == 1 else None


def insert(first):
    for n in range(first, first + 50):
        with turn:
            shared.execute("INSERT INTO t VALUES (slow(?))", (n,))


shared.create_function("slow", 1, slow)
list(pool.map(insert, range(0, 200, 50)))
print(shared.execute("SELECT count(DISTINCT n), sum(n) FROM t").fetchall())

# Between two sets of parameters it does not.
rows = (pool.submit(lambda: shared.execute("SELECT 7").fetchone()).result() for _ in range(3))
print(shared.executemany("INSERT INTO t VALUES (?)", rows).rowcount)

ENDLESS = "WITH RECURSIVE up(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM up) SELECT count(*) FROM up"
query = pool.submit(shared.execute, ENDLESS)
while not query.done():
    time.sleep(0.01)
    shared.interrupt()
print(repr(query.exception()))
shared.close()

# The wait for a lock lets its holder run.
holder = sqlite3.connect("file.db", isolation_level=None)
holder.executescript("CREATE TABLE t(n); BEGIN IMMEDIATE; INSERT INTO t VALUES (1)")
began = threading.Event()


def write():
    waiter = sqlite3.connect("file.db", timeout=60)
    began.set()
    with waiter:
        waiter.execute("INSERT INTO t VALUES (2)")
    waiter.close()


writing = pool.submit(write)
began.wait()
time.sleep(0.02)
holder.execute("COMMIT")
print(writing.result(), holder.execute("SELECT n FROM t").fetchall())
holder.close()

# At exit, a daemon thread is in the middle of a transaction that is never committed.
left = sqlite3.connect("file.db", check_same_thread=False)
left.create_function("stop", 0, lambda: (began.set(), time.sleep(600)))
began.clear()
threading.Thread(target=left.execute, args=("INSERT INTO t VALUES (stop())",), daemon=True).start()
print(began.wait())
