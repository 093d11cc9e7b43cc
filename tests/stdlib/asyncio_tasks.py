"""Futures and tasks: outcomes, cancellation, contexts, eager starts and the reports of mistakes."""

import asyncio
import contextvars
import gc
import types
import unittest

variable = contextvars.ContextVar("variable", default="outer")


async def outcome(awaitable):
    try:
        return await awaitable
    except BaseException as error:
        return type(error).__name__, str(error)[:24]


async def give(value):
    variable.set(value)
    return value


async def fail():
    raise KeyError("lost")


@types.coroutine
def stray():
    yield 1


class Counted(asyncio.Future):
    def add_done_callback(self, callback, *, context=None):
        print("overridden")
        super().add_done_callback(callback, context=context)


async def main():
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, context: print(context["message"]))
    future = loop.create_future()
    future.add_done_callback(print)
    future.add_done_callback(id)
    print(future.remove_done_callback(id), future)
    loop.call_soon(future.set_result, (1, 2))
    print(await future, future.cancel())
    future = Counted()
    loop.call_soon(future.set_exception, StopIteration)
    print(await outcome(future))

    print(await asyncio.create_task(give("inner")), variable.get())
    eager = asyncio.Task(give("eager"), loop=loop, name=7, eager_start=True)
    print(eager.done(), eager.get_name(), eager.get_context()[variable], eager.get_coro())
    print(await outcome(asyncio.create_task(outcome(stray()))))

    sleeper = asyncio.create_task(asyncio.sleep(60))
    await asyncio.sleep(0)
    print(asyncio.all_tasks() == {sleeper, asyncio.current_task()}, sleeper.cancel("why"), sleeper.cancelling())
    print(await outcome(sleeper), sleeper.cancelled(), sleeper.uncancel(), len(asyncio.all_tasks()))
    print(sum(await asyncio.gather(*map(give, range(300)))))

    try:
        raise IndexError
    except IndexError:
        await asyncio.wait([failed := asyncio.create_task(fail())])
        for awaited in asyncio.create_task(fail()), failed:
            try:
                await awaited
            except KeyError as error:
                print(repr(error.__context__))

    asyncio.create_task(fail())
    asyncio.create_task(asyncio.Event().wait())
    await asyncio.sleep(0)
    gc.collect()


class Case(unittest.IsolatedAsyncioTestCase):
    async def runTest(self):
        print(await give("in a test"))


asyncio.run(main())
print(Case().run().wasSuccessful())
