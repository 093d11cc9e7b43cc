"""The matcher's corners: what backtracking restores, where its shortcuts must not apply, its limits, and bad code."""
import _sre, re, signal
from re._constants import BRANCH, FAILURE, GROUPREF, IN, JUMP, LITERAL, MARK, MAX_UNTIL, REPEAT, REPEAT_ONE, SUCCESS

for pattern, subject in [
    (r"(a|)*b", "aab"), (r"(a*)*", "aab"), (r"(a*)+?b", "aab"), (r"(?:(a)|(b)|)*c", "abc"), (r"(|a){2,3}$", "aa"),
    (r"((a)|b)*+c", "abc"), (r"(?:a|ab){2}+c", "abac"), (r"(?>|a)b", "ab"), (r"(?:(?>(a))x|ay)", "ay"),
    (r"(?!(a)b)(a)", "ac"), (r"(?=(a+))a*b\1", "baaabac"), (r"(?<=(é.))x", "é😀x"), (r"(?<!\w)x", "éx x"),
    (r"(a)?(?(1)b|c)", "ac"), (r"(\w+) \1", "abc bc"), (r"(?i)(k)\1", "k\u212a"), (r"\w+@", "éa b😀c@"),
    (r".{2,3}?x", "é😀éax"), (r"[^a]*é", "😀é😀"), (r"(?m)^b$", "a\nb\n"), (r"\udc00", "\ud800\udc00"),
    (r"[^\s\S]*a", "a"), (r"(?a:\W)", "é!"), (r"a*$", "a\naa\n"),
]:
    found = re.search(pattern, subject)
    print(ascii(pattern), found and (found.regs, found.lastindex))

print([re.compile(pattern).match("abc", 2, 1) for pattern in ("", "c", "x*", "(?<=b)")])
print(re.findall(r"\b|\w+", "é a"), re.split(r"x*", "éxa"), re.sub(r"|é", "-", "aé"))
print(re.match(r"(?:(a)|b)*c", "ab" * 100_000 + "c").regs, re.match(r"(?:(é)|b)*?c", "éb" * 100_000 + "c").regs)

for code in (
    [], [LITERAL], [LITERAL, SUCCESS], [MARK, 2, SUCCESS], [GROUPREF, 1, SUCCESS], [JUMP, 1, SUCCESS], [99, SUCCESS],
    [IN, 9, FAILURE, SUCCESS], [BRANCH, 3, JUMP, 2, SUCCESS], [MAX_UNTIL, SUCCESS], [REPEAT, 3, 2, 1, MAX_UNTIL, SUCCESS],
    [REPEAT_ONE, 6, 0, 1, MARK, 9, SUCCESS, SUCCESS],
):
    try:
        print(_sre.compile("", 0, code, 1, {}, (None, None)))
    except RuntimeError as error:
        print(error)

# A handler runs in the middle of a match. It may match too, but not with the same scanner.
scanner = re.compile(r"(a+)+b").scanner("a" * 60)
def handler(number, frame):
    print(re.match(r"(x+)+y", "xxy").regs)
    scanner.search()
signal.signal(signal.SIGVTALRM, handler)
try:
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    scanner.search()
except ValueError as error:
    print(error)
