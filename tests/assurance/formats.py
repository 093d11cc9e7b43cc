"""Pickles, XML, CSV and JSON, made by damaging sound samples, and read through each of their parsers.

An older CPython words and places some errors otherwise, so before 3.14 only results and failure itself are compared.
"""

import io
import pickle
import pickletools
import re
import sys
from collections import OrderedDict
from collections.abc import Sequence
from random import Random

from compare import Optional, Program

IS_CURRENT = sys.version_info >= (3, 14)
CASES = 50

ATTEMPT = f"""\
IS_CURRENT = {IS_CURRENT}
def attempt(action, detail=str):
    try:
        log(action())
    except Exception as error:
        log((type(error).__name__, detail(error)) if IS_CURRENT else "failed")
"""


def mutate(random: Random, data: bytes, words: Sequence[bytes]) -> bytes:
    for _ in range(random.choice((0, 1, 1, 1, 1, 2, 2, 3))):
        start, other = random.randint(0, len(data)), random.randint(0, len(data))
        word, copied = random.choice(words), data[other : other + random.randint(1, 24)]
        edits = ((word, 0), (word, 1), (b"", 1), (b"", random.randint(2, 16)), (copied, 0), (random.randbytes(1), 1))
        new, removed = random.choice(edits) if random.random() < 0.93 else (b"", len(data))
        data = data[:start] + new + data[start + removed :]
    return data


# A pickle can name nothing but what `find_class` offers here, and none of that has an effect outside its result.
PICKLE_PRELUDE = """\
import collections, io, pickle
def shape(value, seen):
    kind = type(value).__name__
    if isinstance(value, (int, float, complex, str, bytes, bytearray, type(None))):
        return kind, value
    if callable(value) or isinstance(value, memoryview):
        return kind
    if isinstance(value, (set, frozenset)):
        return kind, sorted(ascii(shape(item, dict(seen))) for item in value)
    if id(value) in seen and value != ():
        return seen[id(value)][0]
    seen[id(value)] = len(seen), value
    parts = value if isinstance(value, (list, tuple)) else (value if isinstance(value, dict) else vars(value)).items()
    return kind, [shape(part, seen) for part in list(parts)]
def load(file):
    class Point:
        pass
    def rebuild(kind, base, state):
        return Point()
    def encode(text, name):
        return str.encode(text, "latin-1")
    known = {"Point": Point, "_reconstructor": rebuild, "encode": encode, "object": None, "set": set}
    known |= {"frozenset": frozenset, "OrderedDict": collections.OrderedDict}
    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            return known[name]
        def persistent_load(self, key):
            return "persistent", key
    try:
        return shape(Unpickler(file, encoding="latin-1", buffers=[b"ab"]).load(), {})
    except (MemoryError, OverflowError):
        # CPython allocates by a length before it finds that the data is shorter.
        raise pickle.UnpicklingError from None
def check(data):
    attempt(lambda: load(io.BytesIO(data)), lambda error: None)
    attempt(lambda: load(io.BufferedReader(io.BytesIO(data), 16)), lambda error: None)
"""


class Point:
    def __init__(self, **fields: object) -> None:
        vars(self).update(fields)


def pickle_samples() -> list[bytes]:
    shared: list[object] = ["é\n\\", b"\0\xff"]
    shared.append((shared, shared[0]))
    values = [
        [None, True, 0, 255, 65536, -1, 2**40, -(2**70), 1.5, (), (1,), (1, 2, 3, 4)],
        {"rows": shared, 2: {"again": shared}, "\U0001f600": b""},
        [Point(x=1, y=[2]), {1, 2}, frozenset([3]), OrderedDict(a=1)],
    ]
    samples = [pickle.dumps(value, protocol) for value in values for protocol in range(6)]
    old = b"(S'a\\tb'\np1\nU\x01\xe9T\x01\0\0\0z(im\nPoint\n(cm\nset\noPkey\nK\x01Q2(K\x011g1\nl."
    return [*samples, old, b"\x80\x05(\x97\x98\x96\x01\0\0\0\0\0\0\0a\x8b\x01\0\0\0\xffcm\nPoint\n)}\x92t."]


def is_affordable(data: bytes) -> bool:
    """Whether CPython can load it in little memory: its memo is an array, as long as the largest index."""
    stream = io.BytesIO(data)
    try:
        return all("PUT" not in op.name or int(arg or 0) < 100_000 for op, arg, _ in pickletools.genops(stream))
    except (ValueError, OverflowError, MemoryError):
        return not any(code in data[stream.tell() :] for code in b"pr")


