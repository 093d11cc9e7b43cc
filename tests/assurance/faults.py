"""Writers that are killed or refused. CPython's own SQLite then checks what they left in the file."""

import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from itertools import product
from pathlib import Path
from random import Random

ROWS = 25
JOURNALS = ("delete", "wal")

# Each transaction adds ROWS rows and moves the counter, and is acknowledged once its commit has returned.
WRITER = f"""\
import os, resource, signal, sqlite3
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
db = sqlite3.connect('data.db', timeout=0)
db.execute('PRAGMA cache_size=5')
db.create_function('pad', 1, lambda k: 'x' * (k * 37 % 900))
def refuse():
    TROUBLE
try:
    for batch in range(1, 5000):
        if batch == 12: refuse()
        for k in range({ROWS}):
            db.execute('INSERT INTO t VALUES (?, ?, pad(?))', (batch, k, k))
        db.execute('UPDATE counter SET n = n + 1')
        db.commit()
        os.write(1, b'.')
except sqlite3.DatabaseError as error:
    print(error.sqlite_errorname)
"""

# What goes wrong once the loop is hot, and how the error's name starts.
TROUBLES = {
    "db.execute('PRAGMA max_page_count=120')": "SQLITE_FULL",
    "resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))": "SQLITE_IOERR",
    "global db; db = sqlite3.connect('file:data.db?mode=ro', uri=True); db.create_function('pad', 1, str)": "SQLITE_READONLY",
    "global rival; rival = sqlite3.connect('data.db'); rival.execute('BEGIN IMMEDIATE')": "SQLITE_BUSY",
}
REFUSALS = list(product(TROUBLES.items(), JOURNALS))


def start(binary: str, folder: str, journal: str, trouble: str) -> subprocess.Popen[bytes]:
    with closing(sqlite3.connect(Path(folder, "data.db"))) as db:
        db.executescript(
            f"""PRAGMA journal_mode={journal}; BEGIN; CREATE TABLE t(batch, k, pad); CREATE INDEX i ON t(k, batch);
            CREATE TABLE counter(n); INSERT INTO counter VALUES (0); COMMIT"""
        )
    command = [binary, "--jit", "threshold=5", "-c", WRITER.replace("TROUBLE", trouble)]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, bufsize=0)


def losses(folder: str, acknowledged: int, in_flight: int) -> list[str]:
    try:
        with closing(sqlite3.connect(Path(folder, "data.db"))) as db:
            [(integrity,), *_] = db.execute("PRAGMA integrity_check").fetchall()
            [(commits,)] = db.execute("SELECT n FROM counter")
            rows = db.execute("SELECT batch, k, length(pad) FROM t ORDER BY rowid").fetchall()
    except sqlite3.DatabaseError as error:
        return [f"the file cannot be read: {error}"]
    whole = rows == [(batch + 1, k, k * 37 % 900) for batch in range(commits) for k in range(ROWS)]
    if integrity == "ok" and whole and acknowledged <= commits <= acknowledged + in_flight:
        return []
    return [f"{acknowledged} commits acknowledged, {commits} present, {len(rows)} rows, integrity {integrity}"]


def kills(binary: str, seeds: range) -> list[str]:
    failures = []
    for seed in seeds:
        random = Random(seed)
        with tempfile.TemporaryDirectory() as folder, start(binary, folder, JOURNALS[seed % 2], "pass") as writer:
            assert writer.stdout
            seen = b"".join(writer.stdout.read(1) for _ in range(random.randint(3, 20)))
            time.sleep(random.random() / 100)
            writer.kill()
            seen += writer.stdout.read()
            found = losses(folder, seen.count(b"."), 1) if writer.wait() == -9 else ["it ended before the kill"]
            failures += [f"seed {seed}: {loss}" for loss in found]
    return failures


def refusals(binary: str, seeds: range) -> list[str]:
    failures = []
    for seed in seeds:
        (trouble, error), journal = REFUSALS[seed % len(REFUSALS)]
        with tempfile.TemporaryDirectory() as folder, start(binary, folder, journal, trouble) as writer:
            output = writer.communicate()[0].decode()
            found = losses(folder, output.count("."), 0)
            if writer.returncode or not output.lstrip(".").startswith(error):
                found.append(f"status {writer.returncode}, output {output.lstrip('.')!r}")
            failures += [f"{error} in {journal} mode: {loss}" for loss in found]
    return failures
