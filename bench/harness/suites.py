"""The workloads. Each is run as `SCRIPT DB NAME REPEATS`, and prints its answer and then each repeat's seconds."""

from dataclasses import dataclass
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent
WORKLOADS = BENCH / "workloads"


@dataclass(frozen=True)
class Suite:
    name: str
    benchmarks: tuple[str, ...]
    #: The systems and the repeats of a default run, chosen to keep it to a few minutes.
    systems: tuple[str, ...]
    iterations: int
    uses_database: bool = True

    @property
    def script(self) -> Path:
        return WORKLOADS / f"{self.name}.py"

    def argument(self, benchmark: str) -> str:
        """What the script calls a benchmark."""
        return benchmark.removeprefix("q") if self.name == "tpch" else benchmark


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


SUITES = {
    suite.name: suite
    for suite in (
        Suite(
            "micro",
            _words("select innerjoin pythonjoin pyfunction pyaggregate filltable"),
            _words("sqpyte no-inline no-flags stock-sql off cpython pypy c h2"),
            iterations=5,
        ),
        Suite(
            "tpch",
            tuple(f"q{number}" for number in range(1, 23)),
            _words("sqpyte no-flags stock-sql c"),
            iterations=2,
        ),
        Suite(
            "everyday",
            _words("csv_import json_export group_report log_parse graph_walk find_or_insert"),
            _words("sqpyte cpython pypy"),
            iterations=2,
        ),
        Suite(
            "kernels",
            _words("sieve orbit recursion edit_distance word_count generators"),
            _words("sqpyte off cpython pypy"),
            iterations=3,
            uses_database=False,
        ),
        Suite(
            "shapes",
            _words(
                "text_columns nulls sql_filter python_filter several_callbacks text_callback grouped_aggregate"
                " nested_scan table_copy bulk_copy point_updates fetchone_loop"
            ),
            _words("sqpyte cpython pypy"),
            iterations=2,
        ),
    )
}
