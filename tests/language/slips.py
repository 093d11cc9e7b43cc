"""The words and places of syntax errors, and what `tokenize` makes of good and bad source."""

import codeop
import io
import tokenize

SLIPS = r"""
x = 1 if y else pass
import a from b
import a as b.c
f(a=)
f(True=1)
f(*a=1)
def f(a, b=): pass
def f((a, b)): pass
def f[*T: int](): pass
[x, y for x in z]
[x for x if y]
{1: 2, 3:}
{'a'=1}
print("a "b" c")
if x:⏎ pass⏎else:⏎ pass⏎elif y:⏎ pass
x = 0o9
x = 1_
x = 12ab
x = 007
x = ub''
x = 'a\'
x = 1 \ 2
if x:⏎⇥a⏎        b
f'{}'
f'{a'
f'{a!}'
f'{a!x}'
f'{a;}'
f'{a)}'
f'a}'
t'{lambda: 1}'
f'{1:{2:{3:{4}}}}'
[(yield) for x in y]
{(j := 0) for i in x if (k := 1) for k in y}
type A = (yield)
match x:⏎ case {1: a, 1.0: b}: pass
"""
for source in SLIPS.strip().split("\n"):
    try:
        compile(source.replace("⏎", "\n").replace("⇥", "\t"), "<slip>", "exec")
    except SyntaxError as error:
        print(type(error).__name__, error.lineno, error.offset, error.msg)

for source in (
    "if é:\r\n\tx = 1_0.e3j  # c\n\n  # d\ny = (f'{a!r:>{w}} {{\\N{DASH}}}' '''\n''', a>>=b) \\\n + 1",
    "x = (1,\n",
    "x = '''a\n",
    "if x:\n    a\n  b\n",
    "0x",
):
    try:
        for token in tokenize.generate_tokens(io.StringIO(source, newline="").readline):
            print(tokenize.tok_name[token.type], ascii(token.string), *token.start, *token.end, end="; ")
    except (tokenize.TokenError, SyntaxError) as error:
        print(type(error).__name__, error.args[0], end="")
    print()

print([codeop.compile_command(source) is None for source in ("x = (", "if x:", "if x:\n a", "if x:\n a\n", "'''", "x")])
