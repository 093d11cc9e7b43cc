"""Runs inside the runtime under test: executes each program of a batch, and prints a line of what it observed."""

import gc
import json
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
    """Says whether every further run leaves objects behind. Classes and code live for ever, so it compiles once."""
    definitions, _, rest = source.partition("# run\n")
    space = {"log": lambda item: None, "__name__": "case"}
    exec(definitions, space)
    code, counts = compile(rest, "case", "exec"), []
    for _ in range(6):
        try:
            exec(code, space)
        except Exception:
            pass
        gc.collect()
        counts.append(len(gc.get_objects()))
    return f"leaks {counts}" if all(a < b for a, b in zip(counts, counts[1:])) else "steady"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.unraisablehook = lambda event: None
    with open(sys.argv[2]) as batch:
        for program in json.load(batch):
            print({"observe": observe, "growth": growth}[sys.argv[1]](program), flush=True)
