import math
from string.templatelib import Interpolation, Template

from _hot import attempt, case


@case
def formatted():
    x, name, width = math.pi, "é", 8
    return f"{x:.2f} {name!r} {name!a} {x:{width}.{width - 5}} {{}} {name:*^5}{width:#x}", f"{width}", "a" f"{x:.0f}" "b"


@case
def self_documenting():
    x = "a"
    return f"{x=}", f"{x = !s}", f"{x=:>3}", f"{1 + 1 = }"


@case
def nested_quotes():
    d = {"k": [1, 2]}
    return f"{d["k"]} {f"{'\n'.join("ab")!r}"} {(lambda: 1)()} { {1: 2}[1] }", rf"\n{d}"


@case
def custom_format():
    class Shown:
        def __format__(self, spec):
            return f"<{spec}>"

        def __str__(self):
            return "str"

    return f"{Shown()} {Shown():%Y-{1}} {Shown()!s:>4}", attempt(lambda: f"{[]:5}", lambda: f"{1:s}")


@case
def escapes():
    text = "\x41\101\u00e9\U0001f600\N{DIGIT ONE}\
", "\ud800\ufffd\\ud800\udfff", f"\udc80{1}"
    return ascii(text), b"\xff\0" rb"\n", len("\ud83d\ude00")


@case
def other_formatting():
    return "%5s|%-4d|%.1f|%r|%%" % ("a", 3, 2.25, "b"), "{1}{0:03}{k[0]}{z.real}".format(1, "x", k="q", z=2)


@case
def templates():
    name, width = "World", 5
    template = t"Hello {name!r:>{width}}, {1 + 1}{name=}"
    return template, template.values, list(t"{width}"), (t"a" + t"{width}b").strings, isinstance(template, Template)


@case
def templates_match():
    return [
        (part.expression, part.value) if isinstance(part, Interpolation) else part for part in t"a{ (1 + 2) }" t"b{3}"
    ]


def documented():
    """First line.

        Indented more.
    Indented less.
    """


class Documented:
    """  A\tclass."""


@case
def docstrings():
    return documented.__doc__, Documented.__doc__, (lambda: "no").__doc__, __doc__
