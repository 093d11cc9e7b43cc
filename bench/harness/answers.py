"""Decides whether a run gave the right answer. An answer is one line holding a Python literal.

Every system must agree with CPython. Floats may differ in their last digits, because SQLite's `sum` has been
compensated only since 3.43 and H2 adds in an order of its own. sqpyte's modes share one SQLite and have no such
excuse: they must also print exactly what sqpyte prints with no JIT and with SQLite's own bytecode loop.
"""

import ast
import math

RELATIVE_TOLERANCE = 1e-9


def _agree(left: object, right: object) -> bool:
    if type(left) is not type(right):
        return False
    if isinstance(left, float) and isinstance(right, float):
        return math.isclose(left, right, rel_tol=RELATIVE_TOLERANCE)
    if isinstance(left, (list, tuple)) and isinstance(right, (list, tuple)):
        return len(left) == len(right) and all(map(_agree, left, right))
    return left == right


def agree(answer: str, expected: str) -> bool:
    """Whether two answers have the same shape, types and values, with floats equal to within the tolerance."""
    try:
        return answer == expected or _agree(ast.literal_eval(answer), ast.literal_eval(expected))
    except (SyntaxError, ValueError):
        return False


def difference(answer: str, expected: str) -> str:
    """The two answers around the first place where they part."""
    common = next((i for i, (a, b) in enumerate(zip(answer, expected)) if a != b), min(len(answer), len(expected)))
    window = slice(max(0, common - 30), common + 40)
    return f"got `{answer[window]}`, expected `{expected[window]}`"
