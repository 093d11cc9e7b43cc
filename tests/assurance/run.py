"""Checks that the JIT changes no answer and loses no data. See docs/testing.md."""

import argparse
import os
import sys
import time
from collections.abc import Callable

import damage
import decimals
import faults
import formats
import limits
import mixtures
import patterns
import power
import programs
import rivals
import scaling
import zones
import threads
from compare import CPYTHON, JIT_MODES, Comparison

STOCK = "off,stock-sql"
VALGRIND = ("valgrind", "-q", "--error-exitcode=99", "--exit-on-first-error=yes")

# Each check takes the binary and some seeds, and gives its failures. The number is its cases in a brief run.
CHECKS: dict[str, tuple[Callable[[str, range], list[str]], int]] = {
    "programs": (Comparison(programs.generate, CPYTHON, ("off", *JIT_MODES)), 100),
    "mixtures": (Comparison(mixtures.generate, STOCK, ("off", *JIT_MODES)), 100),
    "damage": (Comparison(damage.generate, STOCK, ("off", *JIT_MODES), reference_may_waver=True), 100),
    "patterns": (Comparison(patterns.generate, CPYTHON, JIT_MODES[:1]), 20),
    "decimals": (Comparison(decimals.generate, CPYTHON, JIT_MODES[:1]), 20),
    "zones": (Comparison(zones.generate, CPYTHON, JIT_MODES[:1]), 10),
    "pickles": (Comparison(formats.pickles, CPYTHON, JIT_MODES[:1]), 20),
    "xml": (Comparison(formats.xml, CPYTHON, JIT_MODES[:1]), 20),
    "csv": (Comparison(formats.csv, CPYTHON, JIT_MODES[:1]), 20),
    "json": (Comparison(formats.json, CPYTHON, JIT_MODES[:1]), 20),
    "program-leaks": (Comparison(programs.generate, STOCK, JIT_MODES[:2], "growth"), 10),
    "mixture-leaks": (Comparison(mixtures.generate, STOCK, JIT_MODES[:2], "growth"), 10),
    "program-valgrind": (Comparison(programs.generate, STOCK, JIT_MODES[:1], wrapper=VALGRIND), 0),
    "mixture-valgrind": (Comparison(mixtures.generate, STOCK, JIT_MODES[:1], wrapper=VALGRIND), 0),
    "kills": (faults.kills, 10),
    "faults": (faults.refusals, len(faults.REFUSALS)),
    "power-cuts": (power.check, 2),
    "rivals": (rivals.check, 20),
    "threads": (threads.check, 20),
    "limits": (limits.check, len(limits.LIMITS)),
    "scaling": (scaling.check, 0),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="the sqpyte command to test")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(CHECKS)}")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--cases", type=int, help="the number of cases for each check")
    length.add_argument("--minutes", type=float, help="the time for each check")
    parser.add_argument("--seed", type=int, default=0, help="the first case's seed")
    parser.add_argument("--batch", type=int, default=100, help="the most cases that share a process and its time limit")
    options = parser.parse_args()
    if unknown := set(options.names) - set(CHECKS):
        parser.error(f"no check is named {', '.join(sorted(unknown))}")
    failed = False
    for name in options.names or [name for name, (_, brief) in CHECKS.items() if brief]:
        check, brief = CHECKS[name]
        cases = sys.maxsize if options.minutes else options.cases or brief or 10
        start, done, failures = time.monotonic(), 0, 0
        while done < cases and not (options.minutes and time.monotonic() - start > 60 * options.minutes):
            seeds = range(options.seed + done, options.seed + min(cases, done + options.batch))
            for failure in check(os.path.abspath(options.binary), seeds):
                print(f"{name}: {failure}", flush=True)
                failures += 1
            done += len(seeds)
        print(f"{name}: {done} cases, {failures} failed, {time.monotonic() - start:.0f} s", flush=True)
        failed |= failures > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
