"""The events that an audit hook hears, and that a hook can refuse."""

import os
import pathlib
import sqlite3
import subprocess
import sys

WANTED = ("open", "os.", "import", "compile", "exec", "sqlite3.connect", "subprocess.Popen", "own")
heard = []


def hook(event, arguments):
    if event == "os.rmdir" and arguments[0] == "kept":
        raise PermissionError(event)
    if event.startswith(WANTED):
        heard.append((event, arguments))


def show(count=None, only=""):
    print([(event, *arguments[:count]) for event, arguments in heard if event.startswith(only)])
    heard.clear()


sys.addaudithook(hook)
sys.audit("own", 1, 2)
os.mkdir("kept")
open("file", "w").close()
os.rename(pathlib.Path("file"), dst="other")
os.chmod("other", 0o600)
os.unlink("other")
os.listdir()
show()
try:
    os.rmdir("kept")
except PermissionError:
    print(os.path.isdir("kept"))
eval(compile("1", "name", "eval"))
print([(event, getattr(arguments[0], "co_filename", arguments)) for event, arguments in heard])
heard.clear()
__import__("colorsys")
show(2, "import")
sqlite3.connect(":memory:").close()
print([event for event, _ in heard])
subprocess.run(["true"], check=True)
show(2, "subprocess")
