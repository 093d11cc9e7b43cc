"""A report of revenue by quarter and region, read through sqlite3.Row."""

import random
import sqlite3
from collections import defaultdict

REGIONS = ["North", "East", "South", "West"]

conn = sqlite3.connect(":memory:")
conn.row_factory = sqlite3.Row
conn.execute("CREATE TABLE sale (month INTEGER, region TEXT, units INTEGER, price REAL)")
chance = random.Random(1)
with conn:
    for _ in range(3000):
        sale = (chance.randint(1, 12), chance.choice(REGIONS), chance.randint(1, 9), chance.randint(100, 999) / 4)
        conn.execute("INSERT INTO sale VALUES (?, ?, ?, ?)", sale)

revenue: defaultdict[tuple[int, str], float] = defaultdict(float)
for row in conn.execute("SELECT month, region, units, price FROM sale"):
    revenue[(row["month"] + 2) // 3, row["region"]] += row["units"] * row["price"]
conn.close()

print("  " + "".join(f"{region:>12}" for region in REGIONS))
for quarter in range(1, 5):
    print(f"Q{quarter}" + "".join(f"{revenue[quarter, region]:>12,.2f}" for region in REGIONS))
