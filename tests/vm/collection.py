"""Objects die on time, alone or in cycles, however long their chains."""

import gc
import weakref

deaths = []


class Node:
    def __init__(self, name=None):
        self.name = name


class Noisy(Node):
    def __del__(self):
        deaths.append(self.name)


class Phoenix(Node):
    def __del__(self):
        deaths.append(self)


def hot():
    for n in range(500):
        Noisy(n)
    print(deaths == list(range(500)))
    deaths.clear()


hot()

first, second = Noisy("first"), Noisy("second")
first.other, second.other = second, first
watcher = weakref.ref(first, lambda _: deaths.append("callback"))
del first, second
print(deaths, watcher() is None)
gc.collect()
print(sorted(deaths), watcher())
deaths.clear()

bird = Phoenix("bird")
bird.nest = [bird]
del bird
gc.collect()
print(deaths[0].name, deaths[0].nest[0] is deaths[0])
watcher = weakref.ref(deaths.pop())
gc.collect()
print(deaths, watcher())


def guarded(box):
    try:
        yield
    finally:
        deaths.append("generator")


box = []
box.append(guarded(box))
next(box[0])
del box
gc.collect()
print(deaths)
deaths.clear()


def collecting():
    yield gc.collect() >= 0
    yield "still here"


print(list(collecting()))


def fail():
    local = Noisy("local")
    raise ValueError(local.name)


try:
    fail()
except ValueError:
    print(deaths)
print(deaths)

chain = None
for n in range(100000):
    chain = [(chain,)]
del chain

node = Node("target")
proxy = weakref.proxy(node)
print(proxy.name, weakref.getweakrefcount(node), weakref.ref(node) is weakref.ref(node))
del node
try:
    proxy.name
except ReferenceError as error:
    print(error)


def namespace_ends(calls, collect=gc.collect):
    import types

    ended, module = [], types.ModuleType("passing")
    module.ended, module.me = ended, module
    source = f"""
class Last:
    def __del__(self, ended=ended): ended.append({calls})
def same(x): return x
for i in range({calls}): me.same(i)
last = Last()"""
    exec(source, vars(module))
    del module
    collect()
    return ended


print(namespace_ends(0), namespace_ends(5000))


def collect_from_a_hot_loop():
    for i in range(5000):
        sorted([i], key=lambda i: i == 4999 and gc.collect())


print(namespace_ends(5000, collect_from_a_hot_loop))
