import os
import re
import traceback
import warnings


def average(rows):
    return sum(rows) / len(rows) + 1


def report(table):
    try:
        return [average(table["rows"])]
    except ZeroDivisionError as error:
        error.add_note("the table is empty")
        raise LookupError("no average") from error


def show(action):
    try:
        action()
    except Exception:
        print(re.sub(r'File ".*/', 'File "', traceback.format_exc()))


show(lambda: report({"rows": []}))
show(lambda: report({})[0])
show(lambda: [].apend(1))
show(lambda: compile("total = (1 +\n", "broken.py", "exec"))
print([(frame.name, frame.line) for frame in (lambda: traceback.extract_stack(limit=1))()])
print("".join(traceback.format_exception(ExceptionGroup("two rows", [ValueError(1), KeyError(2)]))))


def old_api():
    warnings.warn("use new_api", DeprecationWarning, stacklevel=2)


with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("default")
    for _ in range(3):
        old_api()
    warnings.filterwarnings("ignore", "noisy")
    warnings.warn("noisy library")
    warnings.deprecated("gone soon")(average)([1])
print([(w.category.__name__, str(w.message), os.path.basename(w.filename), w.lineno) for w in caught])
with warnings.catch_warnings(action="error"):
    try:
        old_api()
    except DeprecationWarning as warning:
        print(repr(warning))
