"""An event loop with streams on the loopback, time-outs, task groups and a signal."""

import asyncio
import signal


async def echo(reader, writer):
    async for line in reader:
        writer.write(line.upper())
    writer.close()


async def ask(address, word):
    reader, writer = await asyncio.open_connection(*address)
    writer.write(word + b"\n")
    writer.write_eof()
    answer = await reader.read()
    writer.close()
    await writer.wait_closed()
    return answer


async def main():
    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server, asyncio.TaskGroup() as group:
        tasks = [group.create_task(ask(server.sockets[0].getsockname(), word)) for word in (b"one", b"two")]
        print(await asyncio.gather(*tasks))
    try:
        await asyncio.wait_for(asyncio.Event().wait(), 0.01)
    except TimeoutError:
        print("timed out")
    arrived = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGALRM, arrived.set)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    print(await arrived.wait())


asyncio.run(main())
