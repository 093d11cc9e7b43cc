"""Programs that go past a limit, or must stay within one, under a cap on data memory."""

import ctypes
import resource
import subprocess
import sys
from functools import partial

CAP = 1 << 30
PATIENCE = 60
NO_CODE = "refused executable memory"
PR_SET_MDWE, PR_GET_MDWE = 65, 66

PRELUDE = """\
import json, resource, sqlite3
db = sqlite3.connect(':memory:')
def raises(errors, work):
    try: work()
    except errors: return
    raise SystemExit('no error')
def nest(wrap, depth):
    value = None
    for _ in range(depth): value = wrap(value)
    return value
def peak(): return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
def bounded(work, n):
    work(0, n // 10); before = peak(); work(n, n)
    assert peak() - before < 20, f'grew from {before} MB to {peak()} MB'
"""

ENDLESS = "WITH c(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM c) SELECT i, 'text', zeroblob(200) FROM c"
FILLINGS = {
    "a list": "while True: kept.append(1)",
    "a dict": "table = {}\n    for i in itertools.count(): table[i] = i",
    "a set": "set(itertools.count())",
    "objects": "while True: kept = Node(kept)",
    "small containers": "while True: kept = {'rest': kept, 'more': [*'abc']}",
    "a builtin's loop": "list(map(str, itertools.count()))",
    "fetchall": f"db.execute({ENDLESS!r}).fetchall()",
}

