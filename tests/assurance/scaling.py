"""Gives a job an input and one ten times as long, and compares the time. It needs a quiet machine.

A job that streams a table must also take no more memory.
"""

import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from textwrap import indent

ROWS = 500_000
MOST_TIME = 14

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

TEXT_PRELUDE = """\
import csv, io, json, re, sqlite3, sys, time, xml.etree.ElementTree as ET
letter, n = sys.argv[1], int(sys.argv[2])
def feed(document):
    parser = ET.XMLParser()
    for at in range(0, len(document), 500): parser.feed(document[at:at + 500])
    parser.close()
"""

# Each job has a size `n`, an expression that makes its `text`, and a body. It runs with a `letter` of each width.
LETTERS = "eé😀"
LINES = "f'{letter}ntry 12, x\\n' * n"
TEXTS = {
    "text": {
        "indices": (20_000, LINES, "for i in range(0, len(text), 3): text[i], text[-i], text[i:i + 9], text[i:i + 9:2]"),
        "many strings": (10_000, f"[{LINES} for _ in range(9)]", "for i in range(n):\n for s in text: s[7 * i], s[-7 * i]"),
        "both directions": (50_000, LINES, "for c in text: pass\nfor c in reversed(text): pass"),
        "searches": (
            50_000,
            LINES,
            "for i in range(n): text.find('x', 9 * i), text.rfind('x', 0, 9 * i), text.startswith('x', i), "
            "text.count('x', i, i + 40)",
        ),
        "patterns": (30_000, LINES, "word = re.compile(r'\\w+')\nfor i in range(n): word.search(text, 9 * i).span()"),
        "appending": (100_000, "letter * 9", "out = ''\nfor i in range(n): out += text; out = out + ','; out[5 * i]"),
        "a file in memory": (
            30_000,
            LINES,
            "file = io.StringIO(text)\nfor i in range(n): file.seek(9 * (n - i)); file.readline(); file.write('é')",
        ),
        "one long line": (
            100_000,
            "io.TextIOWrapper(io.BytesIO((letter * 9 * n).encode()), 'utf-8')",
            "while text.readline(20): pass",
        ),
        "a queue of bytes": (100_000, f"bytearray({LINES}, 'utf-8')", "while text: del text[:text.index(10) + 1]"),
    },
    "SQL scripts": {
        "many statements": (
            10_000,
            "'BEGIN; CREATE TABLE t(v);' + f\"INSERT INTO t VALUES ('{letter}');\" * n",
            "sqlite3.connect(':memory:').executescript(text)",
        ),
        "a dump": (
            20_000,
            "sqlite3.connect(':memory:')",
            "text.execute('CREATE TABLE t(v)'); text.executemany('INSERT INTO t VALUES (?)', [letter] * n)\n"
            "for line in text.iterdump(): pass",
        ),
    },
    "JSON": {
        "one document": (30_000, "[{letter: [1.5, None]}] * n", "json.loads(json.dumps(text, ensure_ascii=False))"),
        "one string": (500_000, "f'{letter}\\n' * n", "json.loads(json.dumps(text))"),
        "many documents": (
            50_000,
            "f'[\"{letter}\", 1]' * n",
            "decoder, at = json.JSONDecoder(), 0\nwhile at < len(text): at = decoder.raw_decode(text, at)[1]",
        ),
    },
    "CSV": {
        "many rows": (50_000, LINES, "csv.writer(io.StringIO()).writerows(csv.reader(io.StringIO(text)))"),
        "one field": (100_000, f"'\"' + {LINES}", "csv.field_size_limit(1 << 30); list(csv.reader(io.StringIO(text)))"),
        "one row": (100_000, "f'\"{letter}\",' * n", "csv.writer(io.StringIO()).writerows(csv.reader([text]))"),
    },
    "XML": {
        "many elements": (5_000, "'<a>' + f'<b c=\"1\">{letter}</b>' * n + '</a>'", "feed(text)"),
        "one attribute": (100_000, "'<a b=\"' + f'{letter} > ' * n + '\"/>'", "feed(text)"),
        "one section": (50_000, f"'<a><![CDATA[' + {LINES} + ']]></a>'", "feed(text)"),
        "one comment": (50_000, f"'<a><!--' + {LINES} + '--></a>'", "feed(text)"),
        "many prefixes": (5_000, "''.join(f' xmlns:p{i}=\"{letter}{i}\" p{i}:b=\"\"' for i in range(n))", "feed(f'<a{text}/>')"),
    },
}


def fill(path: Path, rows: int) -> Path:
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE t(k INTEGER PRIMARY KEY, text)")
        db.execute("WITH c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c LIMIT ?) INSERT INTO t SELECT i, hex(i) FROM c", [rows])
    return path


def measure(binary: str, source: str, *arguments: object) -> tuple[float, float]:
    """The best time in seconds, and the peak in MB."""
    command = [binary, "-c", source + REPORT, *map(str, arguments)]
    seconds, kilobytes = min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))
    return seconds, kilobytes / 1024


def compare_stream(binary: str, name: str, paths: list[Path]) -> Iterator[tuple[str, bool]]:
    """Gives the figures, and whether they pass."""
    (short, small), (long, large) = (measure(binary, PRELUDE + STREAMS[name], path) for path in paths)
    figures = f"{name}: {long / short:.1f} times the time; {small:.1f} MB, then {large:.1f} MB"
    yield figures, long <= MOST_TIME * short and large <= small + 2


def compare_texts(binary: str, kind: str) -> Iterator[tuple[str, bool]]:
    for name, (size, text, body) in TEXTS[kind].items():
        job = f"text = {text}\ndef job(text):\n{indent(body, ' ')}\nstart = time.process_time()\njob(text)"
        for letter in LETTERS:
            (short, _), (long, _) = (measure(binary, TEXT_PRELUDE + job, letter, n) for n in (size, 10 * size))
            yield f"{kind}, {name}, {letter!a}: {long / short:.1f} times the time", long <= MOST_TIME * short


def check(binary: str, seeds: range) -> list[str]:
    """Each seed stands for one stream or one kind of text."""
    failures = []
    names = [*STREAMS, *TEXTS][seeds.start : seeds.stop]
    with tempfile.TemporaryDirectory() as folder:
        sizes = (ROWS, 10 * ROWS) if STREAMS.keys() & names else ()
        paths = [fill(Path(folder, f"{rows}.db"), rows) for rows in sizes]
        for name in names:
            for figures, passes in compare_texts(binary, name) if name in TEXTS else compare_stream(binary, name, paths):
                print(f"scaling: {figures}", flush=True)
                if not passes:
                    failures.append(figures)
    return failures
