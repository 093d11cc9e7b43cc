"""Floats and complex numbers: rounding, parsing, compensated sums and errors."""

inf, nan = float("inf"), float("nan")


def attempt(source):
    try:
        print(source, "->", repr(eval(source)))
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        print(source, "->", type(error).__name__, error)


for source in r"""
round(2.675, 2), round(0.125, 2), round(0.375, 2), round(-0.4, 0), round(2.5), round(1e300, -299), round(1234.5, -2)
[round(x / 1000, 2) for x in range(5, 200, 10)]
7.5 // 2, -7.5 // 2, -7.5 % 2, 6.0 % -3, divmod(1, 0.1), 1 % inf, -1 % inf
float(" 1_0.5e1 "), float("-.5"), float("5."), float("-0"), float("iNf"), float("१.५"), float("0.1234567890123456789")
(0.1).hex(), (5e-324).hex(), (-0.0).hex(), float.fromhex("0x1.8p1"), float.fromhex("0x.8p-1074"), (0.75).as_integer_ratio()
sum([0.1] * 10), sum([1e100, 1.0, -1e100]), sum([1, 2.5, True]), sum([2**63, 1]), sum([inf, 1.0]), sum([-0.0], -0.0)
sum([0.1 + 0.1j] * 10), sum([[1], [2]], []), sum(range(101), start=0.5)
max(1, 1.0), min([1.0, 1]), max([], default=None), min("b", "A", key=str.lower), max(nan, 1), max(1, nan)
(1 + 2j) * (3 - 4j), (1 + 2j) / (3 - 4j), 1j**2, abs(3 + 4j), 2 / 1j, 1 - 0j, complex(inf, 1) * 2
complex("(1e1-j)"), complex("-2.5J"), complex(1, -0.0), complex(real=2), 1 + 0j == 1, complex.from_number(2)
round(((-8) ** (1 / 3)).imag, 9)
1.0 / 0
0.0**-1
float("1e")
float("1_.0")
float([])
float.fromhex("0x1p2000")
round(inf)
round(1.7e308, -308)
nan.as_integer_ratio()
1j / 0
0j**-1
1j < 2j
complex("1+")
complex([])
sum(["a"], "")
max([])
max(1, 2, default=0)
""".strip().splitlines():
    attempt(source)
