"""Databases with a few bytes changed, scanned by hot Python loops."""

from random import Random

from compare import Optional, Program

PRELUDE = """\
import os, sqlite3
if not os.path.exists('sound.db'):
    db = sqlite3.connect('sound.db')
    db.executescript('PRAGMA page_size=512; CREATE TABLE t(a, b, c); CREATE INDEX i ON t(a)')
    rows = [(k * k % 997, 'x' * (900 if k % 40 == 39 else k % 9), k / 4 if k % 7 else None) for k in range(120)]
    db.executemany('INSERT INTO t VALUES (?, ?, ?)', rows); db.commit(); db.close()
with open('sound.db', 'rb') as file: data = bytearray(file.read())
def scan(db, query):
    rows = []
    try:
        for x, y in db.execute(query):
            rows.append((x, y))
            if len(rows) > 999: break
    except sqlite3.DatabaseError as e: rows.append(type(e).__name__)
    return rows
SCANS = ['SELECT b, c FROM t', 'SELECT a, rowid FROM t ORDER BY a DESC', 'SELECT sum(c), max(b) FROM t']
# Among keys that are out of order a seek may land elsewhere than SQLite's, so these need only end, unless
# `cell_size_check` leaves them to SQLite.
SEEKS = ['SELECT a, rowid FROM t WHERE a > 9', 'SELECT c, a FROM t ORDER BY a DESC']
def scan_all():
    with open('scanned.db', 'wb') as file: file.write(data)
    db = sqlite3.connect('scanned.db'); db.execute(f'PRAGMA mmap_size={MAPPED}')
    for query in SCANS: log(scan(db, query))
    for query in SEEKS: scan(db, query)
    db.close()
    db = sqlite3.connect('scanned.db'); db.execute('PRAGMA cell_size_check=ON')
    for query in SEEKS: log(scan(db, query))
    db.close()"""


def generate(random: Random) -> Program:
    program = [PRELUDE, f"MAPPED = {random.choice([0, 10**6])}"]
    for _ in range(random.randint(1, 6)):
        # Page headers and cell pointers are at the start of a page. The first page, with the schema, is spared.
        offset = 512 * random.randrange(64) + random.randrange(random.choice([12, 60, 512, 512]))
        byte = random.choice([0, 1, 127, 128, 255, random.randrange(256)])
        program.append(Optional(f"data[512 + {offset} % (len(data) - 512)] = {byte}"))
    return [*program, "scan_all()"]
