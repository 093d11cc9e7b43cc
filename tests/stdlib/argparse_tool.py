import argparse
import contextlib
import io
import os
from pathlib import Path

os.environ["COLUMNS"] = "80"
os.environ["NO_COLOR"] = "1"

parser = argparse.ArgumentParser(prog="load", description="Load files into a database.")
parser.add_argument("-v", "--verbose", action="count", default=0, help="say more")
parser.add_argument("--db", type=Path, default=Path("out.db"), help="the database (default: %(default)s)")
commands = parser.add_subparsers(dest="command", required=True)
add = commands.add_parser("add", help="add files")
add.add_argument("files", nargs="+")
add.add_argument("--batch", type=int, default=100)
add.add_argument("--header", action=argparse.BooleanOptionalAction, default=True)
commands.add_parser("vacuum", help="shrink the file")

print(parser.parse_args(["-vv", "--db=x.db", "add", "a.csv", "b.csv", "--no-header", "--bat", "5"]))
print(parser.parse_known_args(["vacuum", "--fast"]))
print(parser.format_help())

for arguments in (["add"], ["add", "a.csv", "--batch", "many"], ["add", "-h"]):
    output = io.StringIO()
    try:
        with contextlib.redirect_stderr(output), contextlib.redirect_stdout(output):
            parser.parse_args(arguments)
    except SystemExit as stop:
        print(stop.code, output.getvalue())
