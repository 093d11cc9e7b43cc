"""A paused window function whose instance refers to its cursor is garbage. CPython keeps it, so this asserts."""
import gc, sqlite3, weakref


class Window:
    def __init__(self):
        self.holder = holder
        instances.append(weakref.ref(self))

    def step(self, value): pass
    def inverse(self, value): pass
    def value(self): return len(self.holder)
    def finalize(self): pass


con = sqlite3.connect(":memory:")
con.create_window_function("w", 1, Window)
for _ in range(5):
    holder, instances = [], []
    holder.append(con.execute("SELECT w(value) OVER (ROWS 1 PRECEDING) FROM json_each('[1, 2, 3, 4, 5, 6]')"))
    gc.collect()
    assert holder[0].fetchmany(2) == [(0,), (1,)]
    del holder
    gc.collect()
    assert [instance() for instance in instances] == [None]
con.close()
print("collected")
