"""Runs the modules of CPython's test suite that `modules.txt` names, and fails on any test that is not listed there."""

import argparse
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

LIST = Path(__file__).with_name("modules.txt")
PREFACE = "# Each module that must pass, and under it the tests that do not yet. `check.py --record` writes those.\n"


def read() -> dict[str, set[str]]:
    entries = re.findall(r"^(\w+)\n((?: .*\n)*)", LIST.read_text(), re.M)
    return {module: set(tests.split()) for module, tests in entries}


def write(failing: dict[str, set[str]]) -> None:
    lines = (f"{module}\n" + "".join(f"  {test}\n" for test in sorted(tests)) for module, tests in failing.items())
    LIST.write_text(PREFACE + "".join(lines))


def failures(runner: str, command: str, module: str) -> dict[str, str]:
    """The reason for each test of a module that CPython passes and the command does not."""
    report = subprocess.check_output([sys.executable, runner, command, module, "-v"], text=True, errors="replace")
    found = dict(re.findall(rf"^  \w+ (?:test\.)?(?:test_{module}\.)?(\S+): (.*)", report, re.M))
    if "'not run'" in report or " of 0 passed" in report:
        found["not-run"] = report[-200:]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runner", help="the path of cpython_tests.py")
    parser.add_argument("command", help="the absolute path of sqpyte, with any options")
    parser.add_argument("modules", nargs="*", help="only these")
    parser.add_argument("--record", action="store_true", help="list what fails now")
    options = parser.parse_args()
    known = read()
    first, *rest = options.modules or known
    # The first run installs CPython, and must not have a rival.
    failing = {first: failures(options.runner, options.command, first)}
    with ThreadPoolExecutor(2) as pool:
        failing |= zip(rest, pool.map(lambda module: failures(options.runner, options.command, module), rest))
    if options.record:
        write(known | {module: set(tests) for module, tests in failing.items()})
        return 0
    new = [f"{it}: {test}: {why}" for it in failing for test, why in failing[it].items() if test not in known[it]]
    print(*new, f"{len(failing)} of CPython's test modules: {len(new)} new failures", sep="\n")
    return int(bool(new))


if __name__ == "__main__":
    sys.exit(main())
