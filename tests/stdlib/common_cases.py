"""The quick paths for text, numbers and dates, on seeded input at and around their edges.

Each line is a checksum of results and errors. To find a difference, pass a number of rounds and `-v`, and compare the
output with CPython's.
"""

import decimal
import math
import random
import re
import sys
import time
import unicodedata
import warnings
import zlib
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from datetime import time as clock
from decimal import Decimal

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 60
rng = random.Random(5)
pick, between = rng.choice, rng.randint
warnings.simplefilter("error")


def check(title, make, *operations):
    total = 0
    for _ in range(ROUNDS):
        arguments = make()
        for number, operation in enumerate(operations):
            try:
                result = ascii(operation(*arguments))
            except Exception as error:
                result = type(error).__name__
            total = zlib.crc32(result.encode(), total)
            if "-v" in sys.argv:
                print(title, number, ascii(arguments), result)
    print(title, total)


def text(most):
    letters = pick(["ab", "ab, \0", "aB \n\r\x1c'\"\\\x7f", "aé ,\x85\u2028Σß\ud800", "Яя ǅİ\u0301ẞ\U00010400ⱥ\u0378"])
    return "".join(rng.choices(letters, k=between(0, most)))


check(
    "text",
    lambda: (text(pick([7, 20, 130])), text(3), text(2), between(-1, 3)),
    lambda s, a, b, n: (s.split(), s.split(None, n), s.splitlines(), s.splitlines(True)),
    lambda s, a, b, n: (s.split(a), s.split(a, n), s.rsplit(a, n), s.partition(a)),
    lambda s, a, b, n: (s.find(a), s.rfind(a), s.count(a), a in s, s.replace(a, b), s.replace(a, b, n)),
    lambda s, a, b, n: (s.strip(a), s.lstrip(), s.rstrip(b), s.startswith(a), s.endswith((a, b)), a * n),
    lambda s, a, b, n: (s.lower(), s.upper(), s.casefold(), s.title(), s.capitalize(), a.isalpha(), repr(s)),
    lambda s, a, b, n: (
        s.translate({97: b, 98: None, 32: 95, 44: 233}),
        s.translate({97.0: 65}),
        s.center(9, b or " "),
        a.zfill(5),
        f"-{a}".zfill(5),
        a.ljust(n),
        a.rjust(4),
        s.ljust(140),
    ),
    lambda s, a, b, n: [unicodedata.normalize(form, s) for form in ("NFC", "NFD", "NFKC", "NFKD")],
    lambda s, a, b, n: (s.encode().hex(), repr(s.encode()), s.encode().split(), s.encode().replace(a.encode(), b"-")),
    lambda s, a, b, n: "%s|%d|%s|%d" % (a, n, n / 2, n > 0),  # noqa: UP031
    lambda s, a, b, n: s.startswith((a, n)),
)


def integer():
    bits = pick([3, 62, 63, 64, 65, 127, 128, 129, 300, 2000, 2060])
    return pick([1, -1]) * pick([rng.getrandbits(bits), 2**bits + between(-1, 1)])


