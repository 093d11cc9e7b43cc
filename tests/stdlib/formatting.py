"""format, str.format, % and string.Formatter."""

import string


def attempt(function, *args, **keywords):
    try:
        return function(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


for spec in ("", "+", "012,", "é^+13,.2f", "#.0f", ".3", "z.1f", "10.2e", "#g", ".1%", "_.7_f", "=+9G", "d"):
    floats = (0.0, -0.04, 2.675, 1234567.5, 1e16, 1e-5, 5e-324, float("-inf"), float("nan"))
    print(spec, [attempt(format, value, spec) for value in floats])
for spec in ("", "+08,", "#_b", "#012X", "<#6o", " d", "n", ".1f", ".2", ",x", "s", "5c "):
    print(spec, [attempt(format, value, spec) for value in (0, True, -1234, 2**70)])
for spec in ("", ".1f", ">20,.2f", "+g", "08"):
    print(spec, [attempt(format, value, spec) for value in (1j, -0.0 + 0j, 1234.5 - 2j)])
print([attempt(format, "añb", spec) for spec in ("5", ">5.2", "05", "*^6", "+", "=5", "d", ".", ",_")])
print(format(0.1, ".30f"), format(1e22, ".1f"), format(0.5, ".0f"), format(1.5, ".0f"), format(233, "c"))

print("{} {!r:>6} {name[k][0].imag} {{{:{}.{}f}}}".format("a", "é", 3.14159, 7, 2, name={"k": [2j]}))
for template in ("{", "}", "{0}{}", "{2}", "{x}", "{0!z}", "{0.}", "{0[}", "{0:{0:{0}}}"):
    print(attempt(template.format, 1))

for template, values in [
    ("%5s|%-5r|%.2a|%c%c|%%", ("é", "a", "é", 233, "x")),
    ("%+05d|%-#6x|%.4o|% i|%*.*f|%#.3g|%E", (42, 255, 8, 3.9, -8, 2, 2.5, 1.0, 12345.678)),
    ("%(a)s %(b(c))03d", {"a": None, "b(c)": 7}),
    (b"%b %5s %d %c %a", (b"x", bytearray(b"y"), 3, 65, "é")),
    ("%d", "1"), ("%x", 1.5), ("%s %s", 1), ("%s", (1, 2)), ("%y", 1), ("%", ()), ("%(a)s", (1,)), (b"%s", "a"),
]:  # fmt: skip
    print(attempt(template.__mod__, values))

print(list(string.Formatter().parse("a{{b{0.x[1]!r:>{w}}c")), string.Formatter().format("{0[1]:>{w}}", "ab", w=3))
print(string.Template("$who owes $$${sum}, $other").safe_substitute(who="Al", sum=3), string.capwords("a  tale"))
