"""Whatever touches the part of a map that has been cut from its file raises `OSError`, each time.

CPython dies of SIGBUS instead, so there the script only names the attempts.
"""
import errno, hashlib, mmap, os, re, sqlite3, sys, zlib

PAGE = mmap.PAGESIZE


def fails(action, error_class=OSError):
    if sys.implementation.name != "sqpyte":
        return True
    try:
        action()
    except error_class as error:
        return error_class is not OSError or error.errno == errno.EFAULT


def scan(view):
    total = 0
    for at in range(0, len(view), 16):
        total += view[at]


# A database's mapping is guarded at the same time.
db = sqlite3.connect("big.db")
db.executescript("""pragma synchronous = off; pragma cache_size = 10; create table t(a); create table copies(a);
    insert into t with recursive n(i) as (select 1 union all select i + 1 from n limit 300) select zeroblob(2000) from n""")
print(db.execute("select sum(length(a)) from t").fetchall())

for options in ({}, {"trackfd": False}, {"access": mmap.ACCESS_COPY}):
    with open("data", "w+b", buffering=0) as file:
        file.write(b"a" * 4 * PAGE)
        data = mmap.mmap(file.fileno(), 0, **options)
        view, matches = memoryview(data), re.finditer(b"b", data)
        file.truncate(2 * PAGE)
        attempts = {
            "item": lambda: data[-1],
            "slice": lambda: data[PAGE:],
            "read": data.read,
            "readline": data.readline,
            "find": lambda: data.find(b"b"),
            "store": lambda: data.__setitem__(-1, 0),
            "move": lambda: data.move(0, 3 * PAGE, 0) or data.move(3 * PAGE, 0, 1),
            "view": lambda: view[3 * PAGE],
            "view store": lambda: view.__setitem__(-1, 0),
            "loop": lambda: scan(view),
            "map loop": lambda: scan(data),
            "tobytes": view[::2].tobytes,
            "bytes": lambda: bytes(view),
            "re": lambda: re.search(b"b", data),
            "finditer": lambda: next(matches),
            "hashlib": lambda: hashlib.sha256(view),
            "zlib": lambda: zlib.compress(data),
            "write": lambda: os.write(file.fileno(), view[-9:]),
            "insert": lambda: db.execute("insert into copies values(?)", (view,)),
        }
        print([name for name, action in attempts.items() if not (fails(action, Exception) if name == "insert" else fails(action) and fails(action))])
        print(data.tell(), data[:2], view[2 * PAGE - 1], zlib.crc32(memoryview(data)[:9]), db.execute("select * from copies").fetchall())
        if not options:
            os.pwrite(file.fileno(), b"z", 4 * PAGE - 1)
            print(data[-2:], view[-1])

db.rollback()
rows = db.execute("select length(a), a from t")
next(rows)
os.truncate("big.db", 2 * PAGE)
print(fails(rows.fetchall, sqlite3.DatabaseError), fails(lambda: data[-1]))
