"""Whatever is done to a container between two steps of an iterator, the steps that follow are CPython's."""
import array, operator, pickle, zlib
from collections import OrderedDict, deque

def attempt(f, *args):
    try:
        return f(*args)
    except Exception as e:
        return f"{type(e).__name__}: {e}"
class Doubling(OrderedDict):
    def __getitem__(self, key):
        return 2 * super().__getitem__(key)
MAPPING = """pass|b[9] = 0|b[1] = 7|del b[0]|del b[3]|b[9] = 0; del b[9]|b.clear()|b.popitem()|b.pop(9, 0)|b.setdefault(1)|b.update({1: 2})
c = dict(b); b.clear(); b.update(c)|k, v = b.popitem(); b[k] = v|b.update(dict.fromkeys(range(9, 40))); [b.pop(k) for k in range(9, 40)]
del b[0]; b[0] = 0|del b[3]; b[8] = 0|del b[0], b[1]; b[7] = b[8] = 0"""
ORDERED = MAPPING + "|b.move_to_end(3)|b.move_to_end(0)|b.move_to_end(0, False)|b.move_to_end(2, False)|b.popitem(False)"
SEQUENCE = "pass|b.append(7)|b.pop()|b.clear()|b[1] = 7|del b[0]|b.insert(0, 7)|b.reverse()|b.extend([])|b *= 1|b *= 2|b *= 0|b.remove(2)|b.remove(9)|b += b[:] if hasattr(b, 'hex') else b|b.pop(); b.append(7)|b.clear(); b.pop()"
QUEUE = SEQUENCE + "|b.rotate(0)|b.rotate(4)|b.rotate()|b.popleft()|b.appendleft(7)|b.__init__(range(4))|b.insert(2, 7)|b.count(1)|b.copy()"
SET = "pass|b.add(9)|b.add(1)|b.discard(0)|b.discard(3); b.add(7)|b.discard(0); b.add(0)|b.clear()|b.pop()|b &= {0, 1, 2, 3}|b ^= {0, 6}|b -= {9}"
PAIRS = [(n, n + 10) for n in range(4)]
BOTH = ["iter(b)", "reversed(b)"]
VIEWS = BOTH + [f"{way}(b.{view}())" for way in ("iter", "reversed") for view in ("keys", "values", "items")]
KINDS = [("dict(PAIRS)", VIEWS, MAPPING), ("OrderedDict(PAIRS)", VIEWS, ORDERED), ("Doubling(PAIRS)", VIEWS, "pass|b[9] = 0"),
         ("OrderedDict()", BOTH, ORDERED), ("list(range(4))", BOTH, SEQUENCE), ("bytearray(range(4))", BOTH, SEQUENCE),
         ("array.array('i', range(4))", BOTH, SEQUENCE), ("deque(range(4))", BOTH, QUEUE), ("deque(range(4), 4)", BOTH, QUEUE),
         ("deque([2])", BOTH, QUEUE), ("deque()", BOTH, QUEUE), ("set(range(4))", BOTH[:1], SET)]
for make, ways, changes in KINDS:
    ways = [compile(way, "", "eval") for way in ways]
    for change in changes.replace("\n", "|").split("|"):
        seen, maker, changer = [], compile(make, "", "eval"), compile(change, "", "exec")
        for way in ways:
            for steps in range(6):
                b = eval(maker)
                it = eval(way)
                for _ in range(steps):
                    next(it, None)
                attempt(exec, changer, globals())
                seen.append((type(it).__name__, attempt(operator.length_hint, it), [attempt(next, it) for _ in range(6)]))
        print(make, change, zlib.crc32(repr(seen).encode()), sep=": ")
it = reversed(OrderedDict(PAIRS).items())
print(next(it), list(pickle.loads(pickle.dumps(it))), list(it))
