"""Recursion that traces unroll, with results, exceptions and types that change on the way back."""


def fib(n):
    return n if n < 2 else fib(n - 1) + fib(n - 2)


def ackermann(m, n):
    if m == 0:
        return n + 1
    return ackermann(m - 1, 1 if n == 0 else ackermann(m, n - 1))


def tree(depth):
    return None if depth == 0 else (tree(depth - 1), tree(depth - 1))


def size(node):
    return 0.5 if node is None else 1 + sum([size(child) for child in node])


def search(low, high):
    if high - low == 1:
        if low % 701 == 700:
            raise LookupError(low)
        return 1 << low % 70
    middle = (low + high) // 2
    try:
        return search(low, middle) + search(middle, high)
    except LookupError:
        if high - low < 8:
            raise
        return 0


def forever(n):
    return forever(n + 1) + forever(n + 2)


print(fib(19), fib(15.0), ackermann(2, 60), size(tree(10)), search(0, 4096))
try:
    forever(0)
except RecursionError as error:
    print(error)
print(fib(10))
