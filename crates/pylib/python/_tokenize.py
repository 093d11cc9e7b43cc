"""The tokenizer under `tokenize`. It reads a line only when it needs one, which `inspect` relies on."""

import re
import token

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    Position = tuple[int, int]
    Token = tuple[int, str, Position, Position, str]

_DIGITS = r"[0-9](?:_?[0-9])*"
_OPERATORS = "|".join(map(re.escape, sorted([*token.EXACT_TOKEN_TYPES, "<>"], reverse=True)))
_TOKEN = rf"""(?x)
    (?P<COMMENT> \#[^\r\n]* )
  | (?P<end> \r?\n | \Z )
  | (?P<continuation> \\\r?\n )
  | (?P<prefix> (?i: r[bft]? | [bft]r? | u )? ) (?P<quote> '{{3}} | "{{3}} | ['"] )
  | (?P<NUMBER> 0[xX](?:_?[0-9a-fA-F])+ | 0[bBoO](?:_?[0-9])+
      | (?: {_DIGITS} (?:\.(?:{_DIGITS})?)? | \.{_DIGITS} ) (?:[eE][-+]?{_DIGITS})? [jJ]? )
  | (?P<NAME> [\w\x80-\U0010ffff]+ )
  | (?P<OP> {_OPERATORS} | . )
"""