def pickles(random: Random) -> Program:
    samples, words = pickle_samples(), [opcode.code.encode("latin-1") for opcode in pickletools.opcodes]
    mutants = (mutate(random, random.choice(samples), words) for _ in range(CASES))
    # Before 3.14, an integer with a leading zero was octal.
    usable = (data for data in mutants if IS_CURRENT or not any(text in data for text in (b"I0", b"L0", b"-0")))
    return [ATTEMPT, PICKLE_PRELUDE, *(Optional(f"check({data!r})") for data in usable if is_affordable(data))]


XML_PRELUDE = """\
import pyexpat, xml.etree.ElementTree as ET
def feed(parse, data, size):
    for start in range(0, len(data), size):
        parse(data[start : start + size])
def events(data, size, separator, skipped, external):
    parser, seen = pyexpat.ParserCreate(None, separator), []
    def listen(parser, name):
        def handler(*arguments):
            if name == "ExternalEntityRefHandler":
                seen.append((name, arguments[1:]))
                child = parser.ExternalEntityParserCreate(arguments[0])
                return child.Parse(external.get(arguments[2], b""), True)
            seen.append((name, arguments, IS_CURRENT and (parser.CurrentLineNumber, parser.CurrentColumnNumber)))
            return 1
        setattr(parser, name, handler)
    names = sorted(name for name in dir(parser) if "Handler" in name)
    for number, name in enumerate(names):
        if not skipped >> number & 1:
            listen(parser, name)
    parser.SetParamEntityParsing(2 if external else 0)
    parser.ordered_attributes = parser.namespace_prefixes = skipped & 1
    try:
        feed(parser.Parse, data, size)
        parser.Parse(b"", True)
    finally:
        if IS_CURRENT:
            log(seen)
    return not IS_CURRENT and [event for event in seen if event[0].startswith(("Start", "End"))]
def tree(data, size):
    parser = ET.XMLPullParser(("start", "end", "comment", "pi", "start-ns", "end-ns"))
    feed(parser.feed, data, size)
    seen = list(parser.read_events())
    parser.close()
    seen += parser.read_events()
    return [(kind, (it.text, it.tail, it.attrib, kind == "end" and it.tag) if ET.iselement(it) else it) for kind, it in seen]
def check(data, size, *options):
    attempt(lambda: events(data, size, *options))
    attempt(lambda: tree(data, size))
"""

XML_SAMPLES = [
    '<?xml version="1.0" encoding="UTF-8"?>\n<!-- top --><rows n="2">\r\n <row id=\'1\' t="a\tb&#10;&lt;">café ]</row>'
    "<é/><![CDATA[ <a> ]]\n]]><?app do it?>&amp;&#x1F600;</rows>\n<!-- end --><?z?> ",
    '<a xmlns="urn:a" xmlns:p="urn:p" xml:lang="en"><p:b p:c="1" c="2" xmlns:q="urn:p"><c xmlns="" q:d=""/></p:b></a>',
    '<!DOCTYPE a [<!ENTITY t "x &#38;#60; y"><!ENTITY m "<b k=\'&t;\'>&t;</b>"><!ENTITY t "again">\n'
    '<!ATTLIST b k NMTOKENS #IMPLIED j (u|v) "u" f CDATA #FIXED " &t; "><!-- c -->]><a>&m;<b k=" 1  2 "/></a>',
    '<?xml version="1.0" standalone="no"?><!DOCTYPE a PUBLIC " -//x  y" "subset" [\n<!ELEMENT a (b?,(c|d)*,e+)>'
    '<!ELEMENT b (#PCDATA|c)*><!ELEMENT c EMPTY><!NOTATION n PUBLIC "n"><!ENTITY u SYSTEM "u" NDATA n>'
    '<!ATTLIST c n NOTATION (n) #REQUIRED><!ENTITY x SYSTEM "text">]><a>&x;&v;<c/></a>',
    '<?xml version="1.0" standalone="yes"?><!DOCTYPE a [<!ENTITY % p "<!ENTITY e \'1\'>"> %p; <!ENTITY f "2">]><a>&f;</a>',
    '<!DOCTYPE a [<!ENTITY % s SYSTEM "subset">%s;<!ENTITY f "2"><?pi?>]><a z="&f;">&v;</a>',
]
EXTERNAL = {
    "subset": b'<!ENTITY % k "INCLUDE"><![%k;[<!ENTITY v "%k;!">]]><![IGNORE[<![ x ]]>]]><!ATTLIST a d CDATA "1">',
    "text": b'<?xml encoding="utf-8"?>one<i>two</i>',
}
XML_WORDS = b"< > / & ; \" ' = : % # [ ] ]]> <!-- -- ?> <a> </a> <b/> &t; &m; &u; &#0; %p; ( ) | , * xmlns xml \xc3".split()


