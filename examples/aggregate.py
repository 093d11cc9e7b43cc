"""A custom aggregate: each sensor's standard deviation, in one pass by Welford's method."""

import sqlite3
from math import sqrt


class StandardDeviation:
    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self.squares = 0.0

    def step(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            change = value - self.mean
            self.mean += change / self.count
            self.squares += change * (value - self.mean)

    def finalize(self) -> float | None:
        return sqrt(self.squares / (self.count - 1)) if self.count > 1 else None


conn = sqlite3.connect(":memory:")
conn.create_aggregate("stdev", 1, StandardDeviation)  # type: ignore[arg-type]  # The stubs allow only integers.
conn.execute("CREATE TABLE reading (sensor INTEGER, value REAL)")
readings = ((i % 4, None if i % 97 == 0 else 20 + i * 37 % 101 * (i % 4 + 1) / 50) for i in range(4000))
conn.executemany("INSERT INTO reading VALUES (?, ?)", readings)

for sensor, count, spread in conn.execute("SELECT sensor, count(value), stdev(value) FROM reading GROUP BY sensor"):
    print(f"sensor {sensor}: {count} readings, standard deviation {spread:.4f}")
conn.close()
