"""Runs benchmarks in fresh processes, the systems taking turns, and keeps a time only if its answer is right."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import answers, build
from .suites import Suite
from .systems import System


class Failed(Exception):
    """A run whose time cannot be used."""


class TimedOut(Failed):
    pass


@dataclass(frozen=True)
class Run:
    answer: str
    seconds: list[float]
    peak_kib: int


@dataclass
class Result:
    """One benchmark on one system."""

    suite: str
    benchmark: str
    system: str
    #: For each process, the time of each repeat. Empty after a failure.
    seconds: list[list[float]] = field(default_factory=list)
    #: The largest resident set, mapped pages of the database included.
    peak_kib: int = 0
    #: Over one repeat in a process of its own. Only sqpyte counts them.
    crossings: int | None = None
    values_converted: int | None = None
    failure: str | None = None
    timed_out: bool = False

    def fail(self, reason: Failed) -> None:
        self.seconds, self.failure, self.timed_out = [], str(reason), isinstance(reason, TimedOut)


def parse_output(output: str, iterations: int) -> tuple[str, list[float]]:
    answer, *times = output.splitlines() or [""]
    try:
        seconds = [float(line) for line in times]
    except ValueError:
        seconds = []
    if len(seconds) != iterations or not all(elapsed > 0 for elapsed in seconds):
        raise Failed(f"expected an answer and {iterations} times, got {output[-200:]!r}")
    return answer, seconds


def check(answer: str, expected: str, exact: str | None) -> None:
    if not answers.agree(answer, expected):
        raise Failed(f"wrong answer: {answers.difference(answer, expected)}")
    if exact is not None and answer != exact:
        raise Failed(f"differs from --jit off,stock-sql: {answers.difference(answer, exact)}")


@dataclass
class Runner:
    processes: int
    #: The seconds allowed for each repeat.
    timeout: float
    #: CPython, and sqpyte with nothing of its own switched on: see `answers`.
    reference: System
    exact_reference: System | None
    #: How many benchmarks the whole plan has, and how many have begun.
    total: int
    begun: int = 0

    def run(self, system: System, suite: Suite, benchmark: str, iterations: int, options: Sequence[str] = ()) -> Run:
        limit = self.timeout * iterations
        environment = {name: value for name, value in os.environ.items() if name != "SQPYTE_JIT"}
        if suite.uses_packages:
            environment["PYTHONPATH"] = str(build.packages(suite.requirements, self.reference.program[0]))
        with tempfile.NamedTemporaryFile("r") as peak:
            command = [str(build.launcher()), peak.name, *system.command(suite, benchmark, iterations, options)]
            pipe = subprocess.PIPE
            with subprocess.Popen(
                command, stdout=pipe, stderr=pipe, text=True, errors="replace", env=environment, start_new_session=True
            ) as process:
                try:
                    output, errors = process.communicate(timeout=limit)
                except subprocess.TimeoutExpired:
                    raise TimedOut(f"not finished in {limit:g} s") from None
                finally:
                    if process.returncode is None:
                        os.killpg(process.pid, signal.SIGKILL)
            if process.returncode != 0:
                raise Failed(f"exit status {process.returncode}: {' '.join(errors.split())[-200:]}")
            return Run(*parse_output(output, iterations), int(peak.read()))

    def _count_crossings(self, system: System, suite: Suite, result: Result) -> None:
        """Counts in a run that is not timed, so that the counting costs the timed ones nothing."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "stats.json"
            self.run(system, suite, result.benchmark, 1, ["--jit-stats", str(path)])
            stats = json.loads(path.read_text())
        result.crossings, result.values_converted = stats.get("crossings"), stats.get("values_converted")

    def _expected_answers(self, suite: Suite, benchmark: str) -> tuple[str, str | None]:
        """Also brings the database into the page cache, so that no system pays for that."""
        try:
            exact = self.run(self.exact_reference, suite, benchmark, 1).answer if self.exact_reference else None
            try:
                return self.run(self.reference, suite, benchmark, 1).answer, exact
            except TimedOut:
                if exact is None:
                    raise
                print("(CPython is too slow: checked against stock-sql alone) ", end="", file=sys.stderr)
                return exact, exact
        except Failed as failure:
            raise Failed(f"no reference answer: {failure}") from None

    def measure(self, suite: Suite, benchmark: str, systems: Sequence[System], iterations: int) -> list[Result]:
        self.begun += 1
        print(f"[{self.begun}/{self.total}] {suite.name} {benchmark} ", end="", file=sys.stderr, flush=True)
        turns = [(system, Result(suite.name, benchmark, system.name)) for system in systems]
        results = [result for _, result in turns]
        try:
            expected, exact = self._expected_answers(suite, benchmark)
        except Failed as failure:
            print(failure, file=sys.stderr)
            for result in results:
                result.fail(failure)
            return results
        for process in range(self.processes):
            for system, result in turns:
                if result.failure:
                    continue
                try:
                    run = self.run(system, suite, benchmark, iterations)
                    check(run.answer, expected, exact if system.is_sqpyte else None)
                    result.seconds.append(run.seconds)
                    result.peak_kib = max(result.peak_kib, run.peak_kib)
                    if process == 0 and system.is_sqpyte and suite.name == "micro":
                        self._count_crossings(system, suite, result)
                except Failed as failure:
                    result.fail(failure)
                print("!" if result.failure else ".", end="", file=sys.stderr, flush=True)
            turns.append(turns.pop(0))  # No system always goes first.
        print(file=sys.stderr)
        return results
