"""The running example of the SQPyte paper, on a small table that it makes, or on a TPC-H database that you name."""

import sys

import sqpyte

conn = sqpyte.Connection(sys.argv[1] if len(sys.argv) > 1 else ":memory:")
if len(sys.argv) == 1:
    conn.execute("CREATE TABLE lineitem (quantity INTEGER, extendedprice REAL, discount REAL)")
    rows = ((i % 50 + 1, 900 + i % 1000 * 1.25, i % 11 / 100) for i in range(20_000))
    conn.executemany("INSERT INTO lineitem VALUES (?, ?, ?)", rows)

sum_qty = 0
sum_base_price = 0
sum_disc_price = 0
iterator = conn.execute("SELECT quantity, extendedprice, discount FROM lineitem")
for quantity, extendedprice, discount in iterator:
    sum_qty += quantity
    sum_base_price += extendedprice
    sum_disc_price += extendedprice * (1 - discount)

print(sum_qty, sum_base_price, sum_disc_price)
conn.close()
