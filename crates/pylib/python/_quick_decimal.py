"""The everyday operations of `Decimal` on integer coefficients, which traces keep in registers.

The library works on strings of digits. Here a finite number of modest length also has a `_coefficient`, and its digits
are made only if the library asks for them. Whatever is unusual goes to the library's own method.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

library: Any = import_module("_pydecimal")
Decimal, getcontext, Inexact, Rounded = library.Decimal, library.getcontext, library.Inexact, library.Rounded

Method = Callable[..., Any]

#: The most digits in a coefficient, in a precision, and between two exponents.
MAX_DIGITS = 60
#: So many digits always fit a machine word.
WORD_DIGITS = 18
WORD_LIMIT = 10**WORD_DIGITS
POWERS = tuple(10**count for count in range(3 * MAX_DIGITS))


def _get_digits(self: Any) -> Any:
    if self._digits is None:
        self._digits = str(self._coefficient)
    return self._digits


def _set_digits(self: Any, digits: str) -> None:
    self._digits = digits
    self._coefficient = int(digits) if 0 < len(digits) <= MAX_DIGITS else None


def _make(sign: int, coefficient: int, exponent: int, cls: type = Decimal) -> Any:
    self: Any = object.__new__(cls)
    self._sign = sign
    self._coefficient = coefficient
    self._digits = None
    self._exp = exponent
    self._is_special = False
    return self


def _plain(value: Any) -> Any:
    """The value as a finite `Decimal` with a coefficient, or `None`."""
    if type(value) is Decimal:
        return None if value._is_special or value._coefficient is None else value
    if type(value) is int and -WORD_LIMIT < value < WORD_LIMIT:
        return _make(1, -value, 0) if value < 0 else _make(0, value, 0)
    return None


def _aligned(left: Any, right: Any) -> tuple[int, int, int] | None:
    """Both signed coefficients at the smaller exponent, and that exponent."""
    if left is None or right is None:
        return None
    a = -left._coefficient if left._sign else left._coefficient
    b = -right._coefficient if right._sign else right._coefficient
    gap = left._exp - right._exp
    if gap == 0:
        return a, b, left._exp
    if not -MAX_DIGITS < gap < MAX_DIGITS:
        return None
    return (a * POWERS[gap], b, right._exp) if gap > 0 else (a, b * POWERS[-gap], left._exp)


def _goes_up(rounding: object, sign: int, kept: int, excess: int) -> bool | None:
    """Whether to add one to the digits kept. `excess` has the sign of what was dropped, less a half."""
    if rounding == "ROUND_HALF_EVEN":
        return excess + kept % 2 > 0
    if rounding == "ROUND_HALF_UP":
        return excess >= 0
    if rounding == "ROUND_DOWN" or rounding == "ROUND_UP":
        return rounding == "ROUND_UP"
    if rounding == "ROUND_FLOOR" or rounding == "ROUND_CEILING":
        return (rounding == "ROUND_FLOOR") == (sign == 1)
    return None


def _shortened(sign: int, coefficient: int, count: int, rounding: object, context: Any) -> int | None:
    """Drops some digits and raises the flags for that, or does nothing and gives `None`."""
    unit = POWERS[count]
    kept, dropped = coefficient // unit, coefficient % unit
    goes_up = _goes_up(rounding, sign, kept, 2 * dropped - unit)
    if goes_up is None or context.traps[Rounded] or context.traps[Inexact] or context._ignored_flags:
        return None
    context.flags[Rounded] = 1
    if dropped == 0:
        return kept
    context.flags[Inexact] = 1
    return kept + goes_up


def _is_ordinary(exponent: int, context: Any) -> Any:
    """Whether no result at this exponent can overflow, underflow or be clamped."""
    return context.prec <= MAX_DIGITS and context.Emin <= exponent <= context.Emax - 3 * MAX_DIGITS


def _fitted(sign: int, coefficient: int, exponent: int, context: Any) -> Any:
    """An exact result, rounded to the context's precision."""
    if context is None:
        context = getcontext()
    if _is_ordinary(exponent, context):
        precision = context.prec
        if (coefficient < WORD_LIMIT and precision >= WORD_DIGITS) or coefficient < POWERS[precision]:
            return _make(sign, coefficient, exponent)
        count = len(str(coefficient)) - precision
        kept = _shortened(sign, coefficient, count, context.rounding, context)
        if kept is not None:
            if kept == POWERS[precision]:
                kept, count = kept // 10, count + 1
            return _make(sign, kept, exponent + count)
    return library._dec_from_triple(sign, str(coefficient), exponent)._fix(context)


def _new(general: Method) -> Method:
    def method(cls: type, value: Any = "0", context: Any = None) -> Any:
        if type(value) is str and len(value) <= MAX_DIGITS:
            whole, _, fraction = value.partition(".")
            sign = 1 if whole.startswith("-") else 0
            digits = (whole[1:] if sign else whole) + fraction
            if digits.isdecimal():
                return _make(sign, int(digits), -len(fraction), cls)
        elif (plain := _plain(value)) is not None:
            return _make(plain._sign, plain._coefficient, plain._exp, cls)
        return general(cls, value, context)

    return method


