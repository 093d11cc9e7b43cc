import functools
import operator
import pickle


@functools.lru_cache(maxsize=3)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


print(fibonacci(60), fibonacci.cache_info(), fibonacci.__name__, fibonacci(n=3), fibonacci.cache_info())

binary = functools.partial(int, base=2)
halve = functools.partial(operator.truediv, functools.Placeholder, 2)
print(binary("101"), binary("17", base=8), halve(5), halve, pickle.loads(pickle.dumps(binary)))
print(functools.reduce(operator.mul, range(1, 6)), functools.reduce(operator.add, [], initial="none"))
print(sorted(["bb", "a", "ccc"], key=functools.cmp_to_key(lambda a, b: len(b) - len(a))))


@functools.total_ordering
class Version:
    def __init__(self, text):
        self.text = text

    @functools.cached_property
    def parts(self):
        print("parsing", self.text)
        return tuple(map(int, self.text.split(".")))

    @functools.cache  # noqa: B019
    def bumped(self, step):
        return self.parts[0] + step

    def __hash__(self):
        return hash(self.parts)

    def __eq__(self, other):
        return self.parts == other.parts

    def __lt__(self, other):
        return self.parts < other.parts


version = Version("1.10")
print(version >= Version("1.9"), version.bumped(1), version.bumped(1), Version.bumped.cache_info())


@functools.singledispatch
def literal(value):
    return str(value)


@literal.register
def _(value: str | bytes):
    return repr(value)


print(literal(1), literal("a"))
print(operator.itemgetter(1, 0)("ab"), operator.attrgetter("text", "parts.__class__.__name__")(version))
split = operator.methodcaller("split", ",", maxsplit=1)
print(
    split,
    pickle.loads(pickle.dumps(split))("a,b,c"),
    operator.countOf("banana", "a"),
    operator.length_hint(iter("abc")),
)