class _Tokenizer:
    def __init__(self, readline: "Callable[[], Any]", encoding: str | None, extra_tokens: bool) -> None:
        self.readline = readline
        self.encoding = encoding
        self.extra_tokens = extra_tokens
        self.lines = [""]
        self.line = ""
        self.column = 0
        self.depth = 0

    @property
    def position(self) -> "Position":
        return len(self.lines) - 1, self.column

    def advance(self) -> bool:
        """Moves to the next line, if there is one."""
        try:
            line = self.readline()
        except StopIteration:
            line = ""
        if line and self.encoding:
            line = line.decode(self.encoding, "replace")
        self.line, self.column = line or "", 0
        self.lines.append(self.line)
        return bool(line)

    def error(self, message: str, at: "Position", kind: type[SyntaxError] = SyntaxError) -> SyntaxError:
        return kind(message, ("<string>", at[0], at[1], self.lines[at[0]].rstrip("\n")))

    def take(self, kind: int, length: int, start: "Position | None" = None) -> "Token":
        """The token from `start`, or from here, to `length` characters further on."""
        row, column = start = start or self.position
        self.column += length
        lines = "".join(self.lines[row:])
        text = lines[column : len(lines) - len(self.line) + self.column]
        if kind == token.OP and not self.extra_tokens:
            kind = token.EXACT_TOKEN_TYPES.get(text, kind)
        return kind, text, start, self.position, lines

    def module(self) -> "Iterator[Token]":
        indents = [0]
        while self.advance():
            margin = self.line[: len(self.line) - len(self.line.lstrip(" \t\f"))]
            is_blank = self.line[len(margin) :][:1] in "#\r\n"
            width = len(margin.rpartition("\f")[2].expandtabs())
            if not is_blank and width > indents[-1]:
                indents.append(width)
                yield self.take(token.INDENT, len(margin))
            self.column = len(margin)
            if not is_blank and width not in indents:
                message = "unindent does not match any outer indentation level"
                raise self.error(message, (self.position[0], len(self.line.rstrip("\n")) + 1), IndentationError)
            while not is_blank and width < indents[-1]:
                indents.pop()
                yield self.take(token.DEDENT, 0)
            yield from self.code(token.NL if is_blank else token.NEWLINE)
        for _ in indents[1:]:
            yield self.take(token.DEDENT, 0)
        yield self.take(token.ENDMARKER, 0)

    def code(self, ending: int | None) -> "Iterator[Token]":
        """The tokens of a logical line, or with no `ending` those of a replacement field's expression."""
        pattern, depth = re.compile(_TOKEN), self.depth
        while True:
            while self.line.startswith((" ", "\t", "\f"), self.column):
                self.column += 1
            if ending is None and self.depth == depth and self.line.startswith((":", "}"), self.column):
                return
            found = pattern.match(self.line, self.column)
            assert found is not None
            text, kind = found[0], found.lastgroup
            if kind == "quote":
                yield from self.string(found["prefix"].lower(), found["quote"])
            elif kind in ("end", "continuation"):
                is_last = kind == "end" and self.depth <= 0
                line_end = ending if is_last and ending else token.NL
                if kind == "end" and (self.extra_tokens or line_end == token.NEWLINE):
                    yield self.take(line_end, len(text) or int("#" not in self.line or line_end != token.NL))
                if is_last:
                    return
                if not self.advance():
                    raise self.error("unexpected EOF in multi-line statement", (self.position[0] - 1, 0))
            elif kind == "COMMENT" and not self.extra_tokens:
                self.column += len(text)
            else:
                self.depth = max(0, self.depth + (text in ("(", "[", "{")) - (text in (")", "]", "}")))
                yield self.take(getattr(token, kind or "OP"), len(text))

    def string(self, prefix: str, quote: str) -> "Iterator[Token]":
        start = self.position
        family = prefix.strip("rbu").upper()
        if family:
            yield self.take(getattr(token, family + "STRING_START"), len(prefix + quote))
            yield from self.template(family, quote, "r" in prefix, start, is_spec=False)
            yield self.take(getattr(token, family + "STRING_END"), len(quote))
            return
        self.column += len(prefix + quote)
        while not self.line.startswith(quote, self.column):
            self.step("string", quote, start)
        yield self.take(token.STRING, len(quote), start)

    def step(self, what: str, quote: str, start: "Position") -> None:
        """Passes one character or escape within a string."""
        is_escape = self.line.startswith("\\", self.column)
        rest = self.line[self.column + is_escape : self.column + is_escape + 2]
        if rest not in ("", "\n", "\r\n"):
            self.column += 1 + (is_escape and rest[0] not in "{}")
            return
        row = self.position[0]
        if not (len(quote) == 3 or is_escape) or not self.advance():
            what = "triple-quoted " + what if len(quote) == 3 else what
            raise self.error(f"unterminated {what} literal (detected at line {row})", (start[0], start[1] + 1))

    def template(self, family: str, quote: str, is_raw: bool, opening: "Position", is_spec: bool) -> "Iterator[Token]":
        """The text and fields of an f-string or a t-string, or of a format specification in one."""
        middle, start = getattr(token, family + "STRING_MIDDLE"), self.position
        while True:
            rest = self.line[self.column :]
            if rest.startswith(("{{", "}}")) and not is_spec:
                yield self.take(middle, 1, start)
                self.column += 1
            elif rest.startswith("\\N{") and "}" in rest and not is_raw:
                yield self.take(middle, rest.index("}") + 1, start)
            elif rest.startswith(("{", "}", quote)):
                if start != self.position or (is_spec and rest[0] == "}"):
                    yield self.take(middle, 0, start)
                if rest[0] == "}" and not is_spec:
                    raise self.error(f"{family.lower()}-string: single '}}' is not allowed", self.position)
                if rest[0] != "{":
                    return
                yield from self.field(family, quote, is_raw, opening)
            else:
                self.step(f"{family.lower()}-string", quote, opening)
                continue
            start = self.position

    def field(self, family: str, quote: str, is_raw: bool, opening: "Position") -> "Iterator[Token]":
        yield self.take(token.OP, 1)
        self.depth += 1
        yield from self.code(None)
        if self.line.startswith(":", self.column):
            yield self.take(token.OP, 1)
            yield from self.template(family, quote, is_raw, opening, is_spec=True)
        if not self.line.startswith("}", self.column):
            raise self.error(f"{family.lower()}-string: expecting '}}'", self.position)
        self.depth -= 1
        yield self.take(token.OP, 1)


def TokenizerIter(
    readline: "Callable[[], Any]", /, *, extra_tokens: bool, encoding: str | None = None
) -> "Iterator[Token]":
    """The tokens of the lines that `readline` gives. Comments and blank lines are extra."""
    return _Tokenizer(readline, encoding, extra_tokens).module()
