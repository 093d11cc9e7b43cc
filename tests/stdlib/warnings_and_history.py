"""The native half of `warnings`, and the history of `readline`."""

import readline
import warnings


def noisy(level):
    warnings.warn("careful", RuntimeWarning, stacklevel=level)


for action in ("always", "default", "module", "once", "ignore"):
    with warnings.catch_warnings(record=True, action=action) as caught:
        for _ in range(2):
            noisy(1)
            noisy(2)
    print(action, [it.lineno for it in caught])
with warnings.catch_warnings(action="error"):
    for call in (
        lambda: noisy(1),
        lambda: warnings.warn("x", int),
        lambda: warnings.warn_explicit("y", Warning, "f", 1),
    ):
        try:
            call()
        except Exception as error:
            print(repr(error))

for line in "abcd":
    readline.add_history(line)
readline.remove_history_item(0)
readline.replace_history_item(0, "B")
readline.set_history_length(2)
readline.write_history_file("history")
readline.read_history_file("history")
print([readline.get_history_item(at) for at in range(readline.get_current_history_length() + 2)])
