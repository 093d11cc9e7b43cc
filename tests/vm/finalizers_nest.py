"""What a finalizer drops is finalized before its next statement, and before those that were waiting."""
import weakref

log = []
class Node:
    def __init__(self, name, child=None, is_kept=False):
        self.name, self.child, self.is_kept = name, child, is_kept
    def __del__(self):
        log.append(self.name + " starts")
        if not self.is_kept:
            self.child = None
        log.append(self.name + " ends")
def rows():
    held = Node("held")
    try:
        yield 1
    finally:
        del held
        log.append("after")
for _ in range(5):
    log.clear()
    pair = {1: Node("a", Node("a1", Node("a2"))), 2: Node("b", Node("b1"), True), 3: Node("c")}
    del pair
    started = rows()
    next(started)
    del started
    first, box = Node("first"), [Node("boxed")]
    watch = weakref.ref(first, lambda _: (box.clear(), log.append("cleared")))
    del first
    print(log)

count = 0
class Link:
    def __del__(self):
        global count
        count += 1
head = None
for _ in range(20000):
    link = Link()
    link.next, head = head, link
del link, head
print(count)