check(
    "integers",
    lambda: (integer(), integer(), pick([0, 1, 63, 64, 127, 128, -1])),
    lambda a, b, n: (a + b, a - b, a * b, a & b, a | b, a ^ b, a < b, a == b),
    lambda a, b, n: (a // b, a % b, divmod(a * b + n, a), (a * n) // a),
    lambda a, b, n: (a << n, a >> n),
    lambda a, b, n: (
        math.gcd(a, b),
        math.gcd(a * (a + n), b * a),
        math.lcm(a, b),
        math.lcm(a, n, n),
        (a % 99 - 40) ** n,
    ),
    lambda a, b, n: (math.comb(a % 80, b % 40), math.perm(a % 80, b % 40), math.factorial(a % 50), math.comb(n, n)),
    lambda a, b, n: pow(a, n + 1, b),
    lambda a, b, n: (a % 2**64 >> n % 64).to_bytes(n % 9, "little", signed=b > 0),
    lambda a, b, n: [int.from_bytes((a % 2**64).to_bytes(8), order) for order in ("big", "little")],
)


def edit(data, at, byte):
    array = bytearray(data)
    array.append(byte)
    array[at] = byte
    array += data
    return len(array), array[at], list(array)


check(
    "bytes",
    lambda: (rng.randbytes(between(0, 5)), between(-6, 5), pick([0, 65, 127, 128, 255, 256, -1, True])),
    edit,
    lambda data, at, byte: (data[at], len(data), data < b"\x80", data == data[:at], [byte + 1 for byte in data]),
    lambda data, at, byte: (bytes([byte, 1]), data[:1].join([data, b"", data]), chr(byte), ord(chr(byte))),
    lambda data, at, byte: ord(data.decode("latin-1")),
)


def real():
    return pick([1, -1]) * pick([rng.random(), between(0, 99), 0.1, 9.9999995, 1.0]) * 10.0 ** between(-9, 17)


check(
    "floats",
    lambda: (real(), real(), between(0, 19)),
    lambda a, b, n: (complex(a, b) * complex(b, n) - a, n + complex(a, b).conjugate(), complex(a, n) / n),
    lambda a, b, n: (a % b, a // b, a * n % a),
    lambda a, b, n: f"{a:.{n}e} {a:.{n}g} {a:g}",
)


def number():
    count = pick([1, 2, 3, 4, 6, 18, 19, 20, 28, 34, 38, 39, 58, 90])
    digits = "".join(rng.choices(pick(["0123456789", "9", "05", "0"]), k=count))
    return Decimal(f"{pick('+-')}{pick('0159')}{digits[1:]}E{pick([0, 0, -1, -2, -2, -7, -28, 3, -60, 55])}")


def in_context(operation):
    def run(a, b, context):
        with decimal.localcontext(context) as current:
            return operation(a, b), sorted(flag.__name__ for flag, is_set in current.flags.items() if is_set)

    return run


def context():
    rounding = "ROUND_" + pick(["UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN", "05UP"])
    limit, traps = pick([60, 999, 999]), pick([[], [], [decimal.Inexact]])
    return decimal.Context(
        pick([1, 9, 28, 28, 32, 33, 38, 50]), rounding, -limit, limit, clamp=pick([0, 1]), traps=traps
    )


check(
    "decimals",
    lambda: (number(), pick([number(), number(), between(-8, 8)]), context()),
    *map(in_context, [lambda a, b: a + b, lambda a, b: b - a, lambda a, b: a * b, lambda a, b: a / b]),
    *map(
        in_context,
        [
            lambda a, b: a % b,
            lambda a, b: b // a,
            lambda a, b: -a,
            lambda a, b: (abs(a), a.normalize(), int(a), round(a)),
        ],
    ),
    *map(
        in_context,
        [
            lambda a, b: a ** (int(b) % 14),
            lambda a, b: sum([a, b, a]),
            lambda a, b: a.quantize(b, decimal.ROUND_HALF_UP),
        ],
    ),
    lambda a, b, context: (context.quantize(a, b), str(a), Decimal(str(a)), a < b, a == b, a >= -a.copy_negate()),
)


class Shifting(tzinfo):
    def utcoffset(self, when):
        return timedelta(hours=when.day % 3)

    def dst(self, when):
        return timedelta()

    def __repr__(self):
        return "Shifting()"


ZONES = [None, UTC, timezone(timedelta(hours=-3, minutes=-30)), Shifting()]
DIRECTIVES = [f"%{letter}" for letter in "YYYymmbBddHIpMSfaAzTR%"]


def moment(zones=ZONES):
    start = datetime(pick([1968, 2024, 2024, 9990]), 1, 1, tzinfo=pick(zones))
    return start + timedelta(pick([0, between(0, 400)]), pick([0, 43200, between(0, 86400)]), pick([0, 120]))


def written():
    form = "".join(part + pick(["", "-", " ", "  ", "T", "年"]) for part in rng.sample(DIRECTIVES, between(1, 5)))
    spelled = moment(ZONES[:3]).strftime(form)
    at = between(0, len(spelled))
    damaged = spelled[:at] + pick(["", "0", "9", " ", ":", "٣"]) + spelled[at + pick([0, 1]) :]
    # Only the first use of a format warns of a day with no year.
    return pick([spelled, spelled, spelled.upper(), damaged]), form.replace("%d", "%d" if "%Y" in form else "%Y")


def whole_tuple(fields):
    return tuple(fields), fields.tm_zone, fields.tm_gmtoff


check(
    "strptime",
    written,
    datetime.strptime,
    date.strptime,
    clock.strptime,
    lambda *given: whole_tuple(time.strptime(*given)),
)
check(
    "dates",
    lambda: (moment(), moment(), "%a %A %b %B %p %C %y %e %j %u %w %U %W %I %D %F %R %T %% %-d %-H %-j é"),
    lambda a, b, form: (a.strftime(form + "%G%V%f%z"), f"{a.date():{form}}", time.strftime(form, a.timetuple())),
    lambda a, b, form: (a == b, a.date() - b.date(), a.date() < b.date(), a.isoformat(), str(a), str(a.date())),
    lambda a, b, form: (a < b, a - b, b + (a - b), (a - b) * 3 > b - a),
    lambda a, b, form: a.tzinfo and b.tzinfo and (a.astimezone(b.tzinfo), a.timestamp()),
)


def keys():
    zones = pick([ZONES[:1], ZONES[1:3], ZONES[3:], ZONES[1:], ZONES])
    kinds = [number, lambda: Decimal(between(-20, 20)) / pick([1, 3, 10]), lambda: moment(zones), lambda: text(2)]
    make = pick([*kinds, lambda: moment().date(), lambda: moment([None]) - moment([None]), lambda: pick([1, 1.0, 2])])
    return ([make() for _ in range(pick([2, 5, 8, 12]))],)


check(
    "sorting",
    keys,
    sorted,
    lambda items: sorted(items, reverse=True),
    lambda items: sorted((item, -at) for at, item in enumerate(items)),
)


def pattern():
    atoms = [
        "a",
        "ab",
        "bé",
        "[ab]",
        "[^a]",
        "c?",
        "a{2,3}",
        "b*",
        r"\b",
        "(?=a)",
        "(?<!b)",
        "(?:a|cb)+",
        "(?>c)",
        "(c)",
    ]
    source = "|".join("".join(rng.choices(atoms, k=between(3, 6))) for _ in range(pick([1, 2, 10])))
    source = pick([source, source, pick([r"\w+", r"\s", "[^a]+", "[bé]+", r"(?a:\W)"])])
    return re.compile(source), pick(["abc ", "abcé"])


def search_often(compiled, letters):
    subject = "".join(rng.choices(letters, k=200)) * 20
    return zlib.crc32(compiled.sub(pick(["-", r"<\g<0>>", r"\g<0>!"]), subject).encode())


ROUNDS //= 6
check("patterns", pattern, search_often)
