"""Operators on every pairing of awkward operands, through one hot instruction each."""

VALUES = [0, 1, -1, 2, 7, -7, 63, 64, 2**31, 2**53 + 1, 2**63 - 1, -(2**63), True, False]
VALUES += [0.0, -0.0, 0.5, -2.5, 2.0**53, 1e308, float("inf"), float("nan"), None, "a", "ab", "é"]
SMALL = [value for value in VALUES if not isinstance(value, int) or abs(value) < 100]


def checksum(texts):
    total = 0
    for text in texts:
        for character in text:
            total = (total * 31 + ord(character)) % 1000003
    return total


def table(source, rights):
    operate = eval("lambda a, b: " + source)
    results = []
    for a in VALUES:
        for b in rights:
            try:
                result = operate(a, b)
                results.append("complex" if isinstance(result, complex) else repr(result))
            except (ArithmeticError, TypeError, ValueError) as error:
                results.append(type(error).__name__)
    print(source, checksum(results))


for symbol in "+ - / // % & | ^ < <= == != > >=".split():
    table(f"a {symbol} b", VALUES)
for source in ["a ** b", "a << b", "a >> b", "0 if isinstance(b, str) else a * b"]:
    table(source, SMALL)
for source in ["-a", "+a", "not a", "abs(a)", "int(a)", "float(a)", "bool(a)", "min(a, b)", "max(a, b, 1)"]:
    table(source, SMALL)
table("1 if a < b else 2", VALUES)
