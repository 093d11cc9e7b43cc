"""A Python function in SQL: the places nearest to Greenwich, by great-circle distance."""

import sqlite3
from math import asin, cos, radians, sin, sqrt


def distance_km(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    across, along = sin(radians(lat2 - lat1) / 2), sin(radians(lon2 - lon1) / 2)
    return 2 * 6371 * asin(sqrt(across * across + cos(radians(lat1)) * cos(radians(lat2)) * along * along))


conn = sqlite3.connect(":memory:")
conn.create_function("distance_km", 4, distance_km, deterministic=True)
conn.execute("CREATE TABLE place (id INTEGER PRIMARY KEY, lat REAL, lon REAL)")
conn.executemany(
    "INSERT INTO place VALUES (?, ?, ?)", ((i, i * 7.31 % 160 - 80, i * 13.7 % 360 - 180) for i in range(3000))
)

NEAREST = "SELECT id, distance_km(lat, lon, :lat, :lon) AS km FROM place WHERE km < 2000 ORDER BY km LIMIT 3"
for place, km in conn.execute(NEAREST, {"lat": 51.48, "lon": 0.0}):
    print(f"place {place}: {km:.1f} km")
conn.close()
