"""Reading and writing CSV in several dialects."""

import csv
import io


def attempt(function):
    try:
        return function()
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def write(rows, **options):
    out = io.StringIO(newline="")
    csv.writer(out, **options).writerows(rows)
    return out.getvalue()


def read(text, **options):
    return list(csv.reader(io.StringIO(text, newline=""), **options))


ROWS = [["plain", "a,b", 'say "é"', "two\r\nlines", " pad", "", None, 1, 2.5], [""], ["back\\slash", "§"]]
for options in [
    {},
    {"dialect": "excel-tab", "quoting": csv.QUOTE_ALL},
    {"delimiter": "§", "quotechar": "é", "lineterminator": "\n"},
    {"quoting": csv.QUOTE_NONNUMERIC},
    {"quoting": csv.QUOTE_STRINGS},
    {"quoting": csv.QUOTE_NOTNULL},
    {"doublequote": False, "escapechar": "\\", "skipinitialspace": True},
    {"quoting": csv.QUOTE_NONE},
]:
    print(repr(attempt(lambda: write(ROWS, **options))), attempt(lambda: read(write(ROWS, **options), **options)))

for text in ('a,"b"c,d"e\n', "a,\n\n,", '"open\nstill', 'a,"",b\r', "a" * 131073):
    print(attempt(lambda: read(text)), attempt(lambda: read(text, strict=True)))
print(attempt(lambda: list(csv.reader(["a\nb"]))), attempt(lambda: list(csv.reader([b"a"]))), sep="\n")
print(attempt(lambda: read("", delimiter="::")), attempt(lambda: read("", delimiter='"')), sep="\n")

SALES = "id;name;price\n1;'Tea; green';2.5\n2;'Rye';1;extra\n\n3\n"
reader = csv.DictReader(io.StringIO(SALES), dialect=csv.Sniffer().sniff(SALES), restkey="more")
print(list(reader), reader.line_num)
out = io.StringIO()
writer = csv.DictWriter(out, ["b", "a"], dialect="unix", restval="-")
writer.writeheader()
writer.writerow({"a": 1})
print(repr(out.getvalue()), sorted(csv.list_dialects()))
