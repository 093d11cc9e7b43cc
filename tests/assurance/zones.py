"""Time-zone files, written at random and then mutated, each asked about the times near its transitions.

An older CPython accepts some malformed files, so mutations are made only for 3.14 or later. It also reads beyond the
last transition, unless that starts the last kind of local time.
"""

import struct
import sys
from random import Random

from compare import Optional, Program

IS_CURRENT = sys.version_info >= (3, 14)
FILES = 20
HOUR, YEAR = 3600, 31_556_952

PRELUDE = """\
from datetime import datetime, timedelta, timezone
from io import BytesIO
from zoneinfo import ZoneInfo
def facts(t):
    return t.isoformat(), t.fold, t.dst().total_seconds(), t.tzname()
def check(data, instants):
    try:
        zone = ZoneInfo.from_file(BytesIO(data))
    except Exception as error:
        return log(type(error).__name__)
    log((zone.utcoffset(None), zone.dst(None), zone.tzname(None)))
    for instant in instants:
        t = datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(seconds=instant)
        try:
            log([facts(t.astimezone(zone)), *(facts(t.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))])
        except (ValueError, OverflowError) as error:
            log(type(error).__name__)
    # Close in on each change of one year.
    for month in range(12):
        low = instants[0] + month * 2629746
        high = low + 2629746
        try:
            offset = lambda instant: datetime.fromtimestamp(instant, zone).utcoffset()
            if offset(low) != offset(high):
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if offset(middle) == offset(low) else (low, middle)
                for step in (-1, 0, 1799, 3599, 3600):
                    t = datetime.fromtimestamp(high + step, zone)
                    log([facts(t), facts(t.replace(fold=1)), facts(t - timedelta(minutes=20))])
        except (ValueError, OverflowError) as error:
            log(type(error).__name__)"""


def rule(random: Random) -> str:
    def change() -> str:
        days = [f"M{random.randint(1, 12)}.{random.randint(1, 5)}.{random.randint(0, 6)}", str(random.randint(0, 365))]
        days.append(f"J{random.choice((1, 58, 59 if IS_CURRENT else 61, 60, 200, 365))}")
        return random.choice(days) + random.choice(("", "/0", "/3:30", "/24", *(("/-2", "/167:59:59") * IS_CURRENT)))

    text = random.choice(("AAA5", "<+03>-3", "B-1", "CCC+2:30", "<-00>0", "DDD-0:19:32"))
    if random.random() < 0.7:
        text += f"{random.choice(('EEE', '<+04>-4', 'FFF0', 'GGG1:30'))},{change()},{change()}"
    for _ in range(random.choice((0, 0, 0, 1, 2)) * IS_CURRENT):
        at = random.randint(0, len(text))
        text = text[:at] + random.choice(("", *"0169<>+-:,./JMx \0")) + text[at + random.randint(0, 1) :]
    return text


def case(random: Random) -> str:
    kinds = [
        (random.randint(-6, 6) * HOUR // 2, random.random() < 0.4, 4 * random.randrange(3))
        for _ in range(random.randint(1, 5))
    ]
    instants = sorted(random.randint(-60 * YEAR, 60 * YEAR) for _ in range(random.choice((0, 1, 2, 3, 9))))
    started = bytes(random.randrange(len(kinds)) for _ in instants)
    if started and not IS_CURRENT:
        started = started[:-1] + bytes([len(kinds) - 1])
    version, names = random.choice((b"\0", b"2", b"2", b"3", b"4")), b"LMT\0STD\0SUM\0"

    def block(width: str) -> bytes:
        header = b"TZif" + version + bytes(15) + struct.pack(">6l", 0, 0, 0, len(instants), len(kinds), len(names))
        times = struct.pack(f">{len(instants)}{width}", *instants)
        return header + times + started + b"".join(struct.pack(">lbb", *kind) for kind in kinds) + names

    data = bytearray(block("l"))
    if version != b"\0":
        data += block("q") + f"\n{rule(random) if random.random() < 0.8 else ''}\n".encode()
    for _ in range(random.choice((0, 0, 1, 3)) * IS_CURRENT):
        at = random.randrange(len(data))
        data[at : at + random.choice((1, 1, 1, 1, 1, 0, 999))] = [random.choice((0, 1, 2, 127, 255, data[at] ^ 1))]
    near = [instant + random.choice((-1, 0, 1)) + random.randint(-4, 4) * HOUR // 2 for instant in instants * 2]
    return f"check({bytes(data)!r}, {[random.randint(50 * YEAR, 90 * YEAR), -100 * YEAR, *instants, *near]})"


def generate(random: Random) -> Program:
    return [PRELUDE, *(Optional(case(random)) for _ in range(FILES))]
