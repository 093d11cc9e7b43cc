import copy
import pickle
import pprint
from collections import deque
from datetime import date


class Account:
    def __init__(self, owner):
        self.owner, self.history = owner, [1.5, 2**70, 3j, b"\xff", None]

    def __eq__(self, other):
        return vars(self) == vars(other)


class Ledger(list):
    pass


shared = Account("Zoë")
books = {
    "ledger": Ledger([shared, shared]),
    "tags": {1, 2},
    "frozen": frozenset("a"),
    "span": range(3),
    "queue": deque([1], 2),
}
for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
    loaded = pickle.loads(pickle.dumps(books, protocol))
    print(protocol, loaded == books, loaded["ledger"][0] is loaded["ledger"][1], type(loaded["ledger"]).__name__)
print(pickle.dumps({"day": date(2024, 2, 29), "n": [1, 2.5]}, 2))

shallow, deep = copy.copy(books), copy.deepcopy(books)
shared.history.clear()
print(shallow["ledger"][0].history, deep["ledger"][0].history, deep["ledger"][0] is deep["ledger"][1])

report = {"rows": [{"id": n, "note": "word " * n * 4, "day": date(2024, 1, n)} for n in (1, 3)], "total": (1, {2, 3})}
pprint.pprint(report, width=50)
pprint.pp(list(range(30)), compact=True, width=40)
