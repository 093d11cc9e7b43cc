import sys

from _hot import attempt, case


def fail(error):
    raise error


@case
def clauses():
    def run(error):
        log = []
        try:
            if error:
                raise error
        except KeyError, IndexError:
            log.append("lookup")
        except ValueError as caught:
            log.append(caught.args)
        except:  # noqa: E722
            log.append(sys.exc_info()[0].__name__)
        else:
            log.append("else")
        finally:
            log.append("finally")
        return log, "caught" in locals(), sys.exception()

    return [run(error) for error in (None, IndexError, ValueError(1), KeyboardInterrupt)]


@case
def leaving_through_finally():
    log = []

    def run():
        for i in range(4):
            try:
                try:
                    if i == 0:
                        continue
                    if i == 1:
                        raise KeyError
                    return i
                except KeyError as error:
                    log.append(repr(error))
                    continue
                finally:
                    log.append(f"inner {i}")
            finally:
                i = "changed"
                log.append(sys.exception())

    return run(), log


OVERRIDES = """
def overridden():
    try:
        return "try"
    finally:
        return "finally"
def swallowed():
    for x in "ab":
        try:
            for y in "cd":
                return 1 // 0 if x == "a" else [y]
        finally:
            continue
    return "after"
"""
space = {}
exec(OVERRIDES, space)


@case
def finally_overrides():
    return space["overridden"](), space["swallowed"]()


@case
def returning_the_caught_name():
    def run():
        try:
            fail(OSError("gone"))
        except OSError as error:
            return error

    return run()


@case
def chaining():
    def chain(how):
        try:
            try:
                fail(KeyError(1))
            except KeyError as error:
                if how == "implicit":
                    raise ValueError
                if how == "again":
                    raise
                raise ValueError from (error if how == "cause" else None)
        except Exception as error:
            return error, error.__context__, error.__cause__, error.__suppress_context__

    return [chain(how) for how in ("implicit", "again", "cause", "none")]


@case
def handled_exception_is_restored():
    try:
        fail(KeyError(1))
    except KeyError:
        try:
            fail(ValueError(2))
        except ValueError:
            inner = sys.exception()
        outer = sys.exception()
    return inner, outer, sys.exception()


@case
def misuse():
    def bare():
        raise

    def bad_class():
        try:
            fail(KeyError)
        except 5:  # noqa: B030
            pass

    def bad_cause():
        raise KeyError from 5

    return attempt(bare, bad_class, bad_cause, lambda: fail(5))


@case
def traceback_lines():
    def middle():
        try:
            (
                "text"
                .strip()
                .missing()
            )  # fmt: skip
        finally:
            pass

    try:
        middle()
    except AttributeError as error:
        entry, lines = error.__traceback__, []
        while entry:
            lines.append((entry.tb_frame.f_code.co_name, entry.tb_lineno - middle.__code__.co_firstlineno))
            entry = entry.tb_next
        return lines


@case
def groups():
    def run(error):
        log = []
        try:
            try:
                raise error
            except* KeyError as group:
                log.append(group)
            except* ValueError:
                log.append(sys.exception())
                raise
            except* OSError:
                raise TypeError("new") from None
        except Exception as rest:
            log.append(rest)
        return log

    nested = ExceptionGroup("g", [KeyError(1), ExceptionGroup("h", [ValueError(2), KeyError(3)]), EOFError()])
    return run(nested), run(KeyError(4)), run(EOFError()), run(ExceptionGroup("i", [OSError(), EOFError()]))


class Manager:
    def __init__(self, log, name, swallow=False):
        self.log, self.name, self.swallow = log, name, swallow

    def __enter__(self):
        self.log.append(f"enter {self.name}")
        return self.name

    def __exit__(self, kind, error, traceback):
        self.log.append((self.name, kind and kind.__name__, traceback is not None, sys.exception()))
        return self.swallow


@case
def with_statements():
    log = []
    with Manager(log, "a", swallow=True) as a, Manager(log, "bc") as (b, c):
        fail(KeyError(a + b + c))
    with Manager(log, "bad target", swallow=True) as (_, _):
        log.append("unreachable")
    return log


@case
def leaving_with():
    log = []

    def run():
        for name in "abc":
            with Manager(log, name):
                if name == "a":
                    continue
                with Manager(log, "inner"):
                    return [name]

    return run(), log


@case
def bad_managers():
    class Failing:
        def __enter__(self):
            pass

        def __exit__(self, *details):
            raise OSError(details[1])

    def use(manager):
        with manager:
            fail(KeyError(1))

    return attempt(lambda: use(5), lambda: use(Failing()))
