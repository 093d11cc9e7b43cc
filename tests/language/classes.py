from _hot import attempt, case


class Base:
    def __init__(self, log):
        log.append("base")

    @classmethod
    def make(cls):
        return cls.__name__

    @property
    def size(self):
        return 1


class Left(Base):
    def __init__(self, log):
        log.append("left")
        super().__init__(log)

    @classmethod
    def make(cls):
        return "left " + super().make()


class Right(Base):
    def __init__(self, log):
        log.append("right")
        (lambda: self)()
        super().__init__(log=log)

    @property
    def size(self):
        parent = super()
        return parent.size + super().size + super(Right, self).size  # noqa: UP008


class Diamond(Left, Right):
    def own_class(self):
        return __class__, [super().size for _ in "a"]


@case
def inheritance():
    log = []
    diamond = Diamond(log)
    return log, [c.__name__ for c in Diamond.__mro__], diamond.make(), diamond.size, diamond.own_class()


@case
def bad_inheritance():
    def outside(self):
        return super().size

    return attempt(lambda: type("X", (Base, Left), {}), lambda: type("X", (bool,), {}), lambda: outside(1))


@case
def class_scope():
    x = y = "function"

    class C:
        x = "class"
        direct = x, y
        inner = [x for _ in "a"]
        outermost = [c for c in x[:2]]

        def method(self):
            self.b = self.a = x
            return x

    return C.direct, C.inner, C.outermost, C().method(), C.__qualname__, C.__static_attributes__, C.__firstlineno__


@case
def private_names():
    class _Vault:
        __code = 1

        def open(self, __key=2):
            self.__used = __key
            return self.__code, vars(self), sorted(locals())

    return _Vault().open(), _Vault._Vault__code


@case
def metaclasses():
    log = []

    class Recording(dict):
        def __setitem__(self, key, value):
            log.append(key)
            super().__setitem__(key, value)

    class Meta(type):
        @classmethod
        def __prepare__(cls, name, bases, **options):
            return Recording(given=options)

        def __new__(cls, name, bases, space, **options):
            return super().__new__(cls, name, bases, space)

        def __call__(cls):
            return "called", super().__call__().given

    class Made(*[object], metaclass=Meta, **{"flag": 1}):
        """Doc."""

        value = 1

    return log, Made()


@case
def creation_hooks():
    log = []

    class Field:
        def __set_name__(self, owner, name):
            log.append((owner.__name__, name))

    class Parent:
        def __init_subclass__(cls, colour):
            log.append(colour)

        def __class_getitem__(cls, item):
            return item

    class Alias:
        def __mro_entries__(self, bases):
            return (Parent,)

    @lambda cls: log.append(len(cls.__orig_bases__)) or cls
    class Child(Alias(), colour="red"):
        field = Field()

    return log, Child[1, 2]


class Doubling:
    def __get__(self, instance, owner):
        return "class" if instance is None else vars(instance).get("twice")

    def __set__(self, instance, value):
        vars(instance)["twice"] = value * 2


class Default:
    def __get__(self, instance, owner):
        return "default"


class Described:
    twice, overridable = Doubling(), Default()
    static = staticmethod(abs)

    def __getattr__(self, name):
        return name.upper()


@case
def descriptors():
    d = Described()
    d.twice, before = 4, d.overridable
    d.overridable = "own"
    during = d.overridable
    del d.overridable
    return d.twice, Described.twice, before, during, d.overridable, d.static(-1), d.missing


class Point:
    __slots__ = ("x", "y")


@case
def slots():
    p = Point()
    p.x = 1
    return p.x, attempt(lambda: p.y, lambda: setattr(p, "z", 1), lambda: setattr(Base([]), "size", 2))


class Patched:
    def method(self):
        return 0


@case
def classes_that_change():
    instance, results = Patched(), []
    for n in range(3):
        Patched.method = lambda self, n=n: n
        results.append(instance.method())
    instance.method = lambda: "own"
    instance.__class__ = Described
    return results, instance.method(), instance.other


def named(name):
    return lambda self, *others: name


OPERATORS = ["add", "sub", "mul", "matmul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor"]
NAMES = [prefix + name for name in OPERATORS for prefix in ("", "r")] + ["iadd", "neg", "pos", "invert", "lt", "ge"]
Operand = type("Operand", (), {f"__{name}__": named(name) for name in NAMES})


@case
def operators():
    o = added = multiplied = Operand()
    added += 1
    multiplied *= 1
    left = o + 1, o - 1, o * 1, o @ 1, o / 1, o // 1, o % 1, o**1, o << 1, o >> 1, o & 1, o | 1, o ^ 1
    return (
        left,
        1 + o,
        1.5 * o,
        2**o,
        [] * o,
        added,
        multiplied,
        -o,
        +o,
        ~o,
        o < 1,
        1 > o,
        1 <= o,
        attempt(lambda: o > 1),
    )


class Everything:
    def __len__(self):
        return 0

    def __call__(self, *arguments, **keywords):
        return arguments, keywords

    def __contains__(self, item):
        return item

    def __index__(self):
        return 1

    def __eq__(self, other):
        return NotImplemented if other is None else True


@case
def special_methods():
    e = Everything()
    return bool(e), e(1, k=2), 5 in e, 0 in e, "ab"[e], e == 1, e != 1, e == None, attempt(lambda: hash(e))  # noqa: E711


class Counts(dict):
    def __missing__(self, key):
        return 0


class Backwards(list):
    def __iter__(self):
        return reversed(self)


class Sloppy(int):
    def __radd__(self, other):
        return "subclass first"


@case
def subclasses_of_builtins():
    counts = Counts()
    counts["a"] += 1
    first, second = Backwards([1, 2])
    return counts, [x for x in Backwards("ab")], first, second, 1 + Sloppy(2), Sloppy(2) + 1
