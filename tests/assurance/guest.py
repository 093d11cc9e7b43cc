"""Runs inside the runtime under test: executes each program of a batch, and prints a line of what it observed."""

import gc
import json
import operator
import sys
import warnings


def observe(source: str) -> str:
    log: list[object] = []
    try:
        exec(source, {"log": log.append, "__name__": "case"})
    except Exception as error:
        log.append(f"uncaught {type(error).__name__}")
    return ascii(log)


def growth(source: str) -> str:
    """Says what a run leaves behind. Names and traced constants live for ever, so it compiles once, and warms up first."""
    import sqpyte  # type: ignore[import-not-found]

    definitions, _, rest = source.partition("# run\n")
    space = {"log": lambda item: None, "__name__": "case"}
    exec(definitions, space)
    code, defined, blocks = compile(rest, "case", "exec"), dict(space), [0] * 6
    for run in range(len(blocks)):
        try:
            exec(code, space)
        except Exception:
            pass
        space.clear()
        space.update(defined)
        blocks[run] = settle()
    # No Python runs between the last two steps, or a trace of this very function might be counted.
    settle()
    _, stats = map(operator.call, [sys._clear_internal_caches, sqpyte.jit_stats])  # type: ignore[attr-defined]
    left = {name: stats[name] for name in ("live_traces", "live_statements") if stats[name]}
    return f"leaks {blocks} {left}" if left or blocks[-3] < blocks[-2] < blocks[-1] else "steady"


def settle() -> int:
    """Discards every trace and all garbage, and counts the blocks that are left."""
    sys._clear_internal_caches()  # type: ignore[attr-defined]
    gc.collect()
    return sys.getallocatedblocks()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.unraisablehook = lambda event: None
    with open(sys.argv[2]) as batch:
        for program in json.load(batch):
            print({"observe": observe, "growth": growth}[sys.argv[1]](program), flush=True)
