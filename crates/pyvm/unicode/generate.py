"""Writes properties.txt. Run it with the CPython whose version of Unicode is wanted."""

import sys
import unicodedata
from pathlib import Path

HEADER = f"""\
# Unicode {unicodedata.unidata_version}
# Derived by generate.py from the Unicode Character Database, (c) Unicode, Inc., under the Unicode License v3.
# A line holds from its code point to the next line's. Its fields are: code point; category; bidirectional class;
# East Asian width; combining class; flags (see `flag` in chars.rs); numeric value; lower, upper, title and folded case.
# A case mapping is a signed distance, or several code points.
"""


def is_case_ignorable(character: str) -> bool:
    """Python shows this property only through the choice of a final sigma."""
    return f"AΣ{character}".lower()[1] == "ς" and f"AΣ{character}A".lower()[1] == "σ"


def mapping(character: str, mapped: str) -> str:
    if len(mapped) > 1:
        return " ".join(f"{ord(part):X}" for part in mapped)
    return "" if mapped == character else f"{ord(mapped) - ord(character):+}"


def describe(c: str) -> str:
    flags = {
        "A": c.isalpha(),
        "D": c.isdecimal(),
        "G": c.isdigit(),
        "N": c.isnumeric(),
        "W": c.isspace(),
        "P": c.isprintable(),
        "L": c.islower(),
        "U": c.isupper(),
        "T": unicodedata.category(c) == "Lt",
        "I": is_case_ignorable(c),
        "S": c.isidentifier(),
        "C": f"a{c}".isidentifier(),
        "M": unicodedata.mirrored(c),
    }
    fields = [
        unicodedata.category(c),
        unicodedata.bidirectional(c),
        unicodedata.east_asian_width(c),
        str(unicodedata.combining(c)),
        "".join(letter for letter, is_set in flags.items() if is_set),
        str(unicodedata.numeric(c, "")),
        *(mapping(c, mapped) for mapped in (c.lower(), c.upper(), c.title(), c.casefold())),
    ]
    return ";".join(fields)


with open(Path(__file__).with_name("properties.txt"), "w", encoding="ascii") as out:
    out.write(HEADER)
    previous = None
    for code in range(sys.maxunicode + 1):
        if (fields := describe(chr(code))) != previous:
            out.write(f"{code:X};{fields}\n")
        previous = fields
