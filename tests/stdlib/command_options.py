"""The options and variables of Python's command."""

import os
import subprocess
import sys

CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "LC_"))}


def run(options, code, **variables):
    command = [sys.executable, *options.split(), *(["-c", "import os, sys; " + code] if code else [])]
    done = subprocess.run(command, env=CLEAN | {"LANG": "C.UTF-8"} | variables, capture_output=True, text=True)
    print(options, *variables, "->", done.returncode, done.stdout.strip().replace(os.getcwd(), ""))


def write(name, text):
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    with open(name, "w") as file:
        file.write(text)


write("checked.py", '"Its docstring."\nassert not print("asserting")')
write("skipped.py", "not Python\nimport sys; print(sys._getframe().f_lineno)")
for name, use in ("colorsys", "colorsys.ONE_THIRD"), ("shop", "from shop import cart"):
    write(f"tools/{name}.py", f"import {name}\ntry: {use}\nexcept Exception as error: print(error)")
write("custom/sitecustomize.py", "import sys; print('customised', '' in sys.path)")
write("home/lib/python3.14/site-packages/mine.py", "")
HAS_MINE = "print(any('home/lib' in folder for folder in sys.path), 'exit' in dir(__builtins__))"

run("-IBbq -X dev -X key=value", "print(sys.flags, sys._xoptions, sys.warnoptions)", PYTHONOPTIMIZE="2")
run("-W error", "print(sys.flags, sys.warnoptions)", PYTHONOPTIMIZE="2", PYTHONUTF8="1", PYTHONWARNINGS="ignore")
run("-O", "import checked; exec('assert 0'); print(__debug__, checked.__doc__, checked.__cached__[-10:])")
run("-OO", "import checked; print(checked.__doc__)")
run("-X pycache_prefix=away", "import checked; print(os.path.exists(checked.__cached__), checked.__cached__[:4])")
run("-B", "import checked; print(os.path.exists(checked.__cached__))")
run("-X cpu_count=77 -X int_max_str_digits=700", "print(os.cpu_count(), sys.get_int_max_str_digits())")
run("-x skipped.py", None)
run("tools/colorsys.py", None)
run("tools/shop.py", None)
for options in "", "-s", "-S":
    run(options, HAS_MINE, PYTHONUSERBASE="home", PYTHONPATH="custom")