LIMITS = {
    "recursion": """
def f(n): return f(n + 1) + 1
class A:
    def __repr__(self): return repr(self)
    def __getattr__(self, name): return getattr(self, name + 'x')
def g(): yield from g()
def key(n): return sorted([n], key=key)
for work in (lambda: f(0), lambda: repr(A()), lambda: A().x, lambda: list(g()), lambda: key(0)):
    raises(RecursionError, work)""",
    "native recursion with the limit lifted": """
import sys; sys.setrecursionlimit(10**8)
def key(n): return sorted([n], key=key)
raises((RecursionError, MemoryError), lambda: key(0))""",
    "recursion through SQL": """
db.create_function('f', 1, lambda n: db.execute('SELECT f(?)', (n + 1,)).fetchone()[0])
raises(sqlite3.OperationalError, lambda: db.execute('SELECT f(0)'))
assert db.execute('SELECT 1').fetchone() == (1,)""",
    "nested source": """
for source in ('(' * 10**5 + ')' * 10**5, '-' * 10**5 + '1', 'not ' * 10**5 + '1', 'lambda: ' * 10**5 + '1'):
    raises((SyntaxError, RecursionError, MemoryError), lambda: compile(source, 'deep', 'eval'))""",
    "long chains in source": """
for link in ('+a', '.a', '()', '[0]', ' if a else a', '**a'):
    try: compile('a' + link * 200_000, 'long', 'eval')
    except (SyntaxError, RecursionError, MemoryError): pass""",
    "deep source with little address space": """
import subprocess, sys
def narrow(): resource.setrlimit(resource.RLIMIT_AS, (250_000 << 10,) * 2)
code = "try: assert eval('1' + '+1' * 2999) == 3000\\nexcept (SyntaxError, RecursionError, MemoryError): pass"
subprocess.run([sys.executable, '-c', code], preexec_fn=narrow, check=True)""",
    "nested data": """
a, b = (nest(lambda v: [v], 10**6) for _ in 'ab')
raises((RecursionError, ValueError), lambda: json.loads('[' * 10**6))
for work in (lambda: json.dumps(a), lambda: repr(a), lambda: a == b):
    try: assert work()
    except RecursionError: pass""",
    "huge allocations": """
n = 2**32
for work in ("'x' * n", "b'x' * n", '[0] * n', '(0,) * n', 'bytes(n)', 'bytearray(n)', 'list(range(n))',
             "'x'.ljust(n)", "'1'.zfill(n)", '1 << 8 * n', "(1).to_bytes(n, 'big')", "f'{1:{n // 2 - 1}}'"):
    raises((MemoryError, OverflowError), lambda: eval(work))""",
    "growth until memory ends": """
def fill():
    kept = []
    while True: kept.append('x' * 10**7)
def double():
    text = 'x'
    while True: text += text
raises(MemoryError, fill); raises(MemoryError, double)""",
    **{
        f"memory ends little by little, in {name}": f"""
import itertools
class Node:
    def __init__(self, rest): self.rest = rest
def fill(kept):
    {filling}
ballast = [bytes(10**7) for _ in range(55)]
db.execute('CREATE TABLE t(a)'); db.execute('INSERT INTO t VALUES (1)')
for _ in range(2): raises(MemoryError, lambda: fill([]))
db.commit(); assert db.execute('SELECT * FROM t').fetchall() == [(1,)]"""
        for name, filling in FILLINGS.items()
    },
    "releasing chains": """
class Node:
    def __init__(self, rest): self.rest = rest
for wrap in (Node, lambda v: [v], lambda v: (v,), lambda v: {0: v}, lambda v: lambda: v): nest(wrap, 10**6)""",
    NO_CODE: """
def total(n):
    t = 0
    for i in range(n): t += i
    return t
import sqpyte
assert total(10**5) == 4999950000 and not sqpyte.jit_stats()['traces']""",
    "streaming": """
def scan(start, n):
    query = 'WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < ?) SELECT i, hex(i) FROM c'
    assert sum(i for i, text in db.execute(query, (n,))) == n * (n + 1) // 2
bounded(scan, 2 * 10**6)""",
    "distinct SQL": """
def ask(start, n):
    for i in range(start, start + n): assert db.execute(f'SELECT {i}').fetchone() == (i,)
bounded(ask, 10**5)""",
    "cycles": """
class Node: pass
def churn(start, n):
    for i in range(n): a = Node(); a.me = [a]
bounded(churn, 3 * 10**6)""",
    "a class for each row": """
import collections.abc
def churn(start, n):
    for i in range(n):
        class Row:
            def __init__(self): self.x = i
            def __len__(self): return self.x
        assert isinstance(Row(), collections.abc.Sized) and len(Row()) == i
bounded(churn, 10**5)""",
    "cycles that own text and buffers": """
def churn(start, n):
    for i in range(n): a = ['x' * 400 + str(i)]; a.append(a)
    for i in range(n // 100): a = [0] * 2000; a.append(a)
bounded(churn, 2 * 10**6)""",
    "a long trace": """
exec('def f(n):\\n t = 0\\n for i in range(n):\\n' + '  t = (t * 3 + i) % 1009\\n' * 9000 + ' return t')
t = 0
for i in range(500):
    for _ in range(9000): t = (t * 3 + i) % 1009
assert f(500) == t""",
    "many side traces": """
import sqpyte
exec('def f(n):\\n t = 0\\n for i in range(n):\\n' + ''.join(f'  if i >> {b} & 1: t += {1 << b}\\n' for b in range(19)) + ' return t')
assert f(2**19) == 2**18 * (2**19 - 1) and sqpyte.jit_stats()['live_traces'] < 500""",
    "many traces": """
import sqpyte
for k in range(5300):
    exec(f'def f():\\n t = 0\\n for i in range(420): t += {k}\\n return t'); assert f() == 420 * k
stats = sqpyte.jit_stats()
assert len(stats['traces']) > 5000 > stats['live_traces']""",
}


def prctl(option: int, value: int) -> int:
    return ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def confine(name: str) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    if name == NO_CODE:
        prctl(PR_SET_MDWE, 1)


def check(binary: str, seeds: range) -> list[str]:
    failures = []
    for seed in seeds:
        name, source = list(LIMITS.items())[seed % len(LIMITS)]
        if name == NO_CODE and (sys.platform != "linux" or prctl(PR_GET_MDWE, 0) < 0):
            print(f"limits: {name}: skipped, since it needs Linux 6.3")
            continue
        command = [binary, "-c", PRELUDE + source]
        try:
            done = subprocess.run(command, capture_output=True, preexec_fn=partial(confine, name), timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            failures.append(f"{name}: hang")
            continue
        if done.returncode:
            failures.append(f"{name}: status {done.returncode}: {done.stderr.decode(errors='replace')[-500:]}")
    return failures
