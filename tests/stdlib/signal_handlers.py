import os
import signal
import threading
import time


class Alarm(Exception):
    pass


def ring(number, frame):
    raise Alarm(signal.Signals(number).name)


def spin():
    count = 0
    while True:
        count += 1


print(repr(signal.signal(signal.SIGALRM, ring)), signal.getsignal(signal.SIGALRM) is ring)
reader, writer = os.pipe()
for wait in (spin, lambda: time.sleep(60), lambda: os.read(reader, 1), threading.Event().wait):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        wait()
    except Alarm as alarm:
        print("stopped by", alarm)

# A handler that returns lets the interrupted call go on.
signal.signal(signal.SIGALRM, lambda *_: os.write(writer, b"!"))
signal.setitimer(signal.ITIMER_REAL, 0.01)
print(os.read(reader, 1))

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt as interrupt:
    print(repr(interrupt))

os.close(reader)
for attempt in (
    lambda: os.write(writer, b"x"),
    lambda: signal.signal(999, ring),
    lambda: signal.signal(signal.SIGINT, "x"),
):
    try:
        attempt()
    except (OSError, TypeError, ValueError) as error:
        print(type(error).__name__, error)
