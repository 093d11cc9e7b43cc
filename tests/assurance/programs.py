"""Random Python programs whose hot loop has the ground moved from under it part-way."""

from random import Random

from compare import Optional, Program

PRELUDE = """\
import abc, datetime, decimal, functools, itertools, types
class P:
    k = 1
    def __init__(self, x, y): self.x = x; self.y = y
    def m(self, v): return v + self.k
    @property
    def r(self): return self.x
    def __repr__(self): return type(self).__name__
class Q(P):
    def m(self, v): return super().m(v) - 2
    def __add__(self, v): return self.y
    def __radd__(self, v): return v
    def __bool__(self): return bool(self.x)
class S:
    __slots__ = ("x", "y")
    def __init__(self, x, y): self.x = x; self.y = y
    def m(self, v): return self.x
    def __getattr__(self, name): return 7
    def __repr__(self): return "S"
class Guard:
    def __enter__(self): return 3
    def __exit__(self, kind, error, trace): return kind is ZeroDivisionError
class Pair(tuple):
    __slots__ = ()
    def __new__(cls, x, y): return tuple.__new__(cls, (x, y))
class Made:
    def __new__(cls, v=0): return object.__new__(Late) if v == 3 else v or object.__new__(cls)
    def __repr__(self): return "Made"
class Late(Made):
    def __init__(self, v): T[0] += v
class Field:
    def __get__(self, it, owner): return self if it is None else it.__dict__["_v"]
    def __set__(self, it, v): it.__dict__["_v"] = v; return 5
class Model:
    v = Field()
    def __new__(cls, *args, **named): return super().__new__(cls)
    def __init__(self, *args, **named):
        for name, v in named.items(): setattr(self, name, v)
    @classmethod
    def of(cls, v): return cls(v=v)
    def m(self, v): return v
    def __len__(self): return self.v
class Sub(Model):
    def __init__(self, v=1, **named): super(Sub, self).__init__(v=v, **named)
    @classmethod
    def of(cls, v): return super().of(v)
class Meta(type):
    def __call__(cls, v, w=0): return w or v
    def __instancecheck__(cls, v): return v
class Odd(metaclass=Meta): pass
class Abstract(abc.ABC): pass
Abstract.register(float)
MANY = [type("C", (P,), {"k": n})(n, 2) for n in range(9)] + [Q(1, 2), S(3, 4)]
def passing(function): return lambda *args, **named: function(*args, **named)
@passing
def popping(u=0, **named): return named.pop("w", u), named.get("z"), "y" in named, len(named), spread(**named)
@functools.lru_cache(4)
def remembered(u, v=0): return u
def returning(n, v): return v if n <= 0 else (yield from returning(n - 1, v))
async def awaited(n, v): return v if n <= 0 else await awaited(n - 1, v)
def result(running):
    try: running.send(None)
    except StopIteration as stop: return stop.value
def count(n, v):
    for k in range(n):
        v = (yield v) or k
def relay(n, v):
    try: yield from count(n, v)
    finally: T[0] += 1
def nested(n, inner): return (yield from (nested(n - 1, inner) if n else inner))
@types.coroutine
def pause(v): yield v
async def stream(n, v):
    for k in range(n):
        if k == 1: await pause(k)
        yield v + k
async def streamed(n, source):
    async for w in streamed(n - 1, source) if n else source: yield w
async def gathered(source): return [w async for w in source][-1]
def finished(running):
    try:
        while True: running.send(None)
    except StopIteration as stop: return stop.value
class Level(int): pass
def key(n): return [datetime.date(2000, 1, 1 + n % 3), decimal.Decimal(n % 3), Level(n % 3), bytes(n % 3), frozenset([n % 2])][n % 5]
def deep(n, v): return v if n <= 0 else deep(n - 1, v) + 1
def spread(*args, z=0, **named): return args[-1] if args else z
def tame(v):
    if type(v) is int: return v if -2**70 < v < 2**70 else v % 1009
    return v[:6] if type(v) in (str, tuple) else v
method = P.m
# run
MANY = [type(it)(n, 2) for n, it in enumerate(MANY)]; remembered.cache_clear()
P.k = 1; P.m = method; G = 3; T = [0]
def f(u, v=2): return u + v"""

