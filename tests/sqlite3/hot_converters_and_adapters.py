"""Converters, text factories and adapters in hot loops: each is called once, in order, whatever happens in between."""
import sqlite3
import zlib

calls = []


class Box:
    def __init__(self, value):
        self.value = value


def noted(function):
    def call(argument):
        result = function(argument)
        calls.append(result if not isinstance(result, Box) else "box")
        return 1 / 0 if result in (b"77", "77") else result

    return call


def report(label, work):
    results = []
    for k in range(1, 100):
        try:
            results.append(work(k))
        except Exception as error:
            print(label, k, type(error).__name__, error)
    print(label, results[-1], zlib.crc32(repr((results, calls)).encode()))
    calls.clear()


con = sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_DECLTYPES | sqlite3.PARSE_COLNAMES)
con.execute("CREATE TABLE t(id INTEGER PRIMARY KEY, a blob, b TEXT, c blob(3))")
cells = [1, 2.5, "é", b"\0", "", None]
con.executemany("INSERT INTO t VALUES (?, ?, ?, ?)", [(k, cells[k // 17], k, k) for k in range(1, 100)])
con.execute("UPDATE t SET b = CAST(x'ff' AS TEXT) WHERE id = 60")
point = lambda k: con.execute('SELECT *, id AS "n [upper]" FROM t WHERE id = ?', (k,)).fetchall()
report("none", point)
sqlite3.register_converter("blob", noted(bytes))
report("declared", point)
sqlite3.converters["UPPER"] = float
report("named", point)
del sqlite3.converters["BLOB"]
for factory in (bytes, bytearray, noted(lambda data: data.decode("latin-1"))):
    con.text_factory = factory
    report("factory", point)
con.text_factory = str

sqlite3.register_adapter(Box, noted(lambda box: box.value))
odd = {40: 2**70, 50: Box(1), 60: "\ud800", 70: bytearray(b"a"), 80: None, 90: "x" * 200}
con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 100)
report("list", lambda k: con.execute("SELECT ?, ?, ?", [Box(str(k)), Box(odd.get(k, k)), Box(k)]).fetchone())
con.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 10**9)
report("dict", lambda k: con.execute("SELECT :a, :b, :c", {"a": Box(k), "b": odd.get(k, k), "c": Box(-k)}).fetchone()[::2])
con.close()
