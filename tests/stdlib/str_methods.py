"""The methods that str, bytes and bytearray share, and those that only str has."""


def attempt(function, *args):
    try:
        return function(*args)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


CALLS = [
    ("split",), ("split", ","), ("split", None, 1), ("rsplit", None, 1), ("rsplit", ",", 1), ("split", ""),
    ("splitlines",), ("splitlines", True), ("strip",), ("lstrip", " a"), ("rstrip", "é\n"), ("partition", ","),
    ("rpartition", "?"), ("find", ",", 3), ("rfind", "a", 0, -2), ("find", "", 99), ("index", "?"), ("count", ""),
    ("count", "a", -9), ("replace", "", "-", 3), ("replace", "a", "éé"), ("startswith", "a", 1), ("endswith", "\n"),
    ("removeprefix", " a"), ("center", 21, "*"), ("ljust", 20), ("zfill", 18), ("expandtabs", 4), ("title",),
    ("swapcase",), ("capitalize",), ("upper",), ("istitle",), ("islower",), ("isalnum",), ("find", 1.5),
]  # fmt: skip
for text in (" a,b\tC,\r\nd  a\n", "-Éa,ß\u2003ǅ\x85Σ,é"):
    for name, *args in CALLS:
        binary = [arg.encode() if isinstance(arg, str) else arg for arg in args]
        as_bytes = attempt(getattr(text.encode(), name), *binary)
        assert attempt(getattr(bytearray(text.encode()), name), *binary) == as_bytes or name == "find"
        print(name, ascii(attempt(getattr(text, name), *args)), as_bytes)

long = "aé中😀\ud800" * 300
print(all(long[i] == "aé中😀\ud800"[i % 5] for i in range(len(long))), ascii(long[701:706]), ascii(long[-3:800:-233]))
print(long.find("😀", 900), long.rfind("é", 0, 1000), long.count("中", 5, -5), len(long.upper()))
print(
    len("\ud83d" + "\ude00"), "\ud83d\ude00" == "😀", sorted(["\uffff", "😀", "\ud800"]) == ["\ud800", "\uffff", "😀"]
)
print(repr("it's"), repr("'\""), repr("\0\x7f\xa0é\u200b\ud800😀"), ascii("é😀"), b"'\xff\n", bytearray(b"'"))
print("ΟΔΟΣ Σ".lower(), "Straße".casefold(), "ǆ x".title(), "²½٣".isnumeric(), "²".isdecimal(), "é_1".isidentifier())
print("abc".translate(str.maketrans("ab", "é1", "c")), "abc".translate({97: "xx"}), b"abc".translate(None, b"b"))
print(attempt(", ".join, ["a", 1]), attempt(b"".join, ["a"]), attempt(ord, "ab"), attempt(chr, -1), sep="\n")
print(
    attempt(lambda: "a" + 1), attempt("a".__contains__, 1), attempt("a".__getitem__, "0"), attempt(bytes, "a"), sep="\n"
)


class Name(str):
    pass


print({type(result) for result in (Name("a")[:], Name("a").strip(), Name("a") * 1, str(Name("a")), Name("a") + "")})

words = [
    " Ab ",
    "x",
    "",
    "\u2003É\x1f",
    Name(" Q"),
    b" By ",
    "a-long-word\x01and!more\x1cthen\xa0été-à-la-plage  z",
] * 60
print(ascii([(word.strip(), word.lower(), word.upper(), word.split()) for word in words][-7:]))
