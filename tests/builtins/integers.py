"""Integers: overflow into big ones, rounding, parsing and errors."""


def attempt(source):
    try:
        print(source, "->", repr(eval(source)))
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        print(source, "->", type(error).__name__, error)


for source in r"""
2**63 - 1 + 1, -(2**63) - 1, -(-(2**63)), abs(-(2**63)), (-(2**63)) // -1, (-(2**63)) % -1
3037000500 * 3037000500, 1 << 63, -1 << 63, 5 >> 100, -5 >> 100, -(2**70) >> 69, ~(2**64)
divmod(-7, 2), divmod(7, -2), divmod(-(10**20), 7), (2**64 + 5) & -(2**64), -(2**65) | 3, 2**64 ^ -1
(2**53 + 1) / 1, 10**400 / 10**399, 1 / 10**400, -0 / 5, 2**-2
2**53 + 1 == 2.0**53, 2**53 + 1 > 2.0**53, 10**400 < float("inf"), 2**63 == 2.0**63, 2**63 - 1 < 2.0**63
pow(3, 10**18, 10**9 + 7), pow(3, -1, 7), pow(-3, 3, -7), pow(2**80, 2, 2**61 - 1), pow(5, 0, 1), (-1) ** 10**30
round(25, -1), round(35, -1), round(-25, -1), round(123456, -3), round(5, 3), round(5, -100)
int("  -1_000 "), int("0x_ff", 16), int("0b101", 0), int("z", 36), int("٤٢"), int(b"12"), int(-2.9), int(1e20), int("000", 0)
int("9223372036854775808"), int("-9223372036854775808"), int("0b1", 16)
(255).bit_length(), (-(2**70)).bit_count(), (-2).to_bytes(2, "little", signed=True), int.from_bytes(b"\xff\0", signed=True)
bin(-5), oct(8), hex(-(2**64)), True & False, True | 2, True + True, True.real, (7).as_integer_ratio()
hash(7) == hash(7.0) == hash(7 + 0j), hash(2**80) == hash(2.0**80), hash(-1)
1 // 0
1 % 0
0**-1
1 << -1
10**400 / 1
float(10**400)
pow(2, -1, 4)
pow(2, 3, 0)
pow(2.0, 3, 5)
int("")
int("1__0")
int("010", 0)
int("1.5")
int("1", 1)
int(1, 10)
int(None)
int(float("nan"))
int("1" * 4301)
str(10**4300)
(256).to_bytes(1)
(-1).to_bytes(1)
round("1")
divmod("a", 1)
""".strip().splitlines():
    attempt(source)


class Cents(int):
    pass


print(type(Cents("12") + 1), type(Cents.from_bytes(b"a")), Cents(2**70), {Cents(1): "one"}[1])