INTEGERS = "0 1 -1 2 3 7 -5 63 255 2147483647 4611686018427387904 9223372036854775800 -9223372036854775808".split()
INTEGERS += ["9007199254740993", "18446744073709551616"]
FLOATS = "0.0 -0.0 0.5 -2.5 3.0 1e308 5e-324 9007199254740992.0 9.223372036854775808e18 1e999 (1e999-1e999)".split()
OTHERS = ["True", "False", "None", "''", "'ab'", "'12'", "'\\xe9\\u20ac'", "(1, 2)"]
# Values that cross a boundary once the loop is hot.
DRIFTS = "(9223372036854775785 + i);(-9223372036854775785 - i);(i * 2**58);(2**53 - 20 + i);(20 - i);(i << 59);(5.0 - i / 4)"
PLACES = "a b c d a b c d G o.x o.y p.x L[0] L[i%3] M[-1] D['k'] D[i%4]".split()
CHANGES = """\
P.k = {}|o.k = {}|G = {}|a = {}|b = {}|o.x = {}|L[1] = {}|f.__defaults__ = ({},)|D['k'] = {}
P.m = lambda self, v: {}|o.m = lambda v: {}|f = lambda u, v=1: u - v|f = max|f = o.m|abs = lambda v: 1
o = Q(1, 2)|o = S(1, 2)|p = o|p = P(a, b)|o.__class__ = Q|del o.x|del p.y; p.z = 1; p.y = 2|vars(o)['x'] = {}
M = L|M = [0.5, 1, 2]|L.clear()|L.extend(range(40))|D.clear()|D.update(dict.fromkeys(range(30), 1))|del G|del b
R.clear()|R[0] = 1|del R['u']|R = {{'w': 1, 'u': {}}}|MANY[3].m = abs|vars(MANY[4])['k'] = {}|p.__class__ = Q
globals()['G'] = {}|g.close()|g = relay(9, 1)|g.throw(KeyError)|f.__code__ = (lambda u, v: v).__code__""".replace(
    "\n", "|"
).split("|")
# Changes that happen inside a call that a trace has made.
UNSEEN_CHANGES = """\
setattr(P, 'k', {})|globals().update(G={})|setattr(P, 'm', lambda self, v: {})|globals().update(f=lambda u, v=1: {})
globals().update(abs=lambda v: {})|setattr(o, 'x', {})|L.insert(0, {})|D.update(k={})|put({})""".replace("\n", "|").split("|")
# `@` is an expression, `?` a condition and `$` a place. A repeated form is likelier.
EXPRESSIONS = """\
(@ + @);(@ + @);(@ - @);(@ - @);(+@ * 3);(+@ * +@);(@ / @);(@ // @);(+@ % @);(@ & @);(@ | @);(@ ^ @);(-@);(~@)
(@ << (i & 63));(@ >> (i % 70));(@ if ? else @);(@ or @);(@ and @);(?);abs(@);min(@, @);max(@, @);int(@);float(@)
round(@);bool(@);f(@);f(@, @);f(v=@, u=@);o.m(@);p.m(@);p.r;o.k;P(@, @).y;(Q(@, @) + @);(@, @)[i & 1];[@, @][-1]
len(L);len(str(@));D.get(i % 6, @);next(g, 0);g.send(@);get();deep(i % 4, @);spread(@, *L[:2], z=@);divmod(@, @)[1]
(lambda w: w + @)(@);[w + @ for w in range(2)][1];any(w > @ for w in L);f'{@}';'abc\\xe9'[i % 5];str(@)[1:];L[@]
Pair(@, @)[i & 1];len(Pair(@, 1));tuple(w + @ for w in L)[-1];sorted(w % 5 for w in range(i % 6))[-1];type(Made(@)).__name__
len(set(w * 2 - @ > 0 for w in L));dict((w, @) for w in 'ab')['b'];dict(zip('uv', L)).get('v');dict(zip(('u', 'v'), M))['v']
list(map(f, L))[-1];max(map(lambda w: w - @, M));next(map(abs, iter(L)), 0);'-'.join(map(str, L[:3]))[:6];int(str(@)[:3])
float(str(@));''.join(w * 2 for w in ('a', @))[:6];'+'.join([str(@), 'z'])[:6];type(Made()).__name__
int.from_bytes(str(@).encode()[:3]);str(@).encode('utf-8')[:5].decode();D.fromkeys('uv', @)['v'];len(D.fromkeys(L[:2], @))
len(set((@, @, @)));[@, @, @].count(@)
Model(v=@, w=@).v;Sub(@, w=@).w;Sub.of(@).v;len(Sub(@));(not Sub(@));Model(**{'v': @}).m(@);vars(Sub(@))['_v'];Odd(@, w=@)
isinstance(@, Odd);isinstance(@, (str, Abstract));issubclass(type(@), (int, P));callable(@);(o == p);(o != @);(o in [p, @])
MANY[i % 11].k;MANY[i * 7 % 11].m(@);MANY[i % 11].r;getattr(o, 'xykrz'[i % 5], @);hasattr(p, 'xz'[i & 1]);getattr(P, 'kz'[i & 1], @)
popping(@, w=@)[i % 5];popping(**R)[i % 5];popping(y=@, **R)[i % 5];passing(f)(*L[:1], v=@);functools.partial(f, v=@)(@)
remembered(i % 6);remembered(i % 3, 1);result(returning(i % 4, @));result(awaited(i % 3, @));round(@, ndigits=1)
{'u': @, 'v': @}['uv'[i & 1]];{**R, 'u': @}['u'];len({'z': @, **R, **{'w': 1}});dict(R, u=@)['u'];dict(u=@, v=@).pop('v');dict(R).get('w')
R.get('w', @);('z' in R);R.setdefault('y', i);R.pop('y', @);R.copy().pop('u');[w for w in R.values()][-1];list(R.items())[-1][0]
({'u': @} == {'u': @});[*L[:2], @][-1];(*M[:1], @)[-1];(L + [@])[i % 5];((@,) + (@,))[1];tuple([@, @])[1];list((@, @))[0]
list(nested(i % 9, count(3, @)))[i % 3];next(nested(5, g), 0);finished(gathered(streamed(i % 3, stream(i % 4, @))));finished(awaited(i % 7, @))
{key(i): 1, key(i // 2): 2, 1: 3}.get(key(i % 7), @);(key(i) in {key(i + 15 * (i & 1)), 2});(@ in ('', [], {}, None));([@] == @);(R != @)
({1, i % 3} <= {1, 2, key(i)});({i % 2, 1} == {1, 0.0});(frozenset(range(i % 12)) > {3, key(i % 3)})
[w for w in itertools.chain(L[:3], (@,), 'a\\xe9', range(2))][i % 8];[w for w in reversed([@, @])][i & 1];[w for w in {i % 8, 1, 9}][-1]
len(str(@).encode()[i % 4:-1]);str(@).encode()[:i % 3].hex();([@] * (i % 3) == [@, @])
len({o: 1, p: 2, Pair(1, 2): 3, (1, 2): 4});[w for *_, w in zip(L, M, L)][0];str(@).split('1', maxsplit=1)[0]""".replace(
    "\n", ";"
).split(";")
CONDITIONS = "@ < @;@ <= @;@ == @;@ != @;@ > @;@ >= @;@ < @ < @;not @;i % 3;i & 4;i > 20;@ is None;@ in (1, 2.5)".split(
    ";"
)
STATEMENTS = """\
$ = tame(@)|$ = tame(@)|$ = tame(@)|a += @; a = tame(a)|c -= tame(@)|o.x -= tame(@)|L[0] -= tame(@)|$, $ = $, $|a, b = b, a|log(@)|log(?)
put(tame(@))|L.append(tame(@)); L.pop(0)|p = P(tame(@), i)|o, p = p, o|c, *M = tame(@), 1, i|D[i % 9] = D.pop(i % 7, i)
R['uwyz'[i % 4]] = tame(@)|R.update({'z': i})|R = {**R}|q = {1, 2, key(i)}; q.discard(key(i % 10)); log(len(q))|del R['uwz'[i % 3]]|M = M[:2]; M += (i,)|MANY[i % 11].y = i; log(MANY[i % 7].y)
setattr(o, 'xy'[i & 1], tame(@))|object.__setattr__(p, 'x', tame(@))|o.t = i; del o.t|q = P(i, 1); q.__class__ = Q; log(q.m(1))
M = []; M.extend(tame(w + @) for w in L[:3])|kept.append(p)|kept.append((a, i))|kept.append(lambda v=c: v)|assert ?|if ?: continue|if ?: raise KeyError(i)""".replace(
    "\n", "|"
).split("|")
BLOCKS = [
    "if ?:|else:",
    "if ?:",
    "for j in range(i % 4):",
    "for j, d in enumerate(L[:3]):",
    "for d in relay(2, c):",
    "for d, j in zip(M[:3], range(9, 0, -2)):",
    "for j, d in dict(R).items():",
    "for d in itertools.islice(reversed(L), 4):",
    "try:|except KeyError:|except ArithmeticError:",
    "try:|except (TypeError, ArithmeticError):",
    "try:|finally:",
    "with Guard() as j:",
]


