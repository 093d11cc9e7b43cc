"""Calls, generators and looping builtins that a trace inlines, with a surprise part-way through."""

import sys


def items(count, odd=None):
    for n in range(count):
        yield n if odd is None or n != count - 100 else odd


def failing(count):
    yield from range(count)
    raise KeyError("late")


def attempt(function):
    try:
        print(function())
    except Exception as error:
        print(type(error).__name__, error)


for odd in [None, 0.1, 2**63 - 1, 2**70, "x", 1j]:
    attempt(lambda: sum(items(500, odd)))
    attempt(lambda: (min(items(500, odd)), max(items(500, odd))))
attempt(lambda: sum(0.1 for _ in range(1000)))
attempt(lambda: sum((n / 7 if n % 3 else n for n in range(1000)), 1e16))
attempt(lambda: (any(n > 400 for n in items(500)), all(n < 400 for n in items(500)), all(items(0))))
attempt(lambda: sum(failing(500)))
attempt(lambda: max(items(0)))
attempt(lambda: len(list(n for n in items(900) if n % 3)))
attempt(lambda: sum(next(items(n % 2), 5) for n in range(500)))
attempt(lambda: sum(i * n for i, n in enumerate(items(500), 2**63 - 400)))
attempt(lambda: sum(a * b for a, b in zip(*[iter(range(1001))] * 2)))


class Money:
    def __init__(self, cents):
        self.cents = cents
        if cents == 450:
            return cents

    def __add__(self, other):
        return Money(self.cents + other.cents) if isinstance(other, Money) else NotImplemented

    def __lt__(self, other):
        return self.cents < other.cents if other.cents % 400 else NotImplemented

    def __gt__(self, other):
        return "reflected"


class Tip:
    def __radd__(self, other):
        return Money(-1)


attempt(lambda: sum((Money(1) + (Tip() if n > 420 else Money(2))).cents for n in range(500)))
attempt(lambda: [Money(1) + (n if n == 420 else Money(2)) for n in range(500)])
attempt(lambda: len([Money(n) for n in range(500)]))
attempt(lambda: {str(Money(1) < Money(n)) for n in range(449)} == {"True", "False", "reflected"})


def everything(a, b=2, /, c=3, *rest, d, e=5, **more):
    return a + b + c + sum(rest) + d + e + len(more)


attempt(lambda: sum(everything(n, d=1) + everything(1, 1, 1, 1, n, d=0, a=0) for n in range(500)))


def depth(n):
    return 0 if n == 0 else depth(n - 1) + 1


attempt(lambda: [depth(n) for n in range(0, 900, 100)])
attempt(lambda: depth(5000))


def caller_state():
    frame = sys._getframe(1)
    return frame.f_lineno, frame.f_locals["total"]


def inspected():
    total = 0
    for n in range(500):
        total += n
        if n % 249 == 248:
            print(caller_state())


inspected()


def echo():
    received = 0
    try:
        while True:
            received += yield received
    finally:
        print("closed at", received)


def drive():
    generator = echo()
    next(generator)
    for n in range(500):
        generator.send(n)


drive()
print("done")


def build():
    text, kept = "", []
    for n in range(3000):
        text += "é" if n % 1000 == 999 else str(n)
        if n % 700 == 0:
            kept.append(text)
            text += text[:5] if hash(text) else ""
    text += text
    print(len(text), text[-8:], [len(part) for part in kept], {text: 1}[text[:1] + text[1:]])


build()
