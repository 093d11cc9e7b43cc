from _hot import attempt, case


@case
def branches():
    def sign(x):
        if x is None:
            word = "none"
        elif x < 0 or x > 100:
            word = "odd"
        elif not x:
            word = "zero"
        else:
            word = "fine"
        return word

    return [sign(x) for x in (None, -1, 0, 5, 101)]


@case
def loops_with_else():
    log = []
    for limit in 2, 9:
        for i in range(4):
            if i == 0:
                continue
            if i == limit:
                break
            log.append(i)
        else:
            log.append("ran out")
    n = 3
    while n:
        n -= 1
    else:
        log.append("while ended")
    while True:
        n += 1
        if n > 2:
            break
    return log, i, n


@case
def loop_targets():
    class Box:
        pass

    box, slots, log = Box(), [0], []
    for box.value, slots[0], (a, *b) in [(1, 2, "xyz"), (3, 4, "w")]:
        log.append((box.value, slots[0], a, b))
    return log


@case
def containers_that_change():
    items = [1, 2]
    for item in items:
        if item < 4:
            items.append(item + 2)

    def grow():
        d = {1: 1}
        for key in d:
            d[key + 1] = 0

    return items, attempt(grow)


@case
def iterator_protocols():
    class Countdown:
        n = 3

        def __iter__(self):
            return self

        def __next__(self):
            if not self.n:
                raise StopIteration
            self.n -= 1
            return self.n

    class Indexed:
        def __getitem__(self, index):
            return "ab"[index]

    return [x for x in Countdown()], [x for x in Indexed()], attempt(lambda: [x for x in 5])


@case
def comprehensions():
    x = "outer"
    pairs = [(x, y) for x in range(3) if x for y in range(x) if y != 5]
    nested = [[x * y for x in range(y)] for y in range(3)]
    return pairs, nested, {x % 2 for x in range(5)}, {x: len(x) for x in ("a", "bc")}, [x for x in x], x


@case
def comprehension_closures():
    shared = [lambda: i for i in range(3)]
    rows = [[lambda: j for j in range(k)] for k in (1, 3)]
    return [f() for f in shared], [[f() for f in row] for row in rows]


@case
def comprehension_variables_end_with_it():
    try:
        [1 // k for k in (1, 0)]
    except ZeroDivisionError:
        pass
    inside = [eval("v") for v in "a"]
    return inside, sorted(locals())


@case
def assertions():
    def check(value, *message):
        if message:
            assert value, message[0]
        assert value

    return attempt(lambda: check(1), lambda: check(0), lambda: check([], "empty")), __debug__
