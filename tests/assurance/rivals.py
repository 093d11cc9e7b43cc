"""A file that another process changes or cuts while a hot loop reads it. The other process is this one, on CPython."""

import os
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from random import Random

ROWS = 12_000
MODES = ("", "threshold=2", "off", "stock-loop")

# Obeys one line at a time. Every row of `t` has `check(k)` for its text, so a made-up row is noticed where it is used.
READER = """\
import sqlite3, sys
db = sqlite3.connect('data.db', timeout=0)
def check(k): return f'{k:07}' * (900 if k % 500 == 0 else 9)
def wait(): print('waiting', flush=True); input()
def seen(k, text, stop):
    if text != check(k): print('made-up row', k)
    if k == stop: wait()
    return 1
db.create_function('seen', 3, seen)
def rows(stop): return sum(seen(k, text, stop) for k, text in db.execute('SELECT k, text FROM t'))
def keys(stop): return sum(seen(k, check(k or -1), stop) for (k,) in db.execute('SELECT k FROM t NOT INDEXED'))
def calls(stop): return db.execute('SELECT sum(seen(k, text, ?)) FROM t', [stop]).fetchone()[0]
def seeks(stop): return sum(seen(k, text, stop) for k, text in db.execute('SELECT k, text FROM t ORDER BY mixed'))
def lookups(stop):
    held = db.execute('SELECT k FROM t')
    [(count,)] = db.execute('SELECT count(*) FROM t')
    return sum(seen(k, db.execute('SELECT text FROM t WHERE k = ?', [k]).fetchone()[0], stop) for k in range(1, count + 1))
def copy(stop):
    db.execute("ATTACH 'copy.db' AS copy")
    try:
        with db: db.execute('INSERT INTO copy.u SELECT k, text FROM t WHERE seen(k, text, ?)', [stop])
        return db.execute('SELECT count(*) FROM copy.u').fetchone()[0]
    finally:
        db.execute('DETACH copy')
for line in sys.stdin:
    try: print(eval(line), flush=True)
    except sqlite3.DatabaseError as error: print(error.sqlite_errorname, flush=True)
"""
READS = ("rows", "keys", "calls", "seeks", "lookups")


def fill(db: sqlite3.Connection, keys: range) -> None:
    with db:
        rows = ((k, k * 7919 % 100_003, f"{k:07}" * (900 if k % 500 == 0 else 9)) for k in keys)
        db.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)


class Scene:
    """A database, and a reader of it."""

    def __init__(self, binary: str, folder: str, seed: int) -> None:
        self.random, self.path, self.is_wal = Random(seed), Path(folder, "data.db"), seed % 2 == 1
        with closing(sqlite3.connect(Path(folder, "copy.db"))) as db:
            db.execute("CREATE TABLE u(k, text)")
        with closing(self.connect()) as db:
            db.executescript(
                f"""PRAGMA page_size={self.random.choice([1024, 4096, 4096, 16384])};
                PRAGMA auto_vacuum={self.random.choice([0, 1])}; PRAGMA journal_mode={"wal" if self.is_wal else "delete"};
                CREATE TABLE t(k INTEGER PRIMARY KEY, mixed, text); CREATE INDEX i ON t(mixed)"""
            )
            fill(db, range(1, ROWS + 1))
        command = [binary, "--jit", self.random.choice(MODES), "-c", READER]
        self.reader = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.failures: list[str] = []

    def connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, timeout=0)
        db.execute("PRAGMA synchronous=OFF")
        return db

    def expect(self, line: str, *allowed: object) -> str:
        assert self.reader.stdin and self.reader.stdout
        if self.failures:
            return ""
        print(line, file=self.reader.stdin, flush=True)
        answer = self.reader.stdout.readline().strip()
        if answer not in map(str, allowed):
            self.failures.append(f"{line or 'going on'} gave {answer!r}, not {allowed}")
        return answer

    def finish(self) -> list[str]:
        if self.failures:
            self.reader.kill()
        self.reader.communicate()
        return self.failures or [f"status {self.reader.returncode}"] * (self.reader.returncode != 0)


