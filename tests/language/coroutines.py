"""What an event loop needs of coroutines and asynchronous generators."""

import sys
import types
import warnings


@types.coroutine
def pause():
    return (yield "paused")


def drive(awaitable):
    try:
        while True:
            awaitable.send(None)
    except BaseException as end:
        return end.value if isinstance(end, StopIteration) else repr(end)


async def rows():
    try:
        yield await pause()
        yield 2
    finally:
        await pause()
        print("cleaned up")


dropped = []
sys.set_asyncgen_hooks(lambda generator: print("first", generator.__name__), dropped.append)
generator = rows()
step = generator.asend(None)
print(step.send(None), generator.ag_running, drive(generator.aclose()), drive(step), drive(step))
del generator, step
print(drive(dropped[0].aclose()), drive(dropped.pop().asend(None)), dropped)
sys.set_asyncgen_hooks(None, None)


async def chain(depth):
    return await chain(depth - 1) + 1 if depth else await pause() or 0


print({drive(chain(20)) for _ in range(200)})


async def join(other):
    await other


waiting = chain(0)
waiting.send(None)
print(drive(join(waiting)), drive(waiting), drive(waiting))

with warnings.catch_warnings(record=True) as seen:
    warnings.simplefilter("always")
    for _ in range(500):
        chain(1)
    rows().aclose()
    chain(1).close()
print(len(seen), seen[0].message, seen[-1].message, sep="\n")

sys.set_coroutine_origin_tracking_depth(1)
made = (lambda: chain(1))()
sys.set_coroutine_origin_tracking_depth(0)
print([name for _, _, name in made.cr_origin], made.close())
