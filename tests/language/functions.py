import functools

from _hot import attempt, case


def everything(a, b=2, /, c=3, *rest, d, e=5, **more):
    return a, b, c, rest, d, e, more


def plain(a, b, c=0):
    return a, b, c


@case
def arguments():
    return (
        everything(1, d=4),
        everything(1, 2, 3, 4, 5, d=0, a="again"),
        everything(*"ab", *[1], **{"d": 1}, z=2, **{"e": 3}),
        plain(b=1, a=2),
        plain(*iter([1]), 2),
    )


@case
def bad_calls():
    return attempt(
        lambda: plain(),
        lambda: plain(1, 2, 3, 4),
        lambda: plain(1, a=1),
        lambda: plain(1, 2, zzz=1),
        lambda: everything(1),
        lambda: (lambda x, /: x)(x=1),
        lambda: plain(*1),
        lambda: plain(**[]),
        lambda: plain(**{1: 2}),
        lambda: plain(**{"a": 1}, a=2),
        lambda: "text"(),
    )


MANY = compile(f"f({'1, ' * 300} k=2)", "many", "eval")


@case
def many_arguments():
    return eval(MANY, {"f": lambda *args, k: (len(args), k)})


@case
def defaults():
    def collect(item, into=[], *, tag=("t",)):  # noqa: B006
        into.append(item)
        return into

    collect(1)
    first = list(collect(2))
    collect.__defaults__ = (["new"],)
    return first, collect(3), collect.__kwdefaults__


@case
def closures():
    def counter(count):
        def step(by=1):
            nonlocal count
            count += by
            return lambda: count

        return step

    one, two = counter(0), counter(10)
    peek = one()
    one(5)
    return peek(), two()(), one.__code__.co_freevars, one.__closure__[0].cell_contents


@case
def unbound_names():
    def local(flag):
        if flag:
            x = 1
        return x

    def deleted():
        x = 1
        for _ in range(2):
            del x

    def free():
        def inner():
            return later

        inner()
        later = 1

    return attempt(lambda: local(1), lambda: local(0), deleted, free, lambda: missing)  # noqa: F821


@case
def globals_and_builtins():
    global len, scratch
    before = len("ab")
    len = scratch = str.upper
    during = len("ab")
    del len, scratch
    return before, during, len("ab"), "scratch" in globals()


@case
def decorators():
    log = []

    def tag(name):
        log.append(name)

        def decorate(function):
            @functools.wraps(function)
            def wrapper():
                return f"{name}({function()})"

            return wrapper

        return decorate

    @tag("outer")
    @[tag][0]("inner")
    def subject():
        """Doc."""
        return "x"

    return subject(), log, subject.__qualname__, subject.__doc__


@case
def recursion():
    def fib(n):
        return n if n < 2 else fib(n - 1) + fib(n - 2)

    return fib(6)


@case
def introspection():
    code = everything.__code__
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags, code.co_firstlineno
    return counts, code.co_varnames, (lambda: 0).__qualname__, (x for x in ()).__qualname__, everything.__module__


@case
def eval_and_exec():
    x = 2
    space, inner = {"y": 3}, {}
    exec("z = y * 2\ndef f(): return y\nglobal g\ng = [y for _ in 'a']", space, inner)
    return eval(" x + 1"), sorted(inner), inner["f"](), space["g"], attempt(lambda: eval("x ="), lambda: eval("x", {}))


@case
def global_declarations_reach_the_module():
    space, inner = {}, {}
    exec("y = 1\ndef f():\n global y\n y += 1\nf()\nz = y", space, inner)
    return space["y"], sorted(inner), inner["z"]


def forever():
    forever()


try:
    forever()
except RecursionError as error:
    print(error)