def change(scene: Scene, count: int) -> int:
    """Grows, shrinks, vacuums or checkpoints the file, and gives its new number of rows."""
    with closing(scene.connect()) as db:
        wanted = scene.random.choice([count, 200, count // 2 + 200, count + 9000])
        fill(db, range(count + 1, wanted + 1))
        with db:
            db.execute("DELETE FROM t WHERE k > ?", [wanted])
        for sql in scene.random.sample(["VACUUM", "PRAGMA wal_checkpoint", "PRAGMA wal_checkpoint(TRUNCATE)"], 2):
            db.execute(sql).fetchall()
    return wanted


def changes(scene: Scene) -> None:
    """Each read sees the last commit before it. In mid-scan a writer is locked out or, in WAL mode, goes unseen."""
    count = ROWS
    for _ in range(5):
        scene.expect(f"{scene.random.choice(READS)}({scene.random.randint(2, count - 2)})", "waiting")
        before = count
        try:
            count = change(scene, count) if scene.is_wal else scene.connect().execute("BEGIN EXCLUSIVE") and -1
        except sqlite3.OperationalError:
            scene.failures += ["the writer was locked out"] * scene.is_wal
        scene.failures += ["the reader held no lock"] * (count < 0)
        scene.expect("", before)
        scene.expect("keys(0)", count)
        count = change(scene, count)
        scene.expect(f"{scene.random.choice(READS)}(0)", count)
    if not scene.is_wal:
        with closing(scene.connect()) as writer, closing(scene.connect()) as other:
            # A writer that waits for other readers to leave keeps new ones out.
            held = other.execute("SELECT k FROM t")
            writer.execute("UPDATE t SET mixed = -mixed WHERE k = 1")
            scene.expect("keys(0)", count)
            try:
                writer.commit()
            except sqlite3.OperationalError:
                scene.expect("keys(0)", "SQLITE_BUSY")
            held.close()


def hot_journal(scene: Scene) -> None:
    """A writer dies after it has spilled pages, and before it has touched the header."""
    for _ in range(3):
        scene.expect("rows(0)", ROWS)
    if (child := os.fork()) == 0:
        db = scene.connect()
        db.executescript("PRAGMA cache_size=5; BEGIN; UPDATE t SET text = replace(text, '0', 'x') WHERE k % 500")
        os._exit(0)
    os.waitpid(child, 0)
    scene.expect(f"{scene.random.choice(READS)}(0)", ROWS)


def cut(scene: Scene) -> None:
    """The read ends in an error, having used only real rows, and works again once the file is back."""
    whole, read = scene.path.read_bytes(), scene.random.choice([*READS, "copy"])
    scene.expect(f"{read}({scene.random.randint(2, ROWS // 3)})", "waiting")
    # A cut within a page leaves that page ending in zeros, for `read` too.
    os.truncate(scene.path, scene.random.randrange(len(whole) // 2 // 16384) * 16384)
    answer = scene.expect("", "SQLITE_CORRUPT", "SQLITE_IOERR_SHORT_READ")
    with open(scene.path, "r+b") as file:
        file.write(whole)
    scene.expect("rows(0)", ROWS)
    with closing(sqlite3.connect(scene.path.with_name("copy.db"))) as db:
        scene.failures += [f"a copy that gave {answer} left rows"] * len(db.execute("SELECT 1 FROM u LIMIT 1").fetchall())


def check(binary: str, seeds: range) -> list[str]:
    failures = []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            scene, play = Scene(binary, folder, seed), (cut, changes, cut, hot_journal, cut)[seed // 2 % 5]
            play(scene)
            failures += [f"seed {seed}, {play.__name__}: {failure}" for failure in scene.finish()]
    return failures
