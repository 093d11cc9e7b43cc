"""pdb stops, steps, changes a variable and goes on."""

import io
import pdb
import re


def double(n):
    result = n * 2
    return result


def main():
    total = 0
    pdb.Pdb(stdin=commands, stdout=shown, readrc=False, nosigint=True, backend=backend).set_trace()
    for n in range(3):
        total += double(n)
    return total


for backend in "settrace", "monitoring":
    commands, shown = io.StringIO("n\nn\ns\nn\nn\n!result = 100\nr\ntbreak 18\nc\np total\nc\n"), io.StringIO()
    print(main(), re.findall(r"\((\d+)\)(\w+)\(\)", shown.getvalue()), re.findall(r"\(Pdb\) (\d+)", shown.getvalue()))
