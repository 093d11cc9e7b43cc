"""Python aggregates over many groups, and sqlite3.Row as a sequence and a mapping, when hot."""

import sqlite3

db = sqlite3.connect(":memory:")
db.execute("CREATE TABLE t(k INTEGER PRIMARY KEY, g, text)")
db.executemany("INSERT INTO t VALUES (?, ?, ?)", [(k, k // 3, "v" * (k % 50)) for k in range(15000)])
db.execute("CREATE INDEX by_group ON t(g)")
made = alive = 0


class Longest:
    def __init__(self):
        global made, alive
        made += 1
        alive += 1
        self.best = ""
        if made == 4900:
            trouble(self)

    def step(self, text):
        self.best = max(self.best, text)

    def finalize(self):
        global alive
        alive -= 1
        return [None, len(self.best), 0.5, self.best, self.best.encode()][len(self.best) % 5]


def fail(error):
    raise error


db.create_aggregate("longest", 1, Longest)
for trouble in [
    lambda self: None,
    lambda self: fail(ValueError),
    lambda self: fail(OverflowError),
    lambda self: setattr(self, "step", lambda text: None),
    lambda self: setattr(self, "step", None),
    lambda self: setattr(self, "finalize", lambda: True),
    lambda self: setattr(self, "finalize", list),
    lambda self: setattr(self, "finalize", lambda: self.missing),
    lambda self: setattr(self, "finalize", lambda: 2**70),
    lambda self: db.execute("UPDATE t SET text = upper(text) WHERE g = 4899"),
]:
    made = alive = count = total = 0
    try:
        for _, value in db.execute("SELECT g, longest(text) FROM t GROUP BY g"):
            count += 1
            total += sum(ascii(value).encode())
    except sqlite3.Error as error:
        print(type(error).__name__, error)
    print(count, total, made, alive)


class Backwards(sqlite3.Row):
    def __iter__(self):
        return iter(self[::-1])

    def keys(self):
        return super().keys()[::-1]


for factory in (sqlite3.Row, Backwards):
    db.row_factory = factory
    for columns in ("k, g", "k AS a, g AS a", "k AS a, g AS A", "k AS \xe9, g AS \xc9"):
        for row in db.execute(f"SELECT {columns} FROM t WHERE k < 500 ORDER BY k"):
            first, second = row
            last = dict(row), {**row}, tuple(row), [value for value in row], len(row), first, second
        print(ascii(last))