def xml(random: Random) -> Program:
    words = [*XML_WORDS, b" ", b"\r", b"\n", b"\r\n", "é".encode(), "\u00d7".encode()]

    def case() -> str:
        data, external = mutate(random, random.choice(XML_SAMPLES).encode(), words), dict(EXTERNAL)
        size = random.choice((1000, 1000, 1000, 1, 7, 50))
        # By design, a name such as UTF8 means UTF-8 here. CPython then accepts only ASCII.
        data = re.sub(rb'encoding="UTF[-_]*8?[-_]*"', b'encoding="UTF-8"', data)
        # In other encodings, Expat places an error otherwise if a keyword has a letter past ASCII.
        if random.random() < 0.15 and not re.search(rb"<![A-Z]*[\x80-\xff]", data):
            encoding = random.choice(("UTF-16", "UTF-16BE", "ISO-8859-1", "cp1252"))
            data = data.decode(errors="replace").replace("UTF-8", encoding).encode(encoding, "replace")
            size = 2000
        if random.random() < 0.3 and IS_CURRENT:
            external = {name: mutate(random, text, words) for name, text in external.items()}
        skipped = random.choice((0, random.getrandbits(22)))
        options = (size, random.choice((None, " ")), skipped, random.choice(({}, external)))
        # Older releases of Expat take any version.
        is_usable = IS_CURRENT or b'version="1.0"' in data or b"version" not in data.replace(b"\0", b"")
        return f"check({data!r}, *{options!r})" if is_usable else ""

    return [ATTEMPT, XML_PRELUDE, *(Optional(case()) for _ in range(CASES))]


CSV_PRELUDE = """\
import csv, io
def written(rows, options):
    out = io.StringIO()
    csv.writer(out, **options).writerows(rows)
    return out.getvalue()
def check(text, options):
    rows = []
    attempt(lambda: rows.extend(csv.reader(io.StringIO(text, newline=""), **options)))
    log(rows)
    if IS_CURRENT:
        attempt(lambda: written(rows, options))
"""
CSV_SAMPLES = [
    'id,name,note\r\n1,"Ré, A","said ""no""\nand left"\r\n2,,""\r\n\r\n3, x,y\\,z\n',
    "1.5;2;'a;b'\n-3e2; 4;'it''s'\n;;\n",
    '1,2.5,"x"\n,"",7\r8 9,"a\\"b"',
]


def csv(random: Random) -> Program:
    words = [letter.encode() for letter in ",;\"' \\\r\né\0"]
    choices: dict[str, Sequence[object]] = {
        "delimiter": ";é " if IS_CURRENT else ";é",
        "quotechar": "'",
        "escapechar": "\\",
        "doublequote": [False],
        "skipinitialspace": [True],
        "strict": [True],
        "quoting": range(6) if IS_CURRENT else (0, 1, 3),
    }

    def case() -> str:
        text = mutate(random, random.choice(CSV_SAMPLES).encode(), words).decode(errors="replace")
        options = {name: random.choice(values) for name, values in choices.items() if random.random() < 0.3}
        return f"check({text!a}, {options!a})"

    return [ATTEMPT, CSV_PRELUDE, *(Optional(case()) for _ in range(CASES))]


JSON_PRELUDE = """\
import json
def check(text, reading, writing):
    attempt(lambda: json.loads(text, **reading))
    attempt(lambda: json.dumps(json.loads(text, **reading), **writing))
"""
JSON_SAMPLES = [
    '{"id": 12, "tags": ["a", "b\\n\\u00e9\\ud83d\\ude00", "a longer text, é"], "z": {"y": null, "id": true}, "id": 0}',
    " [0, -1, 1.5, -0.0, 1e3, 2.5E-7, 1e999, 123456789012345678901234567890, NaN, -Infinity, [], {}, false]\n",
    '"quotes \\" and \\\\ and \\/ and \x7f, then \\udc00 alone"',
]


def json(random: Random) -> Program:
    words = [*b'" \\ , : [ ] { } - . e 0 \\u \\ud800 null \x01 \xc3\xa9'.split(), b" ", b"\n"]
    reading = ("", "", "strict=False", "object_pairs_hook=list", "parse_int=str, parse_float=str, parse_constant=str")
    writing = ("", "indent=1", "sort_keys=True", "ensure_ascii=False", "allow_nan=False, separators=',:'")

    def case() -> str:
        text = mutate(random, random.choice(JSON_SAMPLES).encode(), words).decode(errors="replace")
        return f"check({text!a}, dict({random.choice(reading)}), dict({random.choice(writing)}))"

    return [ATTEMPT, JSON_PRELUDE, *(Optional(case()) for _ in range(CASES))]
