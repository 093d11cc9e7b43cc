"""What sqpyte leaves out is refused by name, with the advice to use CPython."""

import sys

for word, attempt in (
    ("numpy", lambda: __import__("numpy")),
):
    if sys.implementation.name == "sqpyte":
        try:
            attempt()
        except (ImportError, RuntimeError) as error:
            assert word in str(error) and "use CPython" in str(error).replace("Use", "use"), error
        else:
            raise AssertionError(word)
    print(word)
