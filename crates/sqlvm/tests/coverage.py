#!/usr/bin/env python3
"""Shows which branches of the SQL handlers, and which opcodes, the random tests reach.

    python3 crates/sqlvm/tests/coverage.py [SCRIPTS]

It runs so many random scripts, and fewer cases of damage and of failed allocations, in an instrumented release build.
It counts LLVM's regions, of which each arm, each side of a condition and the early return of each `?` has its own. It
needs llvm-cov and llvm-profdata of the version that `rustc -vV` names.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

CRATE = Path(__file__).resolve().parents[1]
SOURCE = CRATE / "src"
PROFILES = CRATE.parents[1] / "target" / "coverage"
HANDLERS = ("ops", "view", "native", "run.rs", "statement.rs", "handle.rs", "fallback.rs")
# Each test, and how many scripts there are to one of its cases.
TESTS = {"random_scripts": 1, "damaged_files": 30, "failed_allocation": 15}


class Region(NamedTuple):
    file: str
    line: int
    column: int
    end_line: int
    end_column: int

    def __str__(self) -> str:
        text = (SOURCE / self.file).read_text().splitlines()[self.line - 1]
        end = self.end_column - 1 if self.end_line == self.line else len(text)
        marked = f"{text[: self.column - 1]}«{text[self.column - 1 : end]}»{text[end:]}"
        return f"{self.file}:{self.line}: {marked.strip()}"


def output(*command: str | Path, **settings: str) -> str:
    return subprocess.run(command, cwd=CRATE, env=os.environ | settings, stdout=subprocess.PIPE, text=True).stdout


def llvm(tool: str) -> str:
    version = re.findall(r"LLVM version: (\d+)", output("rustc", "-vV"))[0]
    rustups = Path(output("rustc", "--print", "target-libdir").strip()).with_name("bin")
    found = shutil.which(f"{tool}-{version}") or shutil.which(tool, path=rustups)
    return found or sys.exit(f"{tool} is missing: install llvm-{version}, or `rustup component add llvm-tools`")


def compile_crate(command: list[str]) -> None:
    """Stands in for rustc. Only this crate and its tests are instrumented, so that the JIT keeps its speed."""
    if os.environ.get("CARGO_CRATE_NAME") in ("sqpyte_sqlvm", "sqlvm"):
        command += ["-Cinstrument-coverage", "-Csymbol-mangling-version=v0"]
    os.execvp(command[0], command)


def build() -> tuple[str, list[str]]:
    """The test program, and the names of all of SQLite's opcodes."""
    lines = output(
        *"cargo test --release --test sqlvm --no-run --message-format=json-render-diagnostics".split(),
        RUSTC_WORKSPACE_WRAPPER=str(Path(__file__).resolve()),
    )
    messages = [json.loads(line) for line in lines.splitlines()]
    programs = [message["executable"] for message in messages if message.get("executable")]
    if not programs:
        sys.exit("the build failed")
    generated = next(m["out_dir"] for m in messages if "out_dir" in m and "sqpyte-sqlvm" in m["package_id"])
    return programs[0], re.findall(r"const (OP_\w+)", Path(generated, "internals.rs").read_text())


def measure(program: str, scripts: int) -> tuple[Counter[Region], Counter[Region]]:
    """How often each region ran at all, and how often each that can be traced was recorded."""
    shutil.rmtree(PROFILES, ignore_errors=True)
    profile = str(PROFILES / "%m.profraw")
    for test, share in TESTS.items():
        print(output(program, test, "--nocapture", SQLVM_CASES=str(scripts // share), LLVM_PROFILE_FILE=profile))
    merged = PROFILES / "merged"
    output(llvm("llvm-profdata"), "merge", "--output", merged, *PROFILES.glob("*.profraw"))
    report = json.loads(output(llvm("llvm-cov"), "export", program, f"--instr-profile={merged}"))
    ran: Counter[Region] = Counter()
    recorded: Counter[Region] = Counter()
    for function in report["data"][0]["functions"]:
        for line, column, end_line, end_column, count, file, *_ in function["regions"]:
            name = os.path.relpath(function["filenames"][file], SOURCE)
            if name.startswith(HANDLERS):
                region = Region(name, line, column, end_line, end_column)
                ran[region] += count
                if "Recorder" in function["name"]:
                    recorded[region] += count
    return ran, recorded


def gaps(counts: dict[Region, int]) -> list[Region]:
    """The regions with no count, with neighbours joined into one."""
    runs = [list(run) for (_, count), run in groupby(sorted(counts), lambda r: (r.file, counts[r])) if count == 0]
    return [run[0]._replace(end_line=run[-1].end_line, end_column=run[-1].end_column) for run in runs]


def main() -> None:
    program, opcodes = build()
    ran, recorded = measure(program, int(sys.argv[1]) if sys.argv[1:] else 6000)
    print("Run, but never recorded:", *gaps({r: count for r, count in recorded.items() if ran[r]}), sep="\n  ")
    print("Never run:", *gaps(ran), sep="\n  ")
    used = output(program, "list_opcodes", "--ignored", "--nocapture", LLVM_PROFILE_FILE=os.devnull).split()
    unused = [opcode for opcode in opcodes if opcode not in used]
    print("In no statement:", *unused)
    print(f"\nRegions run: {len(+ran)} of {len(ran)}, with {len(gaps(ran))} gaps.")
    print(f"Regions recorded: {len(+recorded)} of {len(recorded)}.")
    print(f"Opcodes: {len(opcodes) - len(unused)} of {len(opcodes)}.")


if __name__ == "__main__":
    if os.environ.get("RUSTC_WORKSPACE_WRAPPER") == str(Path(__file__).resolve()):
        compile_crate(sys.argv[1:])
    main()
