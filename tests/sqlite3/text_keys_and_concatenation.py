"""Seeks among texts that share long starts or end in zeros, and hot uses of `||` and `quote`."""
import sqlite3
import zlib

con = sqlite3.connect(":memory:")
con.executescript("PRAGMA page_size=512; CREATE TABLE t(k UNIQUE, v)")
keys = sorted({"a" * n + end for n in range(42) for end in ("", "\0", "\0" * 9, "\0b", "b", "'é'")}, key=lambda k: zlib.crc32(k.encode()))
values = [None, -(2**63), 0, 12, 1.5, b"\1", "", "'", "x" * 300]
con.executemany("INSERT INTO t VALUES (?, ?)", [(key, values[at // 29]) for at, key in enumerate(keys)])
print([key for (key,) in con.execute("SELECT k FROM t ORDER BY k")] == sorted(keys))
print(all(con.execute("SELECT k FROM t WHERE k = ?", (key,)).fetchall() == [(key,)] for key in keys))
print(con.execute("PRAGMA integrity_check").fetchall())
for column in ("quote(k) || ',' || quote(v) || ')'", "k || v || k", "'' || ('' || k) || (k || k)", "quote(quote(v))"):
    print(zlib.crc32(repr(con.execute(f"SELECT {column} FROM t").fetchall()).encode()))
con.close()
