"""Objects die as soon as their last reference goes, as in CPython."""

from _hot import case

log = []


class Noisy:
    def __init__(self, name):
        self.name = name

    def __del__(self):
        log.append(self.name)

    def __iter__(self):
        yield from (1, 2)


def drain():
    entries = log[:]
    log.clear()
    return entries


@case
def temporaries_and_rebinding():
    Noisy("statement")
    log.append(Noisy("operand").name.upper())
    x = Noisy("first")
    x = Noisy("second")
    log.append("rebound")
    del x
    log.append("deleted")
    return drain()


@case
def frames_and_loops():
    def keep(argument):
        log.append("returning")

    keep(Noisy("argument"))
    for _ in Noisy("iterable"):
        break
    log.append("after loop")
    [0 for x in [Noisy("comprehension")]]
    log.append("end")
    return drain()


@case
def exceptions():
    def fail(held):
        raise KeyError

    try:
        [Noisy("pending"), fail(Noisy("in traceback"))]
    except KeyError:
        log.append("handling")
    log.append("after")
    return drain()
