"""Runs batches of generated programs in several ways, and shrinks any on which the ways disagree."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random

GUEST = str(Path(__file__).with_name("guest.py"))
CPYTHON = "CPython"
JIT_MODES = ("threshold=2", "threshold=2,stress", "threshold=13")
RETRIES = 20


class Optional(str):
    """A piece of a program that shrinking may remove."""


Program = list[str]


def text(program: Program) -> str:
    return "\n".join(program) + "\n"


@dataclass(frozen=True)
class Comparison:
    generate: Callable[[Random], Program]
    reference: str
    modes: tuple[str, ...]
    measure: str = "observe"
    wrapper: tuple[str, ...] = ()
    reference_may_waver: bool = False

    def outputs(self, binary: str, mode: str, programs: list[Program]) -> list[str]:
        """A line for each program. A crash or a hang is the line of the program that was running."""
        if mode == self.reference and self.measure == "growth":
            return ["steady"] * len(programs)
        command = [sys.executable] if mode == CPYTHON else [binary, "--jit", mode]
        wrapper = () if mode == self.reference else self.wrapper
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "batch.json").write_text(json.dumps([text(program) for program in programs]))
            try:
                done = subprocess.run(
                    [*wrapper, *command, GUEST, self.measure, "batch.json"],
                    cwd=folder,
                    capture_output=True,
                    timeout=(20 + len(programs)) * (20 if wrapper else 1),
                    env={name: value for name, value in os.environ.items() if name != "SQPYTE_JIT"},
                )
                output = done.stdout
                fault = f"crash {done.returncode} in {mode}: {done.stderr[:1500]!r}" if done.returncode else ""
            except subprocess.TimeoutExpired as late:
                output, fault = late.stdout or b"", f"hang in {mode}"
        lines = output.decode().split("\n")[:-1]
        if fault:
            lines = [*lines[: len(programs) - 1], fault]
            if rest := programs[len(lines) :]:
                lines += self.outputs(binary, mode, rest)
        return lines

    def difference(self, binary: str, mode: str, program: Program) -> str:
        [expected], [found] = (self.outputs(binary, way, [program]) for way in (self.reference, mode))
        return describe(expected, found)

    def reference_wavers(self, binary: str, program: Program, found: str) -> bool:
        """Whether the reference gives this too, at times. On a rare damaged file SQLite's own answer varies by run."""
        if not self.reference_may_waver:
            return False
        answers = {self.outputs(binary, self.reference, [program])[0] for _ in range(RETRIES)}
        return len(answers) > 1 and found in answers

    def shrink(self, binary: str, mode: str, program: Program) -> Program:
        """Drops runs of optional pieces, halving their length, for as long as the difference stays."""
        size = len(program)
        while size := size // 2:
            for start in reversed(range(0, len(program), size)):
                kept = [piece for piece in program[start : start + size] if not isinstance(piece, Optional)]
                smaller = program[:start] + kept + program[start + size :]
                if len(smaller) < len(program) and self.difference(binary, mode, smaller):
                    program = smaller
        return program

    def __call__(self, binary: str, seeds: range) -> list[str]:
        """Reports the first program of the batch that differs, if any does."""
        programs = [self.generate(Random(seed)) for seed in seeds]
        wanted = self.outputs(binary, self.reference, programs)
        for mode in self.modes:
            for seed, program, expected, found in zip(
                seeds, programs, wanted, self.outputs(binary, mode, programs), strict=True
            ):
                if (difference := describe(expected, found)) and not self.reference_wavers(binary, program, found):
                    if not self.difference(binary, mode, program):
                        return [f"seed {seed}, --jit {mode}, only in the batch from {seeds.start}\n{difference}"]
                    program = self.shrink(binary, mode, program)
                    path = Path(tempfile.gettempdir(), f"sqpyte-{self.generate.__module__}-{seed}.py")
                    path.write_text("log = print\n" + text(program))
                    return [f"seed {seed}, --jit {mode}, shrunk to {path}\n{self.difference(binary, mode, program)}"]
        return []


def describe(expected: str, found: str) -> str:
    if expected == found:
        return ""
    start = max(0, len(os.path.commonprefix([expected, found])) - 80)
    return f"  expected {expected[start : start + 400]}\n  found    {found[start : start + 1600 if start == 0 else start + 400]}"
