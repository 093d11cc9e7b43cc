import copy
import pickle
from collections import (
    ChainMap,
    Counter,
    OrderedDict,
    UserDict,
    defaultdict,
    deque,
    namedtuple,
)

graph = defaultdict(list)
for start, end in ["ab", "ac", "bd", "cd", "de"]:
    graph[start].append(end)
distance, queue = {"a": 0}, deque("a")
while queue:
    node = queue.popleft()
    for neighbour in graph[node]:
        if neighbour not in distance:
            distance[neighbour] = distance[node] + 1
            queue.append(neighbour)
print(distance, graph, pickle.loads(pickle.dumps(graph)) == graph, {"z": []} | graph.copy())

window = deque(range(10), maxlen=4)
window.rotate(-1)
window.extendleft([0])
print(
    window, window[-1], window * 3, window + deque([5]), list(reversed(window)), copy.deepcopy(window), window.index(8)
)
for action in (
    lambda: window.insert(0, 1),
    lambda: window[4],
    deque().pop,
    lambda: [window.pop() for _ in window],
    lambda: window.remove(99),
):
    try:
        action()
    except (IndexError, RuntimeError, ValueError) as error:
        print(repr(error))

sentence = "the cat and the hat and the bat"
words = Counter(sentence.split())
print(words.most_common(2), words - Counter(the=5), words.total())

Sale = namedtuple("Sale", "item price quantity", defaults=[1])
sale = Sale("pen", 1.5)
print(sale, sale.price, sale._replace(quantity=3)._asdict(), Sale._make("abc"), Sale.item.__doc__)
try:
    sale.price = 2
except AttributeError as error:
    print(error)

recent = OrderedDict.fromkeys("abc")
recent.move_to_end("a")
print(recent, recent.popitem(last=False), dict(ChainMap({"a": 1}, UserDict(a=2, b=3))))


class Recent(OrderedDict):
    def __setitem__(self, key, value):
        super().__setitem__(key, value)
        self.move_to_end(key, last=False)
        if len(self) > 20:
            self.popitem()


recent = Recent((n * n % 47, n) for n in range(300))
print(recent.keys(), recent[1], recent == OrderedDict(sorted(recent.items())), recent == dict(sorted(recent.items())))