class Writer:
    def __init__(self, random: Random) -> None:
        self.random = random
        # Most programs keep to numbers, or nearly every statement would raise.
        self.constants = random.choice([INTEGERS[:8], INTEGERS, FLOATS, INTEGERS + FLOATS, INTEGERS + FLOATS + OTHERS])
        self.drifts = random.sample(DRIFTS.split(";"), 2)
        self.expressions = random.sample(EXPRESSIONS, random.choice([4, 12, len(EXPRESSIONS)]))

    def constant(self) -> str:
        return f"({self.random.choice(self.constants)})"

    def expression(self, depth: int) -> str:
        if depth > 0 and self.random.random() < 0.7:
            return self.fill(self.random.choice(self.expressions), depth - 1)
        return self.random.choice([self.constant(), "i", self.random.choice(self.drifts), *self.random.sample(PLACES, 2)])

    def fill(self, form: str, depth: int = 2) -> str:
        if form.startswith("f'"):
            return "f'{" + self.random.choice("abcdi") + "}'"
        holes = {
            "@": lambda: self.expression(depth),
            "?": lambda: self.fill(self.random.choice(CONDITIONS), depth - 1),
            "$": lambda: self.random.choice(PLACES),
        }
        return "".join(holes[letter]() if letter in holes else letter for letter in form)

    def statement(self, depth: int) -> list[str]:
        roll = self.random.random()
        if roll < 0.1:
            change = self.random.choice(UNSEEN_CHANGES).format(self.constant())
            hook = f"lambda n: n == {self.random.randrange(5, 30)} and {change}"
            return [f"sorted([i], key={hook}); log((G, p.k, p.m(1), f(1), abs(-2), o.x, L[0], D['k'], d))"]
        if roll < 0.3:
            change = self.random.choice(CHANGES).format(self.random.choice(INTEGERS + FLOATS + OTHERS))
            return [f"if i == {self.random.randrange(5, 50)}: {change}"]
        if roll < 0.5 and depth:
            lines = []
            for header in self.random.choice(BLOCKS).split("|"):
                lines.append(self.fill(header))
                for _ in range(self.random.randint(1, 2)):
                    lines += ["    " + line for line in self.statement(depth - 1)]
            return lines
        return [self.fill(self.random.choice(STATEMENTS))]


def generate(random: Random) -> Program:
    writer = Writer(random)
    a, b, c, d = (writer.constant() for _ in range(4))
    program = [
        PRELUDE,
        "def main():\n    global G, f, abs",
        f"    a = {a}; b = {b}; c = {c}; d = {d}; kept = []; g = count(40, 1)",
        "    o = P(a, 1); p = P(2, b); L = [1, c, 3]; M = [d, 2, 5]; D = {'k': 1, 0: a, 1: 2, 2: 3, 3: 4}",
        "    R = {'u': a, 'w': 2}",
        "    def get(): return d\n    def put(v): nonlocal d; d = v",
        f"    for i in range({random.choice([30, 60, 120])}):\n        pass",
    ]
    for _ in range(random.randint(2, 8)):
        lines = ["try:", *("    " + line for line in writer.statement(2))]
        lines.append("except Exception as e: log((i, isinstance(e, NameError) or type(e).__name__))")
        program.append(Optional("\n".join("        " + line for line in lines)))
    program.append("    log(repr((a, c, d, L, M, D, R, T, [v() if callable(v) else v for v in kept])))")
    return [*program, "    log(repr((o.y, p.x, b, G)))\nmain()"]
