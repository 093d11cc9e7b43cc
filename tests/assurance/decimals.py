"""Random decimal operations in random contexts, and mutations of numeric strings and format specifications."""

import sys
from random import Random

from compare import Optional, Program

IS_CURRENT = sys.version_info >= (3, 14)
CASES = 200

PRELUDE = """\
from decimal import Context, Decimal as D, localcontext
from fractions import Fraction
def check(settings, work):
    with localcontext(Context(*settings, traps=[])) as c:
        try:
            result = repr(work(c))
        except (ArithmeticError, ValueError, TypeError) as error:
            result = type(error).__name__
        log((result, [flag.__name__ for flag, is_set in c.flags.items() if is_set]))"""

ROUNDINGS = "UP DOWN CEILING FLOOR HALF_UP HALF_DOWN HALF_EVEN 05UP".split()
UNARY = """abs exp ln log10 logb minus next_minus next_plus normalize number_class plus sqrt to_eng_string
    to_integral_exact to_integral_value to_sci_string is_normal is_subnormal create_decimal""".split()
BINARY = """add subtract multiply divide divide_int divmod remainder remainder_near quantize power compare
    compare_signal compare_total compare_total_mag max max_mag min min_mag next_toward same_quantum""".split()
CONVERSIONS = """int({}) round({}) round({},2) round({},-3) float({}) {}.as_tuple() {}.as_integer_ratio() {}.__floor__()
    {}.__ceil__() D(float({})) {}<Fraction(22,7) {}==0.5 {}>=1e20""".split()
SPECIALS = ("Inf", "NaN", "NaN123", "sNaN", "sNaN45678901234", "0", "0E-30", "0E+12", "1", "1.000", "10", "0.5")
# Lengths on both sides of 64 and 128 bits.
LENGTHS = (1, 1, 2, 3, 5, 9, 18, 19, 20, 27, 28, 29, 37, 38, 39, 40, 57, 90)


def number(random: Random, reach: int = 10**18 - 100) -> str:
    sign = random.choice(("", "", "-"))
    if random.random() < 0.1:
        return sign + random.choice(SPECIALS)
    length = random.choice(LENGTHS)
    digits = random.choice("159") if random.random() < 0.3 else ""
    digits += "".join(random.choices(random.choice(("0123456789",) * 4 + ("0", "9", "09", "05", "0001")), k=length))
    if random.random() < 0.05:
        digits = str(2 ** random.choice((63, 64, 127, 128)) + random.randint(-2, 2))
    exponent = random.choice((0, -2, -length, -length, random.randint(-45, 12), random.randint(-120, 120)))
    if random.random() < 0.04:
        exponent = max(-reach, min(reach, random.choice((-1, 1)) * (10 ** random.choice((3, 6, 18)) - length)))
    return f"{sign}{digits}E{exponent}"


def mutated(random: Random, text: str, alphabet: str) -> str:
    for _ in range(random.randint(0, 2)):
        at = random.randint(0, len(text))
        text = text[:at] + random.choice(("", *alphabet)) + text[at + random.randint(0, 1) :]
    return text


def specification(random: Random) -> str:
    parts = [
        ("<", ">", "^", "=", "*^", "é=", "0>"),
        "+- ",
        "z#" if IS_CURRENT else "",
        "0",
        ("1", "9", "14", "33"),
        ",_" if IS_CURRENT else ",",
        (".0", ".1", ".2", ".7", ".40", *((".,", ".5_") if IS_CURRENT else ())),
    ]
    text = "".join(random.choice(part) for part in parts if part and random.random() < 0.35)
    text += random.choice(("", *"eEfFgGn%"))
    return mutated(random, text, "<+0,.ef%") if IS_CURRENT and random.random() < 0.2 else text


def operation(random: Random) -> str:
    def any_number(reach: int = 10**18 - 100) -> str:
        return f"D('{number(random, reach)}')"

    def row() -> str:
        return f"D('{''.join(random.choices('01', k=random.choice(LENGTHS)))}')"

    a, b, count = any_number(), any_number(), random.randint(-40, 40)
    text = random.choice((number(random), random.choice(SPECIALS), "-1234.5678", "Infinity"))
    text = ascii(mutated(random, text, "0_.eE+- \t\0\xa0٣９xnN"))
    choices = {
        f"c.{random.choice(UNARY)}({a})": 20,
        f"c.{random.choice(BINARY)}({a}, {b})": 30,
        f"{a} {random.choice('+-*/')} {b}": 15,
        f"c.fma({a}, {b}, {any_number()})": 3,
        f"c.{random.choice(('power', 'shift', 'rotate', 'scaleb'))}({a}, {count})": 8,
        f"c.power({any_number(50)}, {count}, {random.getrandbits(random.choice((3, 20, 90)))})": 2,
        f"c.logical_{random.choice(('and', 'or', 'xor'))}({row()}, c.logical_invert({row()}))": 1,
        random.choice(CONVERSIONS).format(any_number(400)): 8,
        f"{a}.is_nan() or hash({a})": 2,
        f"format({any_number(400)}, {specification(random)!a})": 10,
        f"D({text})": 5,
        f"c.create_decimal({text})": 3,
    }
    return random.choices(list(choices), list(choices.values()))[0]


def case(random: Random) -> str:
    precision = random.choice((1, 2, 5, 9, 19, 28, 28, 28, 34, 36, 37, 38, 39, 50, 120))
    emax = max(precision, random.choice((9, 99, 999_999, 999_999, 10**18 - 1)))
    settings = (
        precision,
        f"ROUND_{random.choice(ROUNDINGS)}",
        -emax,
        emax,
        random.randint(0, 1),
        random.random() < 0.2,
    )
    return f"check({settings}, lambda c: {operation(random)})"


def generate(random: Random) -> Program:
    return [PRELUDE, *(Optional(case(random)) for _ in range(CASES))]
