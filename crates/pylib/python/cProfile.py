"""A deterministic profiler on `sys.setprofile`, with the interface of `profile`. Its own time is left out."""

import importlib.machinery
import marshal
import os
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import FrameType
    from typing import Any

    Label = tuple[str, int, str]

__all__ = ["Profile", "run", "runctx"]


def label(code: "Any") -> "Label":
    """How `pstats` names a code object, or the description of a builtin."""
    return ("~", 0, code) if isinstance(code, str) else (code.co_filename, code.co_firstlineno, code.co_name)


def _describe(builtin: "Any") -> str:
    name, owner = builtin.__name__, builtin.__self__
    if hasattr(method := getattr(type(owner), name, None), "__objclass__") and not isinstance(owner, type(sys)):
        return repr(method)
    module = getattr(builtin, "__module__", None)
    return f"<built-in method {module}.{name}>" if module else f"<built-in method {name}>"


class _Tally:
    """The calls of one function: in all, or from one caller."""

    __slots__ = ("active", "callers", "calls", "outermost", "own", "total")

    def __init__(self) -> None:
        self.active = self.calls = self.outermost = 0
        self.own = self.total = 0.0
        self.callers: dict[Label, _Tally] = {}

    def add(self, total: float, own: float) -> None:
        self.active -= 1
        self.calls += 1
        self.own += own
        if not self.active:
            self.outermost += 1
            self.total += total


class Profile:
    """Counts and times the calls that the enabling thread makes."""

    def __init__(
        self,
        timer: "Callable[[], float] | None" = None,
        timeunit: float = 0.0,
        subcalls: bool = True,
        builtins: bool = True,
    ) -> None:
        self._timer, self._unit = timer or time.perf_counter, (timer and timeunit) or 1.0
        self._subcalls, self._builtins = subcalls, builtins
        self._overhead, self._is_own_clock = 0.0, timer is None
        self._tallies: dict[Label, _Tally] = {}
        # For each running call: its label, its tallies, when it began, and the time of the calls that it has made.
        self._stack: list[list[Any]] = []

    def enable(self, subcalls: bool | None = None, builtins: bool | None = None) -> None:
        if getattr(sys.getprofile(), "__func__", None) is Profile._event:
            raise ValueError("Another profiling tool is already active")
        self._subcalls = self._subcalls if subcalls is None else subcalls
        self._builtins = self._builtins if builtins is None else builtins
        sys.setprofile(self._event)

    def disable(self) -> None:
        if sys.getprofile() == self._event:
            sys.setprofile(None)
        while self._stack:
            self._leave(self._timer() - self._overhead)

    def clear(self) -> None:
        self._tallies, self._stack = {}, []

    def _event(self, frame: "FrameType", event: str, argument: object) -> None:
        began = self._timer()
        if frame.f_globals is globals() or not (self._builtins or event[:2] != "c_"):
            pass
        elif event == "call":
            self._enter(label(frame.f_code), began - self._overhead)
        elif event == "c_call":
            self._enter(label(_describe(argument)), began - self._overhead)
        elif self._stack:
            self._leave(began - self._overhead)
        if self._is_own_clock:
            self._overhead += self._timer() - began

    def _enter(self, name: "Label", now: float) -> None:
        tallies = [self._tallies.get(name) or self._tallies.setdefault(name, _Tally())]
        if self._stack and self._subcalls:
            callers, caller = tallies[0].callers, self._stack[-1][0]
            tallies.append(callers.get(caller) or callers.setdefault(caller, _Tally()))
        for tally in tallies:
            tally.active += 1
        self._stack.append([name, tallies, now, 0.0])

    def _leave(self, now: float) -> None:
        _, tallies, began, inner = self._stack.pop()
        total = (now - began) * self._unit
        for tally in tallies:
            tally.add(total, total - inner)
        if self._stack:
            self._stack[-1][3] += total

    def snapshot_stats(self) -> None:
        self.stats = {
            name: (
                *(it.outermost, it.calls, it.own, it.total),
                {caller: (by.calls, by.outermost, by.own, by.total) for caller, by in it.callers.items()},
            )
            for name, it in self._tallies.items()
        }

    def create_stats(self) -> None:
        self.disable()
        self.snapshot_stats()

    def print_stats(self, sort: "Any" = -1) -> None:
        keys = sort if isinstance(sort, tuple) else (sort,)
        __import__("pstats").Stats(self).strip_dirs().sort_stats(*keys).print_stats()

    def dump_stats(self, file: str) -> None:
        self.create_stats()
        with open(file, "wb") as out:
            out.write(marshal.dumps(self.stats))

    def run(self, cmd: "Any") -> "Profile":
        names = vars(sys.modules["__main__"])
        return self.runctx(cmd, names, names)

    def runctx(self, cmd: "Any", globals: "Any", locals: "Any") -> "Profile":
        with self:
            exec(cmd, globals, locals)
        return self

    def runcall(self, func: "Any", /, *args: object, **kw: object) -> object:
        with self:
            return func(*args, **kw)

    def __enter__(self) -> "Profile":
        self.enable()
        return self

    def __exit__(self, *exception: object) -> None:
        self.disable()


def run(statement: str, filename: str | None = None, sort: "Any" = -1) -> None:
    """Profiles a statement in `__main__`, and prints the result or writes it to a file."""
    __import__("profile")._Utils(Profile).run(statement, filename, sort)


def runctx(statement: "Any", globals: "Any", locals: "Any", filename: str | None = None, sort: "Any" = -1) -> None:
    """As `run`, with these names."""
    __import__("profile")._Utils(Profile).runctx(statement, globals, locals, filename, sort)


def main() -> None:
    argparse = __import__("argparse")
    parser = argparse.ArgumentParser(prog="cProfile", description="Profiles a script or a module.")
    parser.add_argument("-o", "--outfile", type=os.path.abspath, help="save the statistics to this file")
    parser.add_argument("-s", "--sort", default="cumulative", help="the order of the printed statistics")
    parser.add_argument("-m", dest="is_module", action="store_true", help="the program is a module")
    parser.add_argument("program")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    sys.argv[:] = [options.program, *options.arguments]
    if options.is_module:
        names = {"run_module": __import__("runpy").run_module, "name": options.program}
        runctx("run_module(name, run_name='__main__')", names, None, options.outfile, options.sort)
        return
    sys.path.insert(0, os.path.dirname(options.program))
    with open(options.program, "rb") as file:
        code = compile(file.read(), options.program, "exec")
    sys.modules["__main__"] = module = type(sys)("__main__")
    module.__file__ = options.program
    module.__spec__ = importlib.machinery.ModuleSpec("__main__", None, origin=options.program)
    runctx(code, vars(module), None, options.outfile, options.sort)


if __name__ == "__main__":
    main()
