"""Long chains of `yield from` and `await`, `send`, and `async for`, once they are hot."""

import sys
import types

ROUNDS = 700


def show(name, work):
    results = [work(n) for n in range(ROUNDS)]
    print(name, results[:2], results[-7:], hash(tuple(len(repr(it)) for it in results)))


def nested(depth, inner):
    return (yield from (nested(depth - 1, inner) if depth else inner))


def echo():
    got = 0
    while got != "stop":
        try:
            got = yield got
        except KeyError:
            got = "caught"
    return "ended"


class Countdown:
    def __init__(self, n):
        self.n = n

    def __iter__(self):
        return self

    def __next__(self):
        self.n -= 1
        if self.n < 0:
            raise StopIteration("lift-off")
        return self.n


def drain(running):
    items = []
    while True:
        try:
            items.append(running.send(None))
        except StopIteration as stop:
            return items, stop.value


def conversation(n):
    chain = nested(n % 9, echo())
    said = [next(chain), chain.send(n), next(chain), chain.throw(KeyError), chain.send(2), chain.gi_suspended]
    try:
        chain.send("stop")
    except StopIteration as stop:
        return said, stop.value


def stolen(n):
    """The middle of the chain is driven, or ended, from outside."""
    middle = nested(6, iter(range(5)))
    chain = nested(6, middle)
    seen = [next(chain), next(chain), next(middle), next(chain)]
    if n % 3:
        middle.close()
    return seen, list(chain)


def dropped(n):
    """Dropping a chain closes what it delegates to."""
    shared = (k for k in range(3))
    return next(nested(n % 7, shared)), list(shared)


def reentered(n):
    def inner():
        yield 1
        yield chain.gi_running, sum(1 for _ in frames())
        yield next(middle if n % 2 else chain)

    middle = nested(5, inner())
    chain = nested(n % 7, middle)
    seen = [next(chain), next(chain)]
    try:
        next(chain)
    except ValueError as error:
        return seen, str(error), chain.gi_frame


def frames():
    frame = sys._getframe()
    while frame := frame.f_back:
        if frame.f_code is nested.__code__:
            yield frame.f_lineno


@types.coroutine
def pause(value):
    return (yield value)


async def waiting(depth, n):
    return await (waiting(depth - 1, n) if depth else pause(n)), await pause(depth)


async def numbers(n):
    try:
        for k in range(n % 5):
            if k == 2:
                await pause("asleep")
            yield k
        if n % 7 == 0:
            raise KeyError(n)
        if n % 11 == 0:
            raise StopAsyncIteration
    finally:
        await pause("tidying")


async def doubled(depth, source):
    async for item in doubled(depth - 1, source) if depth else source:
        yield item * 2


async def gather(source):
    items = []
    try:
        async for item in source:
            items.append((item, getattr(source, "ag_running", None)))
    except Exception as error:
        items.append(repr(error))
    return items


class Lender:
    def __init__(self, source):
        self.source = source

    def __aiter__(self):
        return self

    def __anext__(self):
        self.source.steps += 1
        return self.source.generator.asend(self.source.steps if self.source.steps > 1 else None)


async def answering():
    got = 0
    for _ in range(4):
        got = yield got


def rivals(n):
    source = numbers(4)
    first, second = gather(source), gather(source)
    return first.send(None), source.ag_running, drain(second), drain(first)


def interrupted(n):
    running = gather(doubled(n % 3, numbers(4)))
    return running.send(None), running.throw(ValueError(n)), drain(running)


show("items", lambda n: list(nested(n % 12, iter(range(n % 4)))))
show("a class at the end", lambda n: drain(nested(n % 8, Countdown(3) if n % 3 else nested(5, iter("ab")))))
show("conversation", conversation)
show("stolen", stolen)
show("dropped", dropped)
show("reentered", reentered)
show("awaits", lambda n: drain(waiting(n % 8, n)))
show("async for", lambda n: drain(gather(doubled(n % 4, numbers(n)))))
show("lent steps", lambda n: drain(gather(Lender(types.SimpleNamespace(steps=0, generator=answering())))))
show("rivals", rivals)
show("interrupted", interrupted)
