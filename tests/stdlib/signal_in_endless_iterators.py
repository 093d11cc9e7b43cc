"""A signal handler runs while native code consumes an iterator that never ends.

CPython never returns from most of these, so the expected output is the rule itself: each one is stopped.
"""
import collections, math, signal
from itertools import chain, compress, count, cycle, dropwhile, filterfalse, groupby, permutations, repeat

def stop(number, frame):
    raise TimeoutError
signal.signal(signal.SIGVTALRM, stop)
for name, job in {
    "sum": lambda: sum(repeat(1)),
    "min": lambda: min(count()),
    "all": lambda: all(cycle("ab")),
    "set": lambda: set(repeat(1)),
    "Counter": lambda: collections.Counter(repeat(1)),
    "sumprod": lambda: math.sumprod(repeat(1), repeat(1)),
    "filterfalse": lambda: next(filterfalse(None, repeat(1))),
    "dropwhile": lambda: next(dropwhile(bool, repeat(1))),
    "compress": lambda: next(compress(count(), repeat(0))),
    "chain": lambda: next(chain.from_iterable(repeat(()))),
    "groupby": lambda: list(groupby(repeat(1))),
    "permutations": lambda: max(permutations(range(30))),
}.items():
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        job()
    except TimeoutError:
        print(name, "stopped")
