"""Rows from generators, maps and queries, which a writer takes within a trace."""

import csv
import io
import itertools
import sqlite3
import zlib
from decimal import Decimal

VALUES = [1, "a,b", None, 2.5, "é", True, Decimal("1.10"), "", 'say "x"', 10**30, b"x"]


def fields(at):
    return (VALUES[(at + step) % len(VALUES)] if at % 7 == 0 else at * step for step in range(at % 4))


def show(name, work, file=None, **options):
    file = file or io.StringIO()
    try:
        result = work(csv.writer(file, **options))
    except Exception as error:
        result = repr(error)
    print(name, result, len(file.getvalue()), zlib.crc32(file.getvalue().encode()))


def fails(error, after):
    for at in range(after):
        yield at
    raise error


class Full(io.StringIO):
    def write(self, text):
        if self.tell() > 9000:
            raise StopIteration("full")
        return super().write(text)


def nested(writer):
    inner = csv.writer(io.StringIO())
    writer.writerows((inner.writerow(step for step in range(2)) for _ in range(2)) for _ in range(500))


db = sqlite3.connect(":memory:")
QUERY = "WITH c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c LIMIT 4000) SELECT i, iif(i % 99, hex(i), x'00'), NULL FROM c"
for quoting in range(6):
    show("map", lambda writer: writer.writerows(map(fields, range(1500))), quoting=quoting)
show("each", lambda writer: sum(writer.writerow(fields(at)) for at in range(2000)))
show("kinds", lambda writer: writer.writerows((list, tuple, iter)[at % 3](fields(at)) for at in range(2000)))
show("query", lambda writer: writer.writerows(db.execute(QUERY)))
show("escapes", lambda writer: writer.writerows(map(fields, range(1500))), doublequote=False, escapechar="!")
show("no escape", lambda writer: writer.writerows(map(fields, range(1500))), doublequote=False)
show("bad row", lambda writer: writer.writerows(itertools.chain(map(fields, range(1500)), [5])))
show("bad rows", lambda writer: writer.writerows(5))
show("bad field", lambda writer: writer.writerow(fails(KeyError(1), 2000)))
show("bad source", lambda writer: writer.writerows([at] for at in fails(KeyError(2), 2000)))
show("bad file", lambda writer: writer.writerows(itertools.repeat((1, 2))), Full())
show("nested", nested)

file = io.StringIO()
writer = csv.DictWriter(file, "abc", restval="-")
try:
    writer.writerows({"a": at, "c" if at < 1800 else "d": VALUES[at % 11]} for at in range(2000))
except ValueError as error:
    print(error, zlib.crc32(file.getvalue().encode()))
