"""Streams a table and one ten times as long, and compares the time and the memory. It needs a quiet machine."""

import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

ROWS = 500_000

PRELUDE = """\
import csv, os, sqlite3, sys, time
db = sqlite3.connect(sys.argv[1])
class Total:
    def __init__(self): self.n = 0
    def step(self, v): self.n += len(v)
    def finalize(self): return self.n
db.create_function('twice', 1, lambda text: text + text); db.create_aggregate('letters', 1, Total)
start = time.process_time()
"""
REPORT = """
print(time.process_time() - start, dict(line.split(':') for line in open('/proc/self/status'))['VmHWM'].split()[0])"""

STREAMS = {
    "a loop": "for k, text in db.execute('SELECT * FROM t'): last = k, len(text)",
    "a function": "db.execute('SELECT max(twice(text)) FROM t').fetchall()",
    "groups": "for row in db.execute('SELECT k, letters(text) FROM t GROUP BY k'): pass",
    "an export": "csv.writer(open(os.devnull, 'w')).writerows(db.execute('SELECT * FROM t'))",
    "a copy": """
out = sqlite3.connect(''); out.execute('CREATE TABLE u(k, text)')
with out: out.executemany('INSERT INTO u VALUES (?, ?)', db.execute('SELECT * FROM t'))""",
}


def fill(path: Path, rows: int) -> Path:
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE t(k INTEGER PRIMARY KEY, text)")
        db.execute("WITH c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c LIMIT ?) INSERT INTO t SELECT i, hex(i) FROM c", [rows])
    return path


def measure(binary: str, source: str, path: Path) -> tuple[float, float]:
    """The best time in seconds, and the peak in MB."""
    command = [binary, "-c", PRELUDE + source + REPORT, str(path)]
    seconds, kilobytes = min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))
    return seconds, kilobytes / 1024


def check(binary: str, seeds: range) -> list[str]:
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [fill(Path(folder, f"{rows}.db"), rows) for rows in (ROWS, 10 * ROWS)]
        for name, source in list(STREAMS.items())[: len(seeds)]:
            (short, small), (long, large) = (measure(binary, source, path) for path in paths)
            figures = f"{name}: {long / short:.1f} times the time; {small:.1f} MB, then {large:.1f} MB"
            print(f"scaling: {figures}")
            if long > 14 * short or large > small + 2:
                failures.append(figures)
    return failures
