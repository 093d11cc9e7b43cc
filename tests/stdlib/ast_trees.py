import ast
import inspect

print(ast.literal_eval("{'a': [1, -2.5, (None, True)], 'b': {b'x'}, 'c': 1+2j, 'd': 123456789012345678901234567890}"))
print(ast.dump(ast.parse("total += price[0] * (1 - f(x, *y, k=2))"), indent=1))
print(ast.parse("f'{x=} and {y!s:>{width}}' 'end'", mode="eval").body.values)

SOURCE = '''
import os.path as p
from .. import a
@decorate
async def f[T: int, *U](a, /, b: T = 1, *c, d, e=2, **g) -> None:
    """Doc."""
    if a < b <= 3 and not c:
        x: int = [i async for i in y if i]
    elif (z := lambda: 0):
        del x[1:2, ::3], y.z
    else:
        async with a as (b, c), d:
            yield {**e, 1: await g}
class C(B, metaclass=M):
    try:
        assert t"{a!r:3}", 'é'
    except* E as e:
        raise F from e
    finally:
        type A[**P] = B
match q:
    case [1, *r] | {'k': None, **r} | C(_, k=r) if r:
        pass
'''
tree = ast.parse(SOURCE)
print(ast.unparse(tree))
print(
    [
        (node.lineno, node.col_offset, node.end_lineno, node.end_col_offset)
        for node in ast.walk(tree)
        if isinstance(node, (ast.stmt, ast.arg))
    ]
)
call = ast.parse("f(x for x in t'{ y }')", mode="eval").body
print(call.args[0].col_offset, call.args[0].generators[0].iter.values)


class Double(ast.NodeTransformer):
    def visit_Constant(self, node):
        return ast.Constant(node.value * 2)


changed = ast.fix_missing_locations(Double().visit(ast.parse("1 + 20", mode="eval")))
print(eval(compile(changed, "<tree>", "eval")), ast.Name("x"), ast.Call._field_types["args"])
print(inspect.signature(Double), inspect.signature(Double.visit_Constant), inspect.getsource(Double))

for text in ("__import__('os')", "1 +"):
    try:
        ast.literal_eval(text)
    except (SyntaxError, ValueError) as error:
        print(type(error).__name__, error.args[0][:34])
