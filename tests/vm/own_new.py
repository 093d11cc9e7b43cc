"""Hot loops over classes that make their own instances."""

import abc
import contextvars
import csv
import io


class Point:
    __slots__ = ("x", "y")

    def __new__(cls, x=1, y=2, *rest, scale=1):
        self = object.__new__(cls)
        self.x, self.y = x * scale, y + len(rest)
        return self


class Counted(Point):
    def __init__(self, *given):
        self.given = len(given)


total = 0
for i in range(3000):
    if i == 1000:
        Point.__new__.__defaults__ = (10, 20)
    if i == 2000:
        Point.__new__.__kwdefaults__["scale"] = 3
    a, b, c = Point(), Point(i, 1, 2, 3), Counted(i)
    total += a.x + a.y + b.x + b.y + c.x + c.y + c.given
print(total)


class Base(abc.ABC):
    pass


class Plain:
    pass


freed, errors = [], {}
for i in range(3000):
    if i == 1000:
        Plain.__del__ = lambda self: freed.append(1)
    if i == 2000:
        Base.method = abc.abstractmethod(lambda self: None)
        abc.update_abstractmethods(Base)
    for cls in (Plain, Base, dict if i % 500 == 499 else object):
        try:
            object.__new__(cls)
        except TypeError as error:
            errors[str(error)] = errors.get(str(error), 0) + 1
print(len(freed), errors)

variable, total = contextvars.ContextVar("variable"), 0
for i in range(3000):
    if i % 700 == 699:
        variable.set(i)
    total += variable.get(1) + contextvars.Context().run(variable.get, 2)
print(total)

out = io.StringIO()
writer = csv.DictWriter(out, ["a", "b"], restval="-", lineterminator=";")
writer.writerows([{"a": 1, "b": 2}, {"b": 1, "a": 2}, {"a": 3}])
try:
    writer.writerow({"a": 1, "b": 2, "c": 3})
except ValueError as error:
    print(out.getvalue(), error)
