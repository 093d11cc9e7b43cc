"""Small jobs for configparser, textwrap, unicodedata, urllib.parse and tokenize."""

import configparser
import io
import textwrap
import tokenize
import unicodedata
from urllib.parse import parse_qs, quote, unquote, urlencode, urljoin, urlsplit

settings = configparser.ConfigParser()
settings.read_string("[DEFAULT]\nroot = /srv\n[db]\npath: %(root)s/app.db\nwal = yes\nnote = two\n  lines\n; comment\n")
settings["db"]["timeout"] = "2.5"
print(settings["db"]["path"], settings.getboolean("db", "wal"), settings.getfloat("db", "timeout"))
out = io.StringIO()
settings.write(out)
print(repr(out.getvalue()))

prose = "Well-kept databases outlive the programs — and the programmers — that made them."
print(textwrap.fill(prose, 24, subsequent_indent="  "), textwrap.shorten(prose, 30), sep="\n")
print(repr(textwrap.indent(textwrap.dedent("    a\n\n      b\n"), "> ")))

plain = "".join(c for c in unicodedata.normalize("NFKD", "Crème ﬁne ½") if not unicodedata.combining(c))
print(plain, len(unicodedata.normalize("NFC", "e\u0301")), unicodedata.is_normalized("NFD", "é"))
for character in "é٣中\n":
    facts = (unicodedata.category, unicodedata.bidirectional, unicodedata.east_asian_width, unicodedata.decomposition)
    print(unicodedata.name(character, "?"), unicodedata.digit(character, None), [fact(character) for fact in facts])
print(unicodedata.lookup("snowman"), unicodedata.numeric("¾"))

url = urlsplit("https://user@example.org:8443/a%20b/c?q=caf%C3%A9&q=2+3#top")
print(url.hostname, url.port, unquote(url.path), parse_qs(url.query), urljoin(url.geturl(), "../d?x"))
print(urlencode({"name": "Zoë & co", "ids": [1, 2]}, doseq=True), quote("/ü?"))

SOURCE = 'def f(a):  # note\n    return (0x1F,\n        f"{a!r:>{9}} {{" + """x\ny""")\n'
for token in tokenize.generate_tokens(io.StringIO(SOURCE).readline):
    print(tokenize.tok_name[token.exact_type], repr(token.string), token.start, token.end)