def _sum(general: Method, left_factor: int, right_factor: int) -> Method:
    def method(self: Any, other: Any, context: Any = None) -> Any:
        pair = _aligned(_plain(self), _plain(other))
        if pair is not None:
            total = left_factor * pair[0] + right_factor * pair[1]
            if total != 0:  # The sign of a zero has rules of its own.
                return _fitted(1, -total, pair[2], context) if total < 0 else _fitted(0, total, pair[2], context)
        return general(self, other, context)

    return method


def _product(general: Method) -> Method:
    def method(self: Any, other: Any, context: Any = None) -> Any:
        left, right = _plain(self), _plain(other)
        if left is None or right is None:
            return general(self, other, context)
        coefficient = left._coefficient * right._coefficient
        return _fitted(left._sign ^ right._sign, coefficient, left._exp + right._exp, context)

    return method


def _quotient(general: Method) -> Method:
    def method(self: Any, other: Any, context: Any = None) -> Any:
        left, right = _plain(self), _plain(other)
        if context is None:
            context = getcontext()
        if left is None or right is None or right._coefficient == 0 or context.prec > MAX_DIGITS:
            return general(self, other, context)
        sign, exponent = left._sign ^ right._sign, left._exp - right._exp
        dividend, divisor = left._coefficient, right._coefficient
        # An exact quotient has as few places as it can. Most have very few.
        if dividend * 1000 % divisor == 0:
            while dividend % divisor:
                dividend, exponent = dividend * 10, exponent - 1
            return _fitted(sign, dividend // divisor, exponent, context)
        places = max(0, context.prec + len(right._int) - len(left._int) + 1)
        digits, rest = divmod(dividend * POWERS[places], divisor)
        if rest == 0:
            return general(self, other, context)
        # One more digit, which is not zero, makes it round as the endless quotient would.
        return _fitted(sign, digits * 10 + 1, exponent - places - 1, context)

    return method


def _comparison(general: Method, holds: Callable[[int, int], bool]) -> Method:
    def method(self: Any, other: Any, context: Any = None) -> Any:
        pair = _aligned(_plain(self), _plain(other))
        return general(self, other, context) if pair is None else holds(pair[0], pair[1])

    return method


def _quantize(general: Method) -> Method:
    def method(self: Any, exp: Any, rounding: object = None, context: Any = None) -> Any:
        number, model = _plain(self), _plain(exp)
        if context is None:
            context = getcontext()
        if number is None or model is None:
            return general(self, exp, rounding, context)
        if context.prec > WORD_DIGITS and _is_ordinary(model._exp, context):
            coefficient, count = number._coefficient, model._exp - number._exp
            if -MAX_DIGITS < count <= 0 and coefficient * POWERS[-count] < WORD_LIMIT:
                return _make(number._sign, coefficient * POWERS[-count], model._exp)
            if 0 < count < MAX_DIGITS and coefficient != 0 and coefficient // POWERS[count] < WORD_LIMIT:
                mode = context.rounding if rounding is None else rounding
                kept = _shortened(number._sign, coefficient, count, mode, context)
                if kept is not None:
                    return _make(number._sign, kept, model._exp)
        return general(self, exp, rounding, context)

    return method


def _text(general: Method) -> Method:
    def method(self: Any, eng: bool = False, context: Any = None) -> Any:
        if _plain(self) is None or not -6 <= self._exp <= 0:
            return general(self, eng, context)
        text, places = self._int, -self._exp
        if places:
            text = text.zfill(places + 1)
            text = f"{text[:-places]}.{text[-places:]}"
        return "-" + text if self._sign else text

    return method


def _truth(general: Method) -> Method:
    return lambda self: general(self) if _plain(self) is None else self._coefficient != 0


def _replace(name: str, make: Callable[..., Method], *details: object) -> None:
    general = getattr(Decimal, name)
    method = make(general, *details)
    method.__name__, method.__qualname__ = name, f"Decimal.{name}"
    method.__module__, method.__doc__ = general.__module__, general.__doc__
    setattr(Decimal, name, staticmethod(method) if name == "__new__" else method)


Decimal._int = property(_get_digits, _set_digits)
_replace("__new__", _new)
_replace("__add__", _sum, 1, 1)
_replace("__radd__", _sum, 1, 1)
_replace("__sub__", _sum, 1, -1)
_replace("__rsub__", _sum, -1, 1)
_replace("__mul__", _product)
_replace("__rmul__", _product)
_replace("__truediv__", _quotient)
_replace("__eq__", _comparison, lambda a, b: a == b)
_replace("__lt__", _comparison, lambda a, b: a < b)
_replace("__le__", _comparison, lambda a, b: a <= b)
_replace("__gt__", _comparison, lambda a, b: a > b)
_replace("__ge__", _comparison, lambda a, b: a >= b)
_replace("__bool__", _truth)
_replace("__str__", _text)
_replace("quantize", _quantize)
