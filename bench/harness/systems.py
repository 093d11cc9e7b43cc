"""The systems that are compared, and the command line that runs a workload on each."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import build
from .suites import WORKLOADS, Suite

#: sqpyte's variants, by the words that `--jit` takes.
VARIANTS = ("no-inline", "no-flags", "stock-loop", "stock-sql", "off")
NAMES = ("sqpyte", *VARIANTS, "cpython", "pypy", "c", "h2")

#: The peers that run no Python have these suites written out in their own language.
PORTED_SUITES = ("micro", "tpch")

_PYTHON_VERSION = (
    "import sys, sqlite3; print(sys.implementation.name, '.'.join(map(str, sys.implementation.version[:3])),"
    " 'with SQLite', sqlite3.sqlite_version)"
)


@dataclass(frozen=True)
class Tools:
    """Where the programs and the data are."""

    sqpyte: Callable[[], Path]
    cpython: str
    pypy: str
    h2_jar: Path
    database: Path


@dataclass(frozen=True)
class System:
    name: str
    #: The program and its options.
    program: tuple[str, ...]
    #: The database, for a system that runs the Python scripts. The others have theirs in `program`.
    database: Path | None
    is_sqpyte: bool = False

    def command(self, suite: Suite, benchmark: str, iterations: int, options: Sequence[str] = ()) -> list[str]:
        workload = [suite.name] if self.database is None else [str(suite.script), str(self.database)]
        return [*self.program, *options, *workload, suite.argument(benchmark), str(iterations)]

    def version(self) -> str:
        question = ["version", "-", "0"] if self.database is None else ["-c", _PYTHON_VERSION]
        return subprocess.run([*self.program, *question], capture_output=True, text=True, check=False).stdout.strip()


def runs(name: str, suite: Suite) -> bool:
    return name not in ("c", "h2") or suite.name in PORTED_SUITES


def sqpyte(name: str, jit: str, tools: Tools) -> System:
    program = build.require(str(tools.sqpyte()), "cargo build --release")
    return System(name, (program, "--jit", jit) if jit else (program,), tools.database, is_sqpyte=True)


def prepare(name: str, tools: Tools) -> System:
    """Builds what a system needs. Raises `build.Unavailable` if that cannot be done."""
    match name:
        case "cpython":
            return System(name, (build.require(tools.cpython, "apt install python3"),), tools.database)
        case "pypy":
            return System(name, (build.require(tools.pypy, "apt install pypy3"),), tools.database)
        case "c":
            return System(name, (str(build.native()), str(WORKLOADS / "tpch.sql"), str(tools.database)), None)
        case "h2":
            return System(name, build.h2(tools.h2_jar, tools.database), None)
        case _:
            return sqpyte(name, name if name in VARIANTS else "", tools)
