"""Writing and reading JSON, with each option and each kind of mistake."""

import enum
import json
from collections import OrderedDict
from decimal import Decimal


def attempt(function, *args, **keywords):
    try:
        return function(*args, **keywords)
    except Exception as error:
        return f"{type(error).__name__}: {error} {getattr(error, '__notes__', '')}"


class Level(enum.IntEnum):
    HIGH = 3


DOCUMENT = {"text": 'é"\\\n\x7f😀\x01', "numbers": [0, -1.5e-7, 1e16, 2**70, Level.HIGH], "empty": [{}, ()], "no": None}
for options in ({}, {"ensure_ascii": False, "separators": (",", ":")}, {"indent": 1, "sort_keys": True}):
    text = json.dumps(DOCUMENT, **options)
    print(text, json.loads(text) == json.loads(json.dumps(DOCUMENT)))
    assert text == "".join(json.JSONEncoder(**options).iterencode(DOCUMENT))
print(json.dumps({1: 1, 2.5: 2, False: 3, None: 4, (): 5}, skipkeys=True), json.dumps([float("nan"), float("-inf")]))
print(
    json.dumps({"set": {1}, "price": Decimal("1.10")}, default=str), json.dumps(OrderedDict(b=1, a=2)), json.dumps("é")
)

loop = []
loop.append({"again": loop})
for value in (loop, {"a": [1, {2}]}, {(): 1}, [float("inf")]):
    print(attempt(json.dumps, value, allow_nan=False))

print(ascii(json.loads(r'["\ud83d\ude00\ud83d\u00e9\/", -0, -0.0, 1E+2, 123456789012345678901234567890, NaN]')))
print(json.loads('{"a": 1.10, "a": {"b": 2}}', parse_float=Decimal, parse_int=str, object_pairs_hook=list))
print(json.loads('{"é": {}}'.encode("utf-16"), object_hook=len), json.JSONDecoder().raw_decode('"é" rest'))
for text in (
    "",
    "[1,]",
    '{"é":1,}',
    '{"é" 1}',
    "{1:2}",
    '["é" 2]',
    '"a\n"',
    '"\\x"',
    '"\\u12"',
    '\n"é',
    "01",
    "-",
    "[1.]",
):
    print(attempt(json.loads, text))
