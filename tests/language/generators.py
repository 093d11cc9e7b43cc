import sys

from _hot import attempt, case


@case
def laziness():
    log = []

    def numbers(n):
        log.append("started")
        yield from range(n)
        log.append("done")

    squares = (x * x for x in numbers(3) if x != 1)
    log.append("made")
    return list(squares), list(squares), log, sum(x * y for x in range(3) for y in range(x))


@case
def sending():
    def total():
        result = 0
        while (value := (yield result)) is not None:
            result += value
        return result

    g = total()
    sums = next(g), g.send(2), g.send(3)
    try:
        next(g)
    except StopIteration as stop:
        return sums, stop.value, attempt(lambda: total().send(1))


@case
def yields_inside_expressions():
    def build():
        yield [(yield 1), {(yield 2): f"{(yield 3)}"}, max((yield 4), 0)]

    g = build()
    return next(g), [g.send(n) for n in (10, 20, 30, 40)], list((lambda: (yield 5))())


@case
def throwing_and_closing():
    log = []

    def guarded():
        try:
            while True:
                try:
                    yield "ready"
                except KeyError as error:
                    yield error.args
        finally:
            log.append(repr(sys.exception()))

    g = guarded()
    log += next(g), g.throw(KeyError(1)), next(g)
    g.close()
    dropped = guarded()
    next(dropped)
    del dropped
    return log, attempt(lambda: guarded().throw(OSError("early")), lambda: next(g))


@case
def delegation():
    def inner():
        try:
            got = yield "first"
            yield got
        except KeyError:
            return "caught"
        return "ended"

    def outer():
        yield (yield from inner())
        yield (yield from inner())

    g = outer()
    return next(g), g.gi_yieldfrom.__name__, g.send("sent"), next(g), next(g), g.throw(KeyError), list(g)


@case
def misuse():
    def stops():
        yield next(iter(()))

    def stubborn():
        try:
            yield
        except GeneratorExit:
            yield

    def reenters():
        yield next(running)

    running, g = reenters(), stubborn()
    next(g)
    return attempt(lambda: list(stops()), g.close, lambda: next(running), lambda: (x for x in 5))


@case
def each_has_its_own_handled_exception():
    def handler():
        try:
            raise KeyError(1)
        except KeyError:
            yield sys.exception()
            yield sys.exception()

    g = handler()
    return next(g), sys.exception(), list(g)


class Pause:
    def __await__(self):
        return (yield "pause")


def drive(coroutine):
    pauses = 0
    try:
        while coroutine.send(pauses or None):
            pauses += 1
    except StopIteration as stop:
        return stop.value, pauses


@case
def coroutines():
    async def one():
        return await Pause()

    async def both():
        return [await one(), await one()]

    async def bad():
        await 5

    return drive(both()), attempt(lambda: drive(bad()))


@case
def asynchronous_statements():
    log = []

    class Manager:
        async def __aenter__(self):
            return await Pause()

        async def __aexit__(self, kind, error, traceback):
            log.append(error)
            return await Pause()

    async def ticks(n):
        for i in range(n):
            await Pause()
            yield i

    async def main():
        async with Manager() as entered:
            async for i in ticks(2):
                log.append((entered, i))
            else:
                raise KeyError(1)
        doubled = (i * 2 async for i in ticks(3) if i)
        async with Manager():
            return [i async for i in doubled], {await Pause() > 0 for _ in "a"}

    return drive(main()), log
