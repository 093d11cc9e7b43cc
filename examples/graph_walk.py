"""A breadth-first search that asks the database for each node's neighbours."""

import sqlite3
from collections import deque

NODES = 2000

conn = sqlite3.connect(":memory:")
conn.execute("CREATE TABLE edge (source INTEGER, target INTEGER, PRIMARY KEY (source, target)) WITHOUT ROWID")
edges = ((node, (node * step + 1) % NODES) for node in range(NODES) for step in (1, 3, 7))
conn.executemany("INSERT OR IGNORE INTO edge VALUES (?, ?)", edges)


def shortest_path(start: int, goal: int) -> list[int]:
    came_from = {start: start}
    queue = deque([start])
    while goal not in came_from:
        node = queue.popleft()
        for (neighbour,) in conn.execute("SELECT target FROM edge WHERE source = ?", (node,)):
            if neighbour not in came_from:
                came_from[neighbour] = node
                queue.append(neighbour)
    path = [goal]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    return path[::-1]


print(" -> ".join(map(str, shortest_path(0, NODES - 1))))
conn.close()
