"""Trace and profile functions, `sys.monitoring`, and what a debugger does to frames."""

import cProfile
import sqlite3
import sys


def watch(function, *args, install=sys.settrace):
    events = []

    def note(frame, event, arg):
        line = frame.f_lineno - frame.f_code.co_firstlineno
        shown = arg[0].__name__ if event == "exception" else getattr(arg, "__name__", arg)
        events.append(line if event == "line" else f"{event}:{frame.f_code.co_name}:{line}:{shown}")
        return note

    install(note)
    function(*args)
    install(None)
    print(*events)


def total(items):
    result = 0
    for item in items:
        if item % 2:
            result += item
        elif item > 2:
            break
    if result > 100:
        result = 100


def numbers():
    yield 1
    yield 2


def fail():
    del_me = [].pop
    del_me()


def recover():
    try: fail()  # noqa: E701
    except IndexError:
        return len(list(numbers()))


def negate(x):
    return -x


# Code that is hot already is traced like any other, also when SQL calls it.
connection = sqlite3.connect(":memory:")
connection.create_function("negate", 1, negate)
for _ in range(1500):
    total([1, 2, 4])
    connection.execute("SELECT negate(1)").fetchall()
watch(total, [1, 2, 4, 5])
watch(recover)
watch(recover, install=sys.setprofile)
watch(lambda: connection.execute("SELECT negate(7)").fetchall())
connection.close()


def refuse(frame, event, arg):
    raise KeyError(event)


sys.settrace(refuse)
try:
    negate(1)
except KeyError as error:
    print(error, sys.gettrace())

monitoring, seen = sys.monitoring, []
monitoring.use_tool_id(3, "lines")


def line_once(code, line):
    seen.append(line - code.co_firstlineno)
    return monitoring.DISABLE


monitoring.register_callback(3, monitoring.events.LINE, line_once)
monitoring.set_local_events(3, total.__code__, monitoring.events.LINE)
total([1, 3])
total([4])
monitoring.free_tool_id(3)
print(seen, monitoring.get_tool(3))

with cProfile.Profile() as profile:
    for _ in range(3):
        recover()
profile.create_stats()
print(sorted((name, it[1]) for (_, _, name), it in profile.stats.items() if name in ("fail", "numbers", "recover")))


def poke(**changes):
    sys._getframe(1).f_locals.update(changes)


def poked(shared):
    own = 0
    for step in range(500):
        poke(own=own + step, shared=step, extra=1)
    return own, (lambda: shared)(), locals()["extra"], sorted(sys._getframe().f_locals)


print(poked(None))
finished = (lambda: (lambda: sys._getframe())())()
print(finished.f_back.f_code.co_name, finished.f_back.f_back is sys._getframe())
