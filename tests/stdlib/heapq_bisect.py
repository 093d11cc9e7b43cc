import bisect
import heapq

roads = {"a": {"b": 7, "c": 2}, "b": {"d": 1}, "c": {"b": 3, "d": 9}, "d": {}}
frontier, best = [(0, "a")], {}
while frontier:
    cost, town = heapq.heappop(frontier)
    if best.setdefault(town, cost) == cost:
        for neighbour, length in roads[town].items():
            heapq.heappush(frontier, (cost + length, neighbour))
print(best)

scores = [n * 37 % 101 for n in range(12)]
print(heapq.nlargest(3, scores), heapq.nsmallest(2, scores, key=lambda n: -n), list(heapq.merge([1, 4], [2, 3])))
heapq.heapify(scores)
print(heapq.heapreplace(scores, 50), heapq.heappushpop(scores, 1), scores)
heapq.heapify_max(scores)
print(heapq.heappop_max(scores), scores)


class Saboteur:
    def __lt__(self, other):
        heap.clear()
        return True


heap = [Saboteur()]
try:
    heapq.heappush(heap, Saboteur())
except RuntimeError as error:
    print(error)

print(
    ["FDCBA"[bisect.bisect([60, 70, 80, 90], mark)] for mark in (33, 70, 89, 90)],
    bisect.bisect_left(range(100), 50, key=lambda n: n * n),
)
names = ["ann", "Cy"]
bisect.insort(names, "Bo", key=str.lower)
print(names)
