"""The report as Markdown tables, padded so that they also read well in a terminal."""

import math
from collections.abc import Callable, Mapping, Sequence

from .stats import Estimate
from .summary import Table


def _figure(estimate: Estimate | None, scale: float = 1) -> str:
    """Three significant digits, and the margin to the same place."""
    if estimate is None:
        return "-"
    value, margin = estimate.value * scale, estimate.margin
    places = max(0, 2 - math.floor(math.log10(value)))
    return f"{value:.{places}f}" + ("" if margin is None else f" ± {margin * scale:.{places}f}")


def _grid(title: str, rows: Sequence[str], columns: Sequence[str], cell: Callable[[str, str], str]) -> str:
    lines = [[title, *columns], *([row, *(cell(row, column) for column in columns)] for row in rows)]
    widths = [max(4, *map(len, column)) for column in zip(*lines)]
    padded = [[line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines]
    padded.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)


def _suite(table: Table) -> list[str]:
    overall = "geometric mean"

    def time(benchmark: str, system: str) -> str:
        result = table.result(benchmark, system)
        if result.failure:
            return "timed out" if result.timed_out else "FAILED"
        return _figure(table.mean(benchmark, system), 1000)

    def speedup(benchmark: str, baseline: str) -> str:
        if benchmark != overall:
            return _figure(table.speedup(benchmark, baseline))
        estimate, count = table.overall_speedup(baseline)
        total = len(table.benchmarks)
        return f"**{_figure(estimate)}**" + (f" ({count} of {total})" if count < total else "")

    def memory(benchmark: str, system: str) -> str:
        result = table.result(benchmark, system)
        return "-" if result.failure else f"{result.peak_kib / 1024:.0f}"

    def crossings(benchmark: str, system: str) -> str:
        result = table.result(benchmark, system)
        counts = (result.crossings, result.values_converted)
        return " / ".join("-" if count is None else f"{count:,}" for count in counts)

    parts = [f"## {table.suite}", _grid("Time, ms", table.benchmarks, table.systems, time)]
    if table.baselines:
        parts.append(_grid("Speed-up over", [*table.benchmarks, overall], table.baselines, speedup))
    parts.append(_grid("Peak memory, MiB", table.benchmarks, table.systems, memory))
    if counted := list(dict.fromkeys(result.system for result in table.results if result.crossings is not None)):
        parts.append(_grid("Crossings / values converted", table.benchmarks, counted, crossings))
    if failures := [f"- {r.benchmark} on {r.system}: {r.failure}" for r in table.results if r.failure]:
        parts.append("\n".join(failures))
    return parts


def render(setting: Mapping[str, str], tables: Sequence[Table]) -> str:
    parts = [
        "# Benchmark results",
        "Times are means with warm-up included; ± is a 99% confidence interval over processes. A speed-up above 1 means"
        " that sqpyte is faster. Peak memory includes the mapped pages of the database.",
        "\n".join(f"- {name}: {value}" for name, value in setting.items()),
    ]
    return "\n\n".join(parts + [part for table in tables for part in _suite(table)]) + "\n"
