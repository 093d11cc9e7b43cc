"""Hot calls of native class methods, and of `encode` and `decode`, whose receivers and arguments change."""

import json
from datetime import date, datetime


class Day(date):
    made = 0

    def __new__(cls, *parts):
        self = super().__new__(cls, *parts)
        Day.made += 1
        return self


class Stranger:
    fromisoformat = date.__dict__["fromisoformat"]


def tally(cases, action):
    seen = {}
    for i in range(3000):
        try:
            result = repr(action(*cases[i // 500 % len(cases) if i < 2500 else i % len(cases)]))
        except (TypeError, ValueError, LookupError) as error:
            result = type(error).__name__
        seen[result] = seen.get(result, 0) + 1
    print(seen)


owners = [date, datetime, Day, date(2000, 1, 1), Day(2000, 1, 1), Stranger]
tally([(owner, text) for text in ("2024-02-29", "2023-02-29") for owner in owners], lambda o, t: o.fromisoformat(t))
tally([(owner,) for owner in owners], lambda owner: (owner.fromisoformat.__self__, owner.fromisoformat.__name__))
tally([(int, b"\1\2"), (bool, b"\0"), (7, b"\xff" * 9), (int, [1]), (int, "x")], lambda o, b: o.from_bytes(b, "little"))
print(Day.made)

names = ["utf-8", "UTF-8", "latin-1", "utf-16", "none such", None]
tally([("é",), ("",), ("x",), ("\ud800",)], lambda text: text.encode())
tally([("é", name) for name in names], lambda text, name: text.encode(name))
tally([(b"\xc3\xa9",), (b"",), (b"x",), (b"\xed\xa0\x80",), (bytearray(b"ab"),)], lambda data: data.decode())
tally([(b"\xc3\xa9", name) for name in names], lambda data, name: data.decode(name))

tally([("[1]",), (" [1]\n",), ("[1] x",), ("",), ("\x00",), (b"{}",)], lambda text: json.JSONDecoder().decode(text))
tally([(True, None), (False, (",", ":")), (True, 1)], lambda s, p: json.dumps({"b": 1, "a": 2}, sort_keys=s, separators=p))
