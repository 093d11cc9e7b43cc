"""Regular expressions. A pattern that is used often changes engine, and must go on giving the same answers."""

import itertools
import re
import zlib

PATTERNS = [
    r"(a+)(b*)", r"(a|ab)(c|bc)?", r"(?:(a)|(b))+", r"(a*?)b", r"^a|c$", r"\b(\w{1,2})\b", r"(?i)A[^B]", r"a*",
    r"(ab){1,2}?(.)", r"(?m)^(.*?) ?$", r"a*+a|b", r"((a)|b)*c", r"(a)\1", r"(?<=a)b(?!c)", r"(a*)*b", r"\B.\Z", r"|a",
]  # fmt: skip
SUBJECTS = ["".join(letters) for size in range(4) for letters in itertools.product("abc \n", repeat=size)]


def describe(pattern, text):
    matches = [pattern.match(text), pattern.fullmatch(text), pattern.search(text, 1), *pattern.finditer(text)]
    return [match and (match.regs, match.lastindex) for match in matches]


for source in PATTERNS:
    pattern, binary = re.compile(source), re.compile(source.encode())
    results = [describe(pattern, text) for text in SUBJECTS]
    assert results[::5] == [describe(binary, text.encode()) for text in SUBJECTS[::5]]
    print(source, zlib.crc32(repr(results).encode()))

line = re.compile(r"(?P<day>\d{4}-\d\d-\d\d) \[(?P<level>\w+)\](?: user=(\d+))? (.*)")
match = line.search("→ 2024-05-06 [ÉLEVÉ] café ☕\n")
print(match, match.groups("-"), match.groupdict(), match.span("level"), match.lastindex, match[4], match.group(1, 3))
print(
    match.expand(r"\g<level>:\1"), dict(line.groupindex), re.compile("a", re.I | re.S), line == re.compile(line.pattern)
)
print(
    re.sub(r"(\w+)@(\w+)", r"\2 at \1", "zoë@café, x@y"),
    re.subn("x*", "-", "axb"),
    re.sub(rb"\d", b"#", b"a1", count=1),
)
print(
    re.sub(r"\d+", lambda m: str(int(m[0]) * 2), "3 é 21"), re.split(r"(,)|;", "a,b;c"), re.findall(r"(\w)(\d)?", "é1b")
)
print([m.start() for m in re.finditer("中", "aé中" * 400)][-2:], re.match("(?i)straße", "STRAßE"), re.escape("a.é"))
for action in (lambda: match.group(9), lambda: line.match(b""), lambda: re.compile("(a"), lambda: line.match(1)):
    try:
        action()
    except Exception as error:
        print(type(error).__name__, error)
print(re.match(b"(?iL)a[b-d]", b"AC"), re.match("(?i)\ufb05", "\ufb06"), re.search(r"\Ay", "x" * 3000 + "y"))
