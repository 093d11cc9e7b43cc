from _hot import attempt, case


def noting(log):
    return lambda value: log.append(value) or value


@case
def arithmetic():
    a, b, c = -7, 2, 0.5
    return a + b, a - b, a * b, a / b, a // b, a % b, a**b, b**a, a << b, a >> b, a & b, a | b, a ^ b, ~a, -a, +a, a * c


@case
def folded_constants():
    return -7 // 2, -7 % 2, 7 // -2, 2**64, -(2**63), 1 << 64, -1 >> 200, 1 / 3, -0.0, 0.0 * -1, 1 + True, "ab" * 2, not ()


@case
def equal_constants_stay_distinct():
    return 1, 1.0, True, 0.0, -0.0, (0,), (False,), "a", b"a", 0j, 0xFFFFFFFFFFFFFFFFFF, 1_0, 0o17, 0b11, 1e400


@case
def errors_are_not_folded():
    return attempt(lambda: 1 / 0, lambda: 1 % 0, lambda: 1 << -1, lambda: "a" + 1, lambda: -"a", lambda: 0**-1)


@case
def short_circuits():
    log = []
    n = noting(log)
    return n(0) and n(1), n(2) and n(3), n("") or n(None), n(4) or n(5), n(0) or n(6) and n(7), not n([]), log


@case
def chained_comparisons():
    log = []
    n = noting(log)
    values = n(1) < n(2) < n(3), n(3) < n(2) < n(9), n(1) == n(1) in n([1]), n(1) < n(2) > n(5) < n(9)
    branches = ["in" if n(0) <= n(x) < n(2) else "out" for x in (-1, 1, 2)]
    negated = [x for x in range(4) if not 1 <= x < 3]
    return values, branches, negated, log


@case
def comparisons_give_any_object():
    class Loud:
        def __lt__(self, other):
            return other

    return Loud() < "yes", Loud() < 0 < 5, "no" if Loud() < [] else "empty"


@case
def membership_and_identity():
    x, none = 2, None
    return x in [1, 2], x not in (1, 2), x in {1, 3}, "b" in "abc", none is None, x is not none, x in range(3)


@case
def order_of_evaluation():
    log = []
    n = noting(log)
    d = {n("k1"): n("v1"), n("k2"): n("v2")}
    d[n("key")] = n("value")
    d[n("key")] += n("more")
    n(max)(n(1), *n([2]), key=n(None))
    return [entry for entry in log if entry is not max], d


@case
def walrus():
    x = 1
    pending = x + (x := 10) + x
    triple = x, (x := x + 1), x
    x += (x := 100)
    found = [y for v in range(5) if (y := v * v) > 3]
    lazy = list((z := v) for v in "ab")
    return pending, triple, x, found, y, lazy, z


@case
def slices():
    s, i = list(range(6)), 2

    class Key:
        def __getitem__(self, key):
            return key

    t = s[:]
    t[1:3] = "xyz"
    del t[::3]
    return s[i:], s[:i], s[-i:99], s[::-i], s[None:i], "héllo"[1:3], t, Key()[1:2, ::3, ...], Key()[i:], Key()[*s[:2], 5]


@case
def displays():
    a, d = [1, 2], {"a": 1}
    return [*a, 3, *"xy"], (*a, *a), {*a, 2, 5}, {"b": 0, **d, "a": 2}, [1, 2, 3, 4], {3, 1, 2}, (), [], {}


@case
def bad_displays():
    one = 1
    return attempt(lambda: [*one], lambda: {**one}, lambda: {[one]}, lambda: {[]: one})


LONG = compile(f"[{'x, ' * 150}], ({'x, ' * 150}), {{{', '.join(f'{i}: x' for i in range(99))}}}", "long", "eval")


@case
def long_displays():
    return [len(each) for each in eval(LONG, {"x": 1})]


@case
def assignment():
    a = b = c = []
    a, b = 1, 2
    a, b = b, a + b
    first, *middle, last = "spam"
    (p, q), [r, *s] = (1, 2), range(3)
    i, items = 0, [0, 0]
    i, items[i] = 1, 5
    pair = 7, 8
    pair, other = pair
    [] = ()
    return a, b, c, first, middle, last, p, q, r, s, items, pair, other


@case
def bad_unpacking():
    def two(value):
        a, b = value
        return a, b

    def starred(value):
        a, *b, c = value
        return a, b, c

    values = [1], (1, 2, 3), iter("abc"), 5, None, {1: 1, 2: 2}
    return [attempt(lambda v=value: two(v)) for value in values], attempt(lambda: starred([1]))


@case
def augmented_assignment():
    class Box:
        n = 1

    items = alias = [1]
    items += (2,)
    pair = same = (1,)
    pair += (2,)
    box = Box()
    box.n <<= 3
    nested = ([],)
    try:
        nested[0] += [1]
    except TypeError:
        nested[0].append("failed")
    items[:1] *= 2
    return alias, same, pair, box.n, Box.n, nested
