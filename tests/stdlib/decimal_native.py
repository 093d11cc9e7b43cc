"""What sets the native decimal module apart: its limits, its contexts, and coefficients on both sides of 128 bits."""

import contextvars
import decimal
import pickle
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, localcontext
from decimal import Decimal as D
from fractions import Fraction


def show(label, *works):
    results = []
    for work in works:
        try:
            results.append(work())
        except Exception as error:
            results.append(f"{type(error).__name__}{error.args}")
    print(label, *results, sep=" | ")


edge, third = D(2**128 - 1), D(1) / 3
with localcontext(prec=60):
    show("128 bits", lambda: edge + 1, lambda: edge + 1 - 1 == edge, lambda: edge * edge, lambda: divmod(edge * 7, edge - 5))
show("256 bits", lambda: third * third, lambda: third / (D(1) / 7), lambda: edge * edge, lambda: 1 / edge)
show("functions", D(2).sqrt, D(2).ln, D(2).log10, D(-2).exp, D("1.000000000000000000000000000001").ln, D("1e-40").exp)
show("powers", lambda: D("1.004") ** 360, lambda: D(2) ** D("0.5"), lambda: D("0.50") ** -2, lambda: pow(10, 2, D(7)))

huge, tiny = D(f"1e{MAX_EMAX}"), D(f"1e{MIN_EMIN}")
with localcontext(Emax=MAX_EMAX, Emin=MIN_EMIN):
    show("exponents", lambda: huge + tiny, lambda: huge > tiny, lambda: tiny % huge, lambda: huge % 7, lambda: int(tiny))
    show("exponents", lambda: hash(huge), lambda: float(huge), huge.ln, huge.sqrt, huge.exp, lambda: f"{tiny:.2f}")
    show("too long", lambda: int(huge), lambda: f"{huge:f}", lambda: D(f"10e{MAX_EMAX}"))
with localcontext(prec=MAX_PREC):
    show("unbounded", lambda: D(1) / 64, D("6.25").sqrt, lambda: D(7) // 2, lambda: D(4) ** -2, lambda: D(1) / 3)

show("mixed", lambda: D("0.5") == Fraction(1, 2) == 0.5, lambda: third < Fraction(1, 3), lambda: D(1) == 1 + 0j)
show("hash", lambda: {D("2.50"), 2.5, Fraction(5, 2)}, lambda: hash(D("-1.0")), lambda: hash(D("1e30")) == hash(10**30))
with localcontext(traps=[decimal.FloatOperation]) as context:
    show("floats", lambda: D(1) == 1.0, lambda: D(1) < 2.0, lambda: D(0.1), lambda: D.from_float(0.1), lambda: context)


def in_another_context():
    decimal.setcontext(Context(prec=3))
    return D(2) / 3


show("contexts", lambda: contextvars.Context().run(in_another_context), lambda: D(2) / 3, lambda: Context(prec=0))

# As the library's Python version writes a number and a context.
OLD = (
    b"(lp0\ncdecimal\nDecimal\np1\n(V1.50\np2\ntp3\nRp4\nacdecimal\nContext\np5\n(I7\nVROUND_UP\np6\nI-99\nI99\nI1\nI0\n"
    b"(lp7\ncdecimal\nInexact\np8\na(lp9\ncdecimal\nOverflow\np10\natp11\nRp12\na."
)
show("pickles", lambda: pickle.loads(OLD), lambda: pickle.loads(pickle.dumps([D("-sNaN7"), D("1.5").as_tuple()])))
