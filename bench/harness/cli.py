"""The command line: makes a plan, runs it and writes the reports."""

import argparse
import json
import os
import platform
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from . import build, chart, markdown, summary, systems
from .measure import Result, Runner
from .stats import Estimate
from .suites import SUITES, Suite
from .systems import System, Tools


@dataclass(frozen=True)
class Task:
    suite: Suite
    benchmarks: list[str]
    systems: list[str]
    iterations: int


def _some_of(valid: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        if unknown := [name for name in text.split(",") if name not in valid]:
            raise argparse.ArgumentTypeError(f"unknown name '{unknown[0]}' (choose from {', '.join(valid)})")
        return text.split(",")

    return parse


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not '{text}'")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Compare sqpyte with its variants and its peers. Lists take commas.")
    benchmarks = [name for suite in SUITES.values() for name in suite.benchmarks]
    size = parser.add_mutually_exclusive_group().add_argument
    size("--quick", action="store_true", help="the micro suite on sqpyte, CPython, PyPy and C, in under a minute")
    size("--paper", action="store_true", help="micro and tpch on every system: 5 processes of 50 iterations at scale 1")
    add = parser.add_argument
    add("--suite", type=_some_of(SUITES), help=", ".join(SUITES))
    add("--benchmark", type=_some_of(benchmarks), help="such as select,q6")
    add("--system", type=_some_of(systems.NAMES), help=", ".join(systems.NAMES))
    add("--processes", type=_count, help="fresh processes for each benchmark and system (default: 3)")
    add("--iterations", type=_count, help="repeats in each process (default: 1)")
    add("--timeout", type=_count, default=60, help="seconds allowed for each repeat (default: 60)")
    data = parser.add_mutually_exclusive_group().add_argument
    data("--scale", type=float, help="of the TPC-H database to write (default: 0.1)")
    data("--database", type=Path, help="an existing TPC-H database")
    add("--sqpyte", type=Path, help="the binary to measure (default: build one)")
    add("--cpython", default=shutil.which("python3.14") or "python3", metavar="PATH", help="(default: %(default)s)")
    add("--pypy", default="pypy3", metavar="PATH", help="(default: %(default)s)")
    add("--h2", type=Path, default=Path("/usr/share/java/h2.jar"), metavar="JAR")
    add("--output", type=Path, default=build.OUTPUT / "results", help="the folder for the reports")
    return parser


def plan(arguments: Sequence[str]) -> tuple[argparse.Namespace, list[Task]]:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.database and not options.database.is_file():
        parser.error(f"no such database: {options.database}")
    options.processes = options.processes or (5 if options.paper else 3)
    if options.scale is None:
        options.scale = 1 if options.paper else 0.1
    suites = list(SUITES)
    if not options.benchmark:
        suites = ["micro"] if options.quick else list(systems.PORTED_SUITES) if options.paper else suites
    preset = systems.NAMES if options.paper else ("sqpyte", "cpython", "pypy", "c") if options.quick else None
    tasks = []
    for suite in (SUITES[name] for name in dict.fromkeys(options.suite or suites)):
        benchmarks = [name for name in suite.benchmarks if name in (options.benchmark or suite.benchmarks)]
        wanted = options.system or preset or suite.systems
        names = [name for name in systems.NAMES if name in wanted and systems.runs(name, suite)]
        if benchmarks and names:
            tasks.append(Task(suite, benchmarks, names, options.iterations or (50 if options.paper else 1)))
    if not tasks:
        parser.error("none of those systems runs any of those benchmarks")
    return options, tasks


def _hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def _as_json(estimate: Estimate | None) -> dict[str, float | None] | None:
    return None if estimate is None else {"value": estimate.value, "margin_99": estimate.margin}


def _write_reports(folder: Path, setting: Mapping[str, str], results: Sequence[Result]) -> None:
    tables = summary.tables(results)
    document = {
        "setting": setting,
        "speedups": {t.suite: {name: _as_json(t.overall_speedup(name)[0]) for name in t.baselines} for t in tables},
        "results": [{**asdict(r), "mean": _as_json(t.mean(r.benchmark, r.system))} for t in tables for r in t.results],
    }
    report = markdown.render(setting, tables)
    (folder / "results.json").write_text(json.dumps(document, indent=1) + "\n")
    (folder / "results.md").write_text(report, encoding="utf-8")
    for table in tables:
        (folder / f"{table.suite}.svg").write_text(chart.render(table), encoding="utf-8")
    print(report)
    print(f"The reports are in {folder}", file=sys.stderr)


def _run(options: argparse.Namespace, tasks: Sequence[Task]) -> int:
    options.output.mkdir(parents=True, exist_ok=True)
    database = Path("-")
    if any(task.suite.uses_database for task in tasks):
        database = options.database.resolve() if options.database else build.tpch_database(options.scale)
    binary = (lambda: options.sqpyte.resolve()) if options.sqpyte else build.sqpyte
    tools = Tools(binary, options.cpython, options.pypy, options.h2, database)
    repeats = "the first run" if tasks[0].iterations == 1 else f"{tasks[0].iterations} runs"
    setting = {
        "command": f"`{shlex.join(['python3', *sys.argv])}`",
        "hardware": _hardware(),
        "database": database.name,
        "runs": f"{options.processes} fresh processes, and {repeats} in each",
    }
    ready: dict[str, System] = {}
    for name in dict.fromkeys(name for task in tasks for name in task.systems):
        try:
            ready[name] = systems.prepare(name, tools)
        except build.Unavailable as reason:
            if name == "sqpyte" or name in systems.VARIANTS:
                raise
            setting[name] = f"skipped, because {reason}"
            print(f"{name}: {setting[name]}", file=sys.stderr)
        else:
            if name not in systems.VARIANTS:
                setting[name] = ready[name].version()
    build.launcher()
    has_sqpyte = any(system.is_sqpyte for system in ready.values())
    exact = systems.sqpyte("reference", "off,stock-sql", tools) if has_sqpyte else None
    total = sum(len(task.benchmarks) for task in tasks)
    runner = Runner(options.processes, options.timeout, systems.prepare("cpython", tools), exact, total)
    results: list[Result] = []
    try:
        for task in tasks:
            if available := [ready[name] for name in task.systems if name in ready]:
                for benchmark in task.benchmarks:
                    results += runner.measure(task.suite, benchmark, available, task.iterations)
    finally:  # Ctrl-C keeps what has been measured.
        _write_reports(options.output, setting, results)
    # A peer that is too slow is a finding; anything else that went wrong is an error.
    return int(any(r.failure and (ready[r.system].is_sqpyte or not r.timed_out) for r in results))


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # As Ctrl-C, so that no workload is left running.
    try:
        return _run(*plan(sys.argv[1:]))
    except (build.Unavailable, OSError) as reason:
        print(f"error: {reason}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
