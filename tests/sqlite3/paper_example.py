"""The paper's loop, at module level, over a column that changes type half-way and a sum that passes 2**63."""
import sqlite3

conn = sqlite3.connect(":memory:")
conn.execute("CREATE TABLE lineitem (quantity INTEGER, extendedprice REAL, discount REAL)")
rows = [(i % 50 + 1, 900 + i * 1.25, i % 11 / 100) for i in range(1500)]

for late in ("quantity", "NULL", "'many'", "quantity + 0.5", "4611686018427387904"):
    conn.execute("DELETE FROM lineitem")
    conn.executemany("INSERT INTO lineitem VALUES (?, ?, ?)", rows)
    conn.execute(f"UPDATE lineitem SET quantity = {late} WHERE rowid > 750")
    sum_qty = 0
    sum_base_price = 0
    sum_disc_price = 0
    iterator = conn.execute("SELECT quantity, extendedprice, discount FROM lineitem")
    try:
        for quantity, extendedprice, discount in iterator:
            sum_qty += quantity
            sum_base_price += extendedprice
            sum_disc_price += extendedprice * (1 - discount)
    except TypeError as error:
        print(error, "then", next(iterator))
    iterator.close()
    print(late, sum_qty, sum_base_price, sum_disc_price)
conn.close()
