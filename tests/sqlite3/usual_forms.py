"""The usual ways to execute and fetch, each hot, and each changed under its trace."""
import sqlite3

N = 700
conn = sqlite3.connect(":memory:")
conn.execute("CREATE TABLE item (id INTEGER PRIMARY KEY, name TEXT, price REAL, data BLOB)")
conn.executemany(
    "INSERT INTO item VALUES (?, ?, ?, ?)",
    ((i, f"n\xe9{i}" if i % 9 == 0 else f"n{i}", i / 4 if i % 7 else None, bytes(i % 3)) for i in range(N)),
)
ALL = "SELECT id, name, price, data FROM item"

cursor = conn.cursor()
cursor.row_factory = sqlite3.Row
total = 0
for row in cursor.execute(ALL):
    total += row["ID"] + len(row["name"]) + (row[2] or 0) + len(row[-1])
print("by name", total, row.keys(), dict(row), tuple(row))

cursor.row_factory = lambda cursor, row: {column[0]: value for column, value in zip(cursor.description, row)}
print("factory", sum(row["id"] for row in cursor.execute(ALL)))

cursor.row_factory = None
kinds = {}
for row in cursor.execute(ALL):
    kinds[type(row).__name__] = kinds.get(type(row).__name__, 0) + 1
    if row[0] == 400:
        cursor.row_factory = sqlite3.Row
    if row[0] == 500:
        conn.text_factory = bytes
    kinds[type(row[1]).__name__] = kinds.get(type(row[1]).__name__, 0) + 1
print("changed", kinds)
conn.text_factory, cursor.row_factory = str, None

total = 0
for i in range(N):
    cursor.execute("SELECT :a + id, :b FROM item WHERE id = :a", {"a": i, "b": "x" * (i % 3), "unused": []})
    number, text = cursor.fetchone()
    total += number + len(text) + (cursor.fetchone() is None)
print("named", total)

cursor.execute(ALL)
count = 0
while (row := cursor.fetchone()) is not None:
    count += row[0]
cursor.execute(ALL)
sizes = []
while batch := cursor.fetchmany(len(sizes) % 4 + 1):
    sizes.append(len(batch))
print("fetch", count, len(sizes), sum(sizes), cursor.fetchall())

print("first of many", sum(conn.execute("SELECT id FROM item WHERE id >= ?", (i,)).fetchone()[0] for i in range(N)))
print("reused", sum(cursor.execute("SELECT id FROM item WHERE id >= ?", [i]).fetchone()[0] for i in range(N)))

seen = []
for i in range(N):
    if i == 500:
        sqlite3.register_adapter(int, lambda n: -n)
    seen.append(conn.execute("SELECT ?", (i,)).fetchone()[0])
print("adapted", seen[498:502])

conn.execute("CREATE TABLE wide (a, b, c, d, e, f, g, h, i, j)")
wide = [tuple([None, 1.5, "t", b"b"][(i * 7919 >> k) % 4] for k in range(10)) for i in range(N)]
conn.executemany("INSERT INTO wide VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", wide)
print("mixed", [row for row in conn.execute("SELECT * FROM wide")] == wide)

conn.execute("UPDATE item SET name = CAST(x'ff' AS TEXT) WHERE id = 600")
count = 0
try:
    for _ in conn.execute(ALL):
        count += 1
except sqlite3.OperationalError as error:
    print(count, ascii(str(error)))
conn.close()
