"""Simulated power cuts. A writer's system calls are logged, and replayed up to some moment onto a disk that has dropped,
kept or torn each write that was not yet synced. CPython's own SQLite then checks what is left.

The disk is the one that SQLite assumes: a write harms no byte outside itself, and deleting a file is atomic and lasts.
"""

import os
import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from random import Random
from typing import NamedTuple

SECTOR = 512
COMMITS = 8
CUTS = 25
FILES = ("data.db", "data.db-journal", "data.db-wal")

# Small transactions, and large ones that spill the cache and make it grow. Each commit is acknowledged by a dot.
WORK = """\
def transaction(db, batch, seed):
    rows = 3500 if (batch + seed) % 4 == 0 else 30
    for k in range(rows):
        db.execute('INSERT INTO t VALUES (?, ?, ?)', (batch, (k + seed) * 7919 % 10007, str(k) * (k * 37 % 400)))
    if batch % 3 == 0:
        db.execute('SAVEPOINT s'); db.execute('DELETE FROM t WHERE k % 2'); db.execute('ROLLBACK TO s')
    db.execute('UPDATE t SET pad = ? || pad WHERE k % ? = 0', (batch, 2 if rows > 30 else 200))
    db.execute('DELETE FROM t WHERE batch < ? AND k % 3 = 0', (batch - 2,))
    db.execute('UPDATE counter SET n = n + 1')
"""
WRITER = f"""\
import os, sqlite3, sys
{WORK}
db = sqlite3.connect('data.db')
if int(sys.argv[1]) % 8 >= 6: db.execute('PRAGMA cache_size=40')
for batch in range(1, {COMMITS} + 1):
    transaction(db, batch, int(sys.argv[1]))
    db.commit()
    os.write(1, b'.')
db.close()
"""
SCHEMA = "CREATE TABLE t(batch, k, pad); CREATE INDEX i ON t(k); CREATE TABLE counter(n); INSERT INTO counter VALUES (0)"


class Call(NamedTuple):
    name: str
    file: str
    offset: int
    data: bytes


def read_log(path: Path) -> Iterator[Call]:
    with open(path, "rb") as log:
        while head := log.readline().decode():
            name, *file, offset, length = head.split()
            call = Call(name, os.path.basename(file[0]), int(offset), log.read(int(length)))
            if name == "print" or call.file in FILES:
                yield call


def apply(content: bytearray, call: Call) -> None:
    content.extend(bytes(max(0, call.offset - len(content))))
    content[call.offset : call.offset + len(call.data) if call.name == "write" else None] = call.data


def survivors(call: Call, random: Random, chance: float) -> Iterator[Call]:
    """What reaches the disk of a call that was not synced: all of it, none, or some of its sectors."""
    if call.name == "write" and random.random() < 0.2:
        for sector in range(call.offset // SECTOR * SECTOR, call.offset + len(call.data), SECTOR):
            start = max(sector, call.offset)
            if random.random() < chance:
                yield call._replace(offset=start, data=call.data[start - call.offset : sector + SECTOR - call.offset])
    elif random.random() < chance:
        yield call


def disks(first: bytes, calls: list[Call], random: Random) -> Iterator[tuple[int, dict[str, bytearray]]]:
    """For each cut, the commits that had been acknowledged and the files' content."""
    # Most calls are writes in a long run, so half the cuts go beside the others.
    edges = [at + after for at, call in enumerate(calls) if call.name != "write" for after in (0, 1)]
    moments = {random.choice(edges if cut % 2 else range(len(calls))) for cut in range(CUTS)}
    synced, waiting, acknowledged = {FILES[0]: bytearray(first)}, [], 0
    for at, call in enumerate([*calls, Call("print", "-", 0, b"")]):
        if at in moments:
            files, chance = {name: content.copy() for name, content in synced.items()}, random.choice([0, 0.5, 0.9, 1])
            for part in (part for write in waiting for part in survivors(write, random, chance)):
                apply(files.setdefault(part.file, bytearray()), part)
            yield acknowledged, files
        if call.name == "print":
            acknowledged += len(call.data)
        elif call.name in ("write", "truncate"):
            waiting.append(call)
        else:
            for write in (write for write in waiting if write.file == call.file):
                apply(synced.setdefault(call.file, bytearray()), write)
            waiting = [write for write in waiting if write.file != call.file]
            if call.name == "unlink":
                synced.pop(call.file, None)


def content(db: sqlite3.Connection) -> int:
    return hash((*db.execute("SELECT rowid, * FROM t"), *db.execute("SELECT n FROM counter")))


def states(seed: int) -> list[int]:
    """What CPython stores after each number of commits."""
    exec(WORK, names := {})
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(SCHEMA)
        return [content(db)] + [names["transaction"](db, batch + 1, seed) or content(db) for batch in range(COMMITS)]


def loss(files: dict[str, bytearray], allowed: list[int]) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        try:
            with closing(sqlite3.connect(Path(folder, FILES[0]))) as db:
                [(integrity,), *_] = db.execute("PRAGMA integrity_check").fetchall()
                return integrity if integrity != "ok" else None if content(db) in allowed else "other rows"
        except sqlite3.DatabaseError as error:
            return str(error)


def check(binary: str, seeds: range) -> list[str]:
    failures = []
    with tempfile.TemporaryDirectory() as tools:
        logger, log = Path(tools, "power.so"), Path(tools, "log")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", logger, Path(__file__).with_suffix(".c"), "-ldl"], check=True)
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                with closing(sqlite3.connect(Path(folder, FILES[0]))) as db:
                    db.executescript(f"PRAGMA journal_mode={'wal' if seed % 2 else 'delete'}; {SCHEMA}")
                first = Path(folder, FILES[0]).read_bytes()
                environment = {**os.environ, "LD_PRELOAD": str(logger), "POWER_LOG": str(log)}
                subprocess.check_output([binary, "-c", WRITER, str(seed)], cwd=folder, env=environment)
            calls, expected = list(read_log(log)), states(seed)
            if sum(call.name == "print" for call in calls) != COMMITS:
                failures.append(f"seed {seed}: the log lacks acknowledgements")
            for acknowledged, files in disks(first, calls, Random(seed)):
                if found := loss(files, expected[acknowledged : acknowledged + 2]):
                    failures.append(f"seed {seed}: with {acknowledged} commits acknowledged, {found}")
    return failures
