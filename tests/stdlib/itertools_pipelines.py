import itertools as it
import operator

sales = [("east", 3), ("east", 4), ("west", 1), ("east", 2)]
print([(region, sum(n for _, n in rows)) for region, rows in it.groupby(sales, operator.itemgetter(0))])
print([list(rows) for _, rows in list(it.groupby("aabb"))])
print(list(it.accumulate([1, 2, 3], operator.mul, initial=10)), list(it.batched(range(5), 2)), list(it.pairwise("abc")))
print(list(it.chain("a", [1])), list(it.chain.from_iterable(sales))[:3], list(it.compress("abc", [1, 0, 1])))
print(list(it.islice(it.count(0.5, 2), 1, 7, 2)), list(it.islice(it.cycle("ab"), 5)), it.count(3), it.repeat("x", 2))
print(
    list(it.dropwhile(str.isupper, "ABcD")), list(it.takewhile(str.isupper, "ABcD")), list(it.filterfalse(None, [0, 1]))
)
print(list(it.starmap(pow, [(2, 3), [3, 2]])), list(it.zip_longest("abc", "d", fillvalue="-")))
ahead, behind = it.tee(range(200))
print(sum(ahead), next(behind), sum(behind))
for selections in (
    it.product("ab", "xy"),
    it.product("ab", repeat=0),
    it.permutations("abcd", 2),
    it.permutations("abc"),
    it.combinations("abcd", 3),
    it.combinations("a", 2),
    it.combinations_with_replacement("abc", 2),
):
    print(["".join(selection) for selection in selections])
for action in lambda: list(it.batched("abc", 2, strict=True)), lambda: it.islice("a", 0, 1, 0), lambda: it.count("a"):
    try:
        action()
    except (TypeError, ValueError) as error:
        print(repr(error))
