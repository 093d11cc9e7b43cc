"""Runs a case once and prints its result, then again and again in a loop that gets compiled."""

LOOP = """
for turn in range(230):
    again = outcome(function)
    if again != first:
        print("  differs on turn", turn, again)
        break
"""


def outcome(function):
    try:
        return repr(function())
    except Exception as error:
        return f"raises {type(error).__name__}: {error}"


def case(function):
    first = outcome(function)
    print(f"{function.__name__}: {first}")
    # Each case has a loop of its own, and so a trace of its own.
    exec(LOOP, {"outcome": outcome, "function": function, "first": first})


def attempt(*functions):
    """The outcome of each function."""
    return "; ".join([outcome(function) for function in functions])
