"""The collector as `gc` shows it."""

import gc


class Node:
    def __init__(self, *items):
        self.items = list(items)


gc.disable()
gc.collect()
heard = []
gc.callbacks.append(lambda phase, info: heard.append((phase, info["generation"], info["collected"] > 0)))
before = gc.get_stats()[1]["collections"]
cycle = []
cycle.append(cycle)
del cycle
gc.collect(1)
gc.callbacks.clear()
print(heard, gc.get_stats()[1]["collections"] - before, sorted(gc.get_stats()[0]))

target = Node()
holder, table = Node(target), {"key": target}
referrers = gc.get_referrers(target)
print(any(it is holder.items for it in referrers), any(it is table for it in referrers))
print(gc.get_referents([1, "a"], {"k": 2.5}), gc.get_referents(Node(7)))
print(any(it is table for it in gc.get_objects()), [gc.is_tracked(it) for it in (1, "a", [], object(), int, Node)])

gc.set_debug(gc.DEBUG_SAVEALL)
lost = Node()
lost.items.append(lost)
del lost
gc.collect()
gc.set_debug(0)
print(sum(isinstance(it, Node) for it in gc.garbage))


class Reviving:
    def __del__(self):
        heard.append(self)


Reviving()
print(gc.is_finalized(heard[-1]), gc.is_finalized(target))
gc.freeze()
print(gc.get_freeze_count() > 0, gc.unfreeze(), gc.get_freeze_count())
