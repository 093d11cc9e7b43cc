"""Operator order, attribute look-up and the binding of arguments, by an instruction and by a native caller."""

import functools
import itertools
import operator
import zlib

log = []


def outcome(function, *args):
    log.clear()
    try:
        result = function(*args)
    except (AttributeError, TypeError) as error:
        result = f"{type(error).__name__}: {error}"
    return f"{result} {log}"


def check(name, functions, cases, turns=4):
    digest = 0
    for make in cases:
        results = {outcome(function, *make()) for function in functions for _ in range(turns)}
        if len(results) != 1:
            print("  differs:", name, sorted(results))
        digest = zlib.crc32(min(results).encode(), digest)
    print(name, digest)


def declining(name, bases, methods):
    def method(label):
        return lambda self, other: log.append(label) or NotImplemented

    return type(name, bases, {f"__{word}__": method(f"{name}.{word}") for word in methods.split()})


Base = declining("Base", (), "add radd iadd mul rmul lt gt eq")
OPERANDS = [
    Base,
    declining("Heir", (Base,), ""),
    declining("Rebel", (Base,), "radd rmul gt"),
    declining("Right", (), "radd rmul gt"),
    declining("Number", (int,), "radd rmul"),
    declining("Items", (list,), ""),
    declining("Chain", (list,), "radd rmul"),
    int,
    float,
    list,
    tuple,
]


def kind(function):
    def apply(a, b):
        try:
            return type(function(a, b)).__name__
        except TypeError:
            return "TypeError"

    return apply


for symbol, name in zip("+ += * < ==".split(), "add iadd mul lt eq".split()):
    exec(f"def apply(a, b):\n    {'' if symbol == '+=' else 'a = '}a {symbol} b\n    return a")
    pairs = [lambda a=a, b=b: (a(), b()) for a in OPERANDS for b in OPERANDS]
    check(symbol, [kind(globals()["apply"]), kind(getattr(operator, name))], pairs)


class Getter:
    def __get__(self, instance, owner):
        return "got", instance is None


class Setter:
    def __set__(self, instance, value):
        log.append("set")

    def __repr__(self):
        return "setter"


class Both(Getter, Setter):
    def __delete__(self, instance):
        log.append("delete")


def absent(self):
    raise AttributeError("absent")


class Slotted:
    __slots__ = ("x",)


ATTRIBUTES = [
    {},
    *({"x": x} for x in (1, Getter(), Setter(), Both(), Slotted.x, int.real, staticmethod(len))),
    *({"x": x} for x in (property(absent), property(lambda self: 2, lambda self, value: log.append(value)))),
    *({"x": x} for x in (lambda self: 3, classmethod(lambda cls: 4), classmethod(callable))),
    {"__slots__": ("x",)},
    {"__slots__": ()},
]
HOOKS = [{}, {"__getattr__": lambda self, name: name}, {"__setattr__": lambda self, name, value: log.append(name)}]


def instance(cls, own):
    made = cls()
    if own and hasattr(cls, "__weakref__"):
        made.__dict__[own] = "own"
    return (made,)


def shown(value):
    return value() if callable(value) and value is not len else value


def assign(made):
    made.x = 5
    return shown(made.x)


def delete(made):
    del made.x


classes = [type("C", (), attributes | hooks) for attributes in ATTRIBUTES for hooks in HOOKS]
instances = [functools.partial(instance, cls, own) for cls in classes for own in ("", "x", "y")]
check("get", [lambda made: shown(made.x), lambda made: shown(operator.attrgetter("x")(made))], instances)
check("set", [assign, lambda made: setattr(made, "x", 5) or shown(made.x)], instances)
check("delete", [delete, lambda made: delattr(made, "x")], instances)
check("class", [lambda made: type(type(made).x), lambda made: type(operator.attrgetter("x")(type(made)))], instances)

for parameters in ("a, b", "a, /, b=2, *, c", "a=1, *rest, c=3", "a, /, **more", "*, a, b, c", "a, b=2, *rest, **more"):
    exec(f"def f({parameters}): return sorted(locals().items())")
    exec(f"class K:\n    def __init__(self, {parameters}): log.append(sorted(locals().items())[:-1])")
    for callee in ("f({})", "K({}) and 0"):
        digest = 0
        for count, size in itertools.product(range(4), range(3)):
            for names in itertools.combinations("abcd", size):
                arguments = ", ".join([*map(str, range(count)), *(f"{name}='{name}'" for name in names)])
                native = callee.replace("f(", "functools.partial(f)(").replace("K(", "functools.partial(K)(")
                calls = [eval("lambda: " + form.format(arguments)) for form in (callee, native)]
                results = {outcome(call) for call in calls for _ in range(4)}
                if len(results) != 1:
                    print("  differs:", parameters, arguments, sorted(results))
                digest = zlib.crc32(min(results).encode(), digest)
        print(callee.format(parameters), digest)
