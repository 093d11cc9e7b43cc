"""Threads take turns in hot loops, keep their own state, and are joined at exit."""

import atexit
import contextvars
import gc
import os
import queue
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

sys.setswitchinterval(0.0005)


def run(*functions):
    threads = [threading.Thread(target=function) for function in functions]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


# Neither loop blocks, so each ends only if the other is given a turn.
turn, moves = 0, []


def play(side):
    global turn
    for _ in range(5):
        while turn != side:
            pass
        moves.append(side)
        turn = 1 - side


run(lambda: play(0), lambda: play(1))
print(moves)

count = 0


def count_up():
    global count
    for _ in range(20000):
        count += 1


run(count_up, count_up, count_up)
print(count)


class Own(threading.local):
    def __init__(self, start):
        self.value = start


class Noisy:
    def __del__(self):
        print("dropped in", threading.current_thread() is not threading.main_thread() and "its thread")


own, variable = Own(1), contextvars.ContextVar("variable", default="unset")
own.value = 2
variable.set("set")
run(lambda: (print(own.value, variable.get()), setattr(own, "value", Noisy())))
print(vars(own), variable.get())

# The collector spares a generator that another thread is in the middle of, and that thread's frames can be seen.
inside, resume = threading.Event(), threading.Event()


def waiting():
    kept = [[1], [2]]
    inside.set()
    resume.wait()
    yield kept


thread = threading.Thread(target=lambda: print(next(waiting())))
thread.start()
inside.wait()
gc.collect()
frame, names = sys._current_frames()[thread.ident], []
while frame:
    names.append(frame.f_code.co_name)
    frame = frame.f_back
print(names[names.index("waiting") :])
resume.set()
thread.join()

threading.excepthook = lambda report: print("uncaught", repr(report.exc_value))
run(lambda: {}["key"], lambda: None)
run(lambda: signal.signal(signal.SIGUSR1, print))

handled = queue.SimpleQueue()
signal.signal(signal.SIGUSR1, lambda *_: handled.put(threading.current_thread().name))
threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGUSR1)).start()
print(handled.get(timeout=20))

with ThreadPoolExecutor(3) as pool:
    print(list(pool.map(pow, range(6), range(6))))


def spin():
    while True:
        pass


def outlive():
    threading.main_thread().join()
    print("joined at exit")


threading.Thread(target=spin, daemon=True).start()
threading.Thread(target=outlive).start()
atexit.register(print, "then atexit")
