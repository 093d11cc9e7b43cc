"""Arithmetic on integers that are large enough to be worked in pieces, and that a signal can stop."""
import math, signal, sys, zlib

def show(*numbers):
    print(*(f"{n.bit_length()}:{n % 1000003}:{n < 0}" for n in numbers))
a, b, c = 3 ** 800_001 + 17, -(7 ** 400_000) + 5, 11 ** 90_000 - 2
show(a, a * b, a * c, b * b, (-12) ** 300_001)
for x, y in (a, b), (a, c), (b, c), (-a, -c), (a, a >> 300_000), (c, a):
    show(*divmod(x, y))
show(math.isqrt(c), math.isqrt(c * c), math.isqrt(c * c - 1), round(c, -50_000))
show(pow(5, 3 ** 6000, 7 ** 1500 + 2), pow(-5, 3 ** 6000, -(7 ** 1500)), pow(3 ** 500, -1, 2 ** 900 + 3))
sys.set_int_max_str_digits(0)
print(zlib.crc32(str(-c).encode()), zlib.crc32(str(10 ** 90_000 + 1).encode()))

def stop(number, frame):
    raise TimeoutError
signal.signal(signal.SIGALRM, stop)
for work in "3 ** (10 ** 9 + b % 1)", "pow(3, a, c)":
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        eval(work)
    except TimeoutError:
        print(work, "stopped")
