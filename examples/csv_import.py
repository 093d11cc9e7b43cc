"""Load a CSV file of sales (date, product, amount) into SQLite. With no argument, it writes a sample file first."""

import csv
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path


def write_sample(path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["date", "product", "amount"])
        for i in range(2000):
            writer.writerow(
                [date(2025, 1, 1) + timedelta(i % 365), ["tea", "caf\xe9 au lait", "jam, plum"][i % 3], i % 40]
            )


def read_sales(path: Path) -> Iterator[tuple[str, str, float]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        try:
            for row in reader:
                yield date.fromisoformat(row["date"]).isoformat(), row["product"].strip(), float(row["amount"])
        except (KeyError, TypeError, AttributeError, ValueError, csv.Error) as error:
            sys.exit(f"{path}, line {reader.line_num}: expected UTF-8 with date,product,amount ({error!r})")


def main() -> None:
    conn = sqlite3.connect(":memory:")
    conn.execute("CREATE TABLE sale (day TEXT, product TEXT, amount REAL)")
    with tempfile.TemporaryDirectory() as folder, conn:
        path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder, "sales.csv")
        if len(sys.argv) == 1:
            write_sample(path)
        count = conn.executemany("INSERT INTO sale VALUES (?, ?, ?)", read_sales(path)).rowcount
    print(count, "rows")
    for product, total in conn.execute("SELECT product, sum(amount) FROM sale GROUP BY product"):
        print(f"{product:<14}{total:>12,.2f}")
    conn.close()


main()
