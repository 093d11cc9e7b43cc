"""Turns a suite's results into means and speed-ups."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import stats
from .measure import Result
from .stats import Estimate

#: On each benchmark, whichever of CPython and PyPy is faster.
BEST_PYTHON = "faster of cpython and pypy"


@dataclass(frozen=True)
class Table:
    """One suite's results: every benchmark on every system."""

    suite: str
    results: Sequence[Result]

    @property
    def benchmarks(self) -> list[str]:
        return list(dict.fromkeys(result.benchmark for result in self.results))

    @property
    def systems(self) -> list[str]:
        return list(dict.fromkeys(result.system for result in self.results))

    @property
    def baselines(self) -> list[str]:
        """What sqpyte can be compared with."""
        systems = self.systems
        if "sqpyte" not in systems:
            return []
        best = [BEST_PYTHON] if "cpython" in systems and "pypy" in systems else []
        return best + [system for system in systems if system != "sqpyte"]

    def result(self, benchmark: str, system: str) -> Result:
        return next(result for result in self.results if (result.benchmark, result.system) == (benchmark, system))

    def mean(self, benchmark: str, system: str) -> Estimate | None:
        if system == BEST_PYTHON:
            cpython, pypy = self.mean(benchmark, "cpython"), self.mean(benchmark, "pypy")
            return cpython and pypy and min(cpython, pypy, key=lambda estimate: estimate.value)
        seconds = self.result(benchmark, system).seconds
        return stats.mean(seconds) if seconds else None

    def speedup(self, benchmark: str, baseline: str) -> Estimate | None:
        """How many times faster sqpyte is."""
        theirs, ours = self.mean(benchmark, baseline), self.mean(benchmark, "sqpyte")
        return theirs and ours and stats.ratio(theirs, ours)

    def overall_speedup(self, baseline: str) -> tuple[Estimate | None, int]:
        """The geometric mean over the benchmarks that both sides finished, and how many those are."""
        speedups = [speedup for name in self.benchmarks if (speedup := self.speedup(name, baseline))]
        return stats.geometric_mean(speedups) if speedups else None, len(speedups)


def tables(results: Sequence[Result]) -> list[Table]:
    suites = dict.fromkeys(result.suite for result in results)
    return [Table(suite, [result for result in results if result.suite == suite]) for suite in suites]
