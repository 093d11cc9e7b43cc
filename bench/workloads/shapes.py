"""Other ways to cross the boundary on every row: RUNTIME shapes.py DB NAME REPEATS. Prints as micro.py does."""

import sqlite3
import sys
import time


def text_columns(conn):
    by_air = letters = 0
    for mode, instruction, comment in conn.execute("SELECT shipmode, shipinstruct, comment FROM lineitem"):
        if mode == "AIR" and instruction != "NONE":
            by_air += 1
        letters += len(comment)
    return by_air, letters


def nulls(conn):
    missing = 0
    total = 0.0
    for discount, tax in conn.execute("SELECT nullif(discount, 0), CASE WHEN quantity > 10 THEN tax END FROM lineitem"):
        if discount is None or tax is None:
            missing += 1
        else:
            total += discount * tax
    return missing, total


def sql_filter(conn):
    revenue = 0.0
    query = "SELECT extendedprice, discount FROM lineitem WHERE shipdate >= ? AND quantity < ?"
    for price, discount in conn.execute(query, ("1994-01-01", 40)):
        revenue += price * discount
    return revenue


def python_filter(conn):
    rows = conn.execute("SELECT orderkey, quantity, commitdate, receiptdate FROM lineitem")
    late = [key for key, quantity, promised, received in rows if quantity > 45 and received > promised]
    return len(late), sum(late)


def several_callbacks(conn):
    conn.create_function("net", 2, lambda price, discount: price * (1 - discount))
    conn.create_function("taxed", 2, lambda price, tax: price * (1 + tax))
    conn.create_function("is_bulk", 1, lambda quantity: quantity >= 20)
    query = "SELECT count(*), max(taxed(net(extendedprice, discount), tax)) FROM lineitem WHERE is_bulk(quantity)"
    return conn.execute(query).fetchone()


def quarter(day):
    return int(day[:4]) * 4 + (int(day[5:7]) - 1) // 3


def text_callback(conn):
    conn.create_function("quarter", 1, quarter, deterministic=True)
    return conn.execute("SELECT count(*) FROM lineitem WHERE quarter(shipdate) <> quarter(receiptdate)").fetchone()


class Variance:
    def __init__(self):
        self.count = 0
        self.mean = 0.0
        self.squares = 0.0

    def step(self, value):
        self.count += 1
        delta = value - self.mean
        self.mean += delta / self.count
        self.squares += delta * (value - self.mean)

    def finalize(self):
        return self.squares / self.count


def grouped_aggregate(conn):
    conn.create_aggregate("variance", 1, Variance)
    widest = (0.0, 0)
    for key, variance in conn.execute("SELECT orderkey, variance(extendedprice) FROM lineitem GROUP BY orderkey"):
        if variance > widest[0]:
            widest = (variance, key)
    return widest


def nested_scan(conn):
    mismatches = 0
    for key, total in conn.execute("SELECT orderkey, totalprice FROM orders"):
        charged = 0.0
        for price, discount, tax in conn.execute(
            "SELECT extendedprice, discount, tax FROM lineitem WHERE orderkey = ?", (key,)
        ):
            charged += price * (1 - discount) * (1 + tax)
        if abs(charged - total) > 0.05:
            mismatches += 1
    return mismatches


def table_copy(conn):
    out = sqlite3.connect(":memory:")
    out.execute("CREATE TABLE sale (id INTEGER PRIMARY KEY, day TEXT, cents INTEGER, clerk TEXT)")
    with out:
        for key, day, price, clerk in conn.execute("SELECT orderkey, orderdate, totalprice, clerk FROM orders"):
            out.execute("INSERT INTO sale VALUES (?, ?, ?, ?)", (key, day, int(price * 100 + 0.5), clerk))
    return out.execute("SELECT count(*), sum(cents) FROM sale").fetchone()


def bulk_copy(conn):
    out = sqlite3.connect(":memory:")
    out.execute("CREATE TABLE item (orderkey INTEGER, quantity INTEGER, price REAL)")
    with out:
        rows = conn.execute("SELECT orderkey, quantity, extendedprice FROM lineitem")
        out.executemany("INSERT INTO item VALUES (?, ?, ?)", (row for row in rows if row[1] % 2))
    return out.execute("SELECT count(*), max(price) FROM item").fetchone()


def point_updates(conn):
    out = sqlite3.connect(":memory:")
    out.execute("CREATE TABLE account (id INTEGER PRIMARY KEY, orders INTEGER, spent REAL)")
    with out:
        out.executemany("INSERT INTO account VALUES (?, 0, 0)", conn.execute("SELECT custkey FROM customer"))
        for customer, price in conn.execute("SELECT custkey, totalprice FROM orders"):
            out.execute("UPDATE account SET orders = orders + 1, spent = spent + ? WHERE id = ?", (price, customer))
    return out.execute("SELECT max(orders), max(spent) FROM account").fetchone()


def fetchone_loop(conn):
    cursor = conn.cursor()
    cursor.row_factory = sqlite3.Row
    cursor.execute("SELECT linenumber, quantity FROM lineitem")
    by_line = [0] * 8
    while (row := cursor.fetchone()) is not None:
        by_line[row["linenumber"]] += row["quantity"]
    return by_line


def main():
    conn = sqlite3.connect(sys.argv[1])
    benchmark = globals()[sys.argv[2]]
    seconds = []
    for _ in range(int(sys.argv[3])):
        start = time.perf_counter()
        answer = benchmark(conn)
        seconds.append(time.perf_counter() - start)
    print(answer)
    for elapsed in seconds:
        print(elapsed)


main()
