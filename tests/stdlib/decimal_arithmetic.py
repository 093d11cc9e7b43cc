"""Random everyday operations under many contexts. Each line is a digest of the results, errors and flags."""

import decimal
import operator
import random
import sys
import zlib
from decimal import Context, Decimal, localcontext

CASES = int(sys.argv[1]) if len(sys.argv) > 1 else 150
ROUNDINGS = sorted(name for name in dir(decimal) if name.startswith("ROUND_"))
rng = random.Random(5)


def text():
    if rng.random() < 0.03:
        return rng.choice(["NaN", "-Inf", "sNaN", "NaN12", "-0", "1e30", "1E-70", "7e999998", "3e-999999", "-.5", "5.", "٣.٥"])
    length = rng.choice([1, 1, 2, 3, 5, 8, 17, 18, 19, 28, 29, 59, 61])
    digits = "".join(rng.choices(rng.choice(["0123456789", "09", "05", "9", "0", "01"]), k=length))
    places = rng.randrange(min(length, rng.choice([3, 9, 70])) + 1)
    return rng.choice(["", "", "-"]) + digits[: length - places] + "." * (places > 0) + digits[length - places :]


def operand():
    return rng.choice([0, 1, -3, 8, 100, 1024, 10**18, -(10**18) + 1]) if rng.random() < 0.2 else Decimal(text())


def context():
    traps = rng.choice([[], [], [], [decimal.InvalidOperation, decimal.DivisionByZero], [decimal.Inexact], [decimal.Rounded]])
    limit = rng.choice([999999, 999999, 999999, 200, 20])
    return Context(rng.choice([1, 4, 17, 18, 19, 28, 28, 28, 60, 70]), rng.choice(ROUNDINGS), -limit, limit, traps=traps)


OPERATIONS = {name: getattr(operator, name) for name in "add sub mul truediv eq ne lt le gt ge".split()}
OPERATIONS |= {
    "reflected": lambda a, b: (b + a, b - a, b * a, b / a),
    "chained": lambda a, b: ((a * b + a) / 7 - b, a * a * a),
    "quantize": lambda a, b: a.quantize(b),
    "cents": lambda a, b: a.quantize(Decimal("0.01"), rounding=rng.choice(ROUNDINGS)),
    "round": lambda a, b: round(a, rng.randrange(-2, 5)),
    "convert": lambda a, b: (Decimal(a), Decimal(b), bool(a), a.as_tuple(), a.to_eng_string(), f"{a:.3e}"),
}

for name, operation in OPERATIONS.items():
    digest = 0
    for _ in range(CASES):
        a, b = Decimal(text()), operand()
        with localcontext(context()) as active:
            try:
                result = operation(a, b)
            except decimal.DecimalException:
                result = "trapped"
            flags = result != "trapped" if isinstance(result, str) else sorted(s.__name__ for s, on in active.flags.items() if on)
        line = repr((a, b, result, flags))
        if len(sys.argv) > 2:
            print(name, active.prec, active.rounding, active.Emax, line)
        digest = zlib.crc32(line.encode(), digest)
    print(name, digest)


class Money(Decimal):
    pass


print([type(value).__name__ for value in (Money("1.5"), Money(2), Money("1.5") + 1, Decimal(1) * Money(2))])
for bad in ["", ".", "-", "1.2.3", "1.-5", "--1", "²"]:
    try:
        Decimal(bad)
    except decimal.InvalidOperation:
        print("invalid", ascii(bad))
