"""Encodings, and what each error handler does with input that they refuse."""

import codecs


def attempt(function, *args):
    try:
        return function(*args)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


HANDLERS = "strict ignore replace backslashreplace xmlcharrefreplace namereplace surrogateescape surrogatepass".split()
for encoding in ("ascii", "utf-8", "utf-16-be", "cp1252", "shift_jis"):
    for errors in HANDLERS:
        print(encoding, errors, attempt("a€あ\udc80".encode, encoding, errors))
        print("   ", ascii(attempt(b"a\x81\xed\xa0\x80\xd8\x00\xe2\x82".decode, encoding, errors)))

for encoding, text in [
    ("utf-8-sig", "é"), ("utf-16", "é😀"), ("utf-32-be", "😀"), ("utf-7", "a+é😀-b"), ("koi8-r", "мир"),
    ("unicode_escape", "\\\né😀"), ("raw_unicode_escape", "é€"), ("idna", "bücher.example"), ("cp932", "①日本ｶ"),
    ("shift_jis", "〜日本"), ("euc_jp", "日本ｶé"), ("iso2022_jp", "a日本b"), ("gb2312", "中文"), ("gbk", "漢字"),
    ("gb18030", "中é\x80😀"), ("big5", "中文十"), ("euc_kr", "한국"), ("cp949", "똠"),
]:  # fmt: skip
    data = text.encode(encoding)
    pieces = codecs.iterdecode((data[i : i + 1] for i in range(len(data))), encoding)
    print(encoding, data, data.decode(encoding) == text, "".join(pieces) == text)

codecs.register_error("bracket", lambda error: (f"[{error.end - error.start}]", error.end))
print("aééb".encode("ascii", "bracket"), b"a\xffb".decode("utf-8", "bracket"), attempt("é".encode, "ascii", "none"))
print(codecs.encode("abc", "rot13"), codecs.decode(b"6162", "hex"), codecs.lookup("Latin 1").name)
print(attempt("a".encode, "hex"), attempt("a".encode, "klingon"), rb"\N{BULLET}\101".decode("unicode_escape"), sep="\n")


def give_up(error):
    error.object = b""
    return "?", 0


codecs.register_error("give_up", give_up)
print(b"a\xffb".decode("ascii", "give_up"))
