"""Forking, spawning and worker processes."""

import multiprocessing
import os
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor


def square(n):
    return n * n


def report(results, lock):
    with lock:
        results.put(sum(map(square, range(1000))))


def fork_beside_a_thread():
    stop, calls = threading.Event(), []
    other = threading.Thread(target=stop.wait)
    other.start()
    os.register_at_fork(before=lambda: calls.append("before"), after_in_child=lambda: calls.append("child"))
    sys.stdout.flush()
    with warnings.catch_warnings(record=True, action="always") as caught:
        pid = os.fork()
    if pid == 0:
        fresh = threading.Thread(target=calls.append, args=("thread",))
        fresh.start()
        fresh.join()
        print(calls, other.is_alive(), threading.active_count(), flush=True)
        os._exit(3)
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), calls, [it.category.__name__ for it in caught])
    stop.set()
    other.join()


if __name__ == "__main__":
    fork_beside_a_thread()

    reader, writer = os.pipe()
    pid = os.posix_spawnp("sh", ["sh", "-c", "echo $A"], {"A": "b"}, file_actions=[(os.POSIX_SPAWN_DUP2, writer, 1)])
    print(os.read(reader, 9), os.waitid(os.P_PID, pid, os.WEXITED).si_status)

    for method in ("fork", "spawn", "forkserver"):
        context = multiprocessing.get_context(method)
        results, lock = context.SimpleQueue(), context.RLock()
        child = context.Process(target=report, args=(results, lock))
        child.start()
        print(method, results.get(), child.join(), child.exitcode)

    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        print(list(pool.map(square, range(5))), repr(pool.submit(square, None).exception())[:9])
