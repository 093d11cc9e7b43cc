from decimal import ROUND_HALF_UP, Decimal, InvalidOperation, localcontext
from fractions import Fraction

lines = [Decimal("19.99") * 3, Decimal("0.10") * 7, Decimal(1234)]
tax = (sum(lines) * Decimal("0.0825")).quantize(Decimal("0.01"), ROUND_HALF_UP)
print(sum(lines), repr(tax), f"{sum(lines) + tax:,.2f}", Decimal.from_float(0.1), round(Decimal("2.5")), float(tax))
with localcontext(prec=40):
    print(Decimal(2).sqrt(), Decimal(1) / 7)
try:
    Decimal("twelve")
except InvalidOperation:
    print("not a number")

print(
    sum(Fraction(1, n) for n in range(1, 31)),
    Fraction("3.14159").limit_denominator(200),
    Fraction(0.75) ** -2,
    f"{Fraction(2, 3):.3f}",
)
print(len({0.5, Fraction(1, 2), Decimal("0.5")}), Fraction(7, 2) // 1, round(Fraction(7, 2)), Fraction(1, 3) < 0.34)
