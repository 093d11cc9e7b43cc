"""Random regular expressions, each tried on random subjects through every method of a pattern.

An older CPython is itself wrong about some patterns and subjects, so those are made only for 3.14 or later.
"""

import sys
from random import Random

from compare import Optional, Program

IS_CURRENT = sys.version_info >= (3, 14)
PATTERNS = 40
SUBJECTS = 6

PRELUDE = """\
import re
def seen(m):
    return m and (m.regs, m.lastindex, m.lastgroup, m.group(), m.groups(), m.pos, m.endpos)
def check(source, flags, template, subjects):
    try:
        p = re.compile(source, flags)
    except re.error as error:
        return log(str(error))
    for s, start, end in subjects:
        for f in (p.match, p.fullmatch, p.search):
            log((seen(f(s)), seen(f(s, start, end))))
        log(([seen(m) for m in p.finditer(s, start, end)], p.findall(s), p.split(s), p.split(s, 1)))
        log((p.subn(template, s), p.sub(lambda m: m[0] * 2, s, 2)))
        log([m.regs for m in iter(p.scanner(s, start).match, None)])
"""

# Few characters make matches likely. Among them are letters whose cases differ in length or in number.
ALPHABETS = (
    "ab",
    "abc",
    "ab \n",
    "aAbB1_ ,\n",
    "aé\U0001f600",
    "aéÉ ٣\n\xa0\x1c",
    "kK\u212asSſßẞ",
    "iIİıσςΣǅǆ",
    "a\ud800\udc00\U00010400\U00010428中",
)
BYTE_ALPHABETS = ("ab", "ab \n", "aAbB1_ ,\n", "aA\xe9\xc9\xff\x80\0 ")
CATEGORIES = (r"\d", r"\D", r"\s", r"\S", r"\w", r"\W")
COUNTS = ("*", "*", "+", "+", "?", "?", "{2}", "{0}", "{1}", "{,2}", "{1,2}", "{2,}", "{2,3}")
IGNORECASE, LOCALE, MULTILINE, DOTALL, ASCII = 2, 4, 8, 16, 256


class Writer:
    """Writes one pattern."""

    def __init__(self, random: Random, alphabet: str, is_text: bool) -> None:
        self.random, self.alphabet, self.is_text = random, alphabet, is_text
        self.groups = 0
        self.closed: list[int] = []
        self.repeats = 0

    def letter(self) -> str:
        return self.random.choice(self.alphabet)

    def member(self) -> str:
        span = "-".join(sorted((self.letter(), self.letter())))
        return self.random.choice((self.letter(), self.letter(), span, self.random.choice(CATEGORIES)))

    def character(self) -> str:
        members = "".join(self.member() for _ in range(self.random.randint(1, 4)))
        choices = (self.letter(), ".", self.random.choice(CATEGORIES), f"[{members}]", f"[^{members}]")
        return self.random.choices(choices, (8, 2, 2, 2, 1))[0]

    def count(self) -> str:
        return self.random.choice(COUNTS) + self.random.choice(("", "", "", "?", "?", "+" if IS_CURRENT else ""))

    def anchor(self) -> str:
        return self.random.choice(("^", "$", r"\A", r"\Z", r"\b", r"\b", r"\B" if IS_CURRENT else "$"))

    def capture(self, depth: int) -> str:
        self.groups += 1
        number = self.groups
        body = self.alternatives(depth)
        self.closed.append(number)
        return f"(?P<g{number}>{body})" if self.random.random() < 0.2 else f"({body})"

    def look_behind(self) -> str:
        body = "".join(self.character() for _ in range(self.random.randint(0, 2)))
        if self.random.random() < 0.3:
            self.groups += 1
            self.closed.append(self.groups)
            body = f"({body})"
        return f"(?<{self.random.choice('=!')}{body}{self.random.choice(('', '', self.anchor()))})"

    def group(self, depth: int) -> str:
        kind = self.random.random()
        if kind < 0.45:
            return self.capture(depth)
        if kind < 0.55 and self.closed:
            # Inside its own group, CPython's condition can see an end that backtracking should have undone.
            number, yes = self.random.choice(self.closed), self.sequence(depth)
            return f"(?({number}){yes}{'|' + self.sequence(depth) if self.random.random() < 0.7 else ''})"
        flags = ("i:", "-i:", "s:", "m:", "a:", "u:" if self.is_text else "L:")
        opening = self.random.choice((":", ":", ":", ":", ">", "=", "!", self.random.choice(flags)))
        return f"(?{opening}{self.alternatives(depth)})"

    def item(self, depth: int) -> str:
        kind = self.random.random()
        if kind < 0.08:
            return self.anchor()
        if kind < 0.12:
            return self.look_behind()
        if kind < 0.2 and self.closed:
            return f"(?:\\{self.random.choice(self.closed)})" + self.random.choice(("", "", self.count()))
        if kind < 0.55 and depth:
            # More repeats of groups than this can take hours on a short subject.
            is_repeated = self.repeats < 2 and self.random.random() < 0.55
            self.repeats += is_repeated
            return self.group(depth - 1) + (self.count() if is_repeated else "")
        return self.character() + (self.count() if self.random.random() < 0.45 else "")

    def sequence(self, depth: int) -> str:
        return "".join(self.item(depth) for _ in range(self.random.choice((0, 1, 1, 1, 2, 2, 2, 3, 4))))

    def alternatives(self, depth: int) -> str:
        return "|".join(self.sequence(depth) for _ in range(self.random.choice((1, 1, 1, 2, 2, 3))))


def case(random: Random) -> str:
    is_text = random.random() < 0.8
    alphabet = random.choice(ALPHABETS if is_text else BYTE_ALPHABETS)
    writer = Writer(random, alphabet, is_text)
    source = writer.alternatives(random.randint(0, 3))
    flags = sum(flag for flag in (IGNORECASE, MULTILINE, DOTALL) if random.random() < 0.25)
    if random.random() < 0.2:
        flags += ASCII if is_text else LOCALE

    def literal(text: str) -> str:
        return ascii(text if is_text else text.encode("latin-1"))

    def subject() -> str:
        longest = (40, 6, 4)[writer.repeats] if source.count("*") + source.count("+") < 5 else 4
        text = "".join(random.choices(alphabet, k=random.randint(0, random.choice((min(6, longest), longest)))))
        start, end = random.randint(-1, len(text) // 2 + 1), random.randint(len(text) // 2 - 1, len(text) + 1)
        end = end if IS_CURRENT else max(start, end)
        kind = "" if is_text else random.choice(("", "bytearray", "memoryview" if IS_CURRENT else ""))
        return f"({kind}({literal(text)}), {start}, {end})"

    template = random.choice(("", writer.letter(), rf"<\g<{random.randint(0, writer.groups)}>>"))
    subjects = ", ".join(subject() for _ in range(SUBJECTS))
    return f"check({literal(source)}, {flags}, {literal(template)}, [{subjects}])"


def generate(random: Random) -> Program:
    return [PRELUDE, *(Optional(case(random)) for _ in range(PATTERNS))]
