"""The classes behind type parameters, type aliases and template strings.

The compiler's intrinsics for them arrive at `_intrinsic`. What is hard about generics is in
`typing`, which is imported only when it is needed.
"""

import sys
from _types import _seal  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, NoReturn

Union: "Any" = type(int | str)
_GenericAlias: "Any" = type(list[int])
_VALUE, _STRING = 1, 4


def _typing() -> "Any":
    return __import__("typing")


def _idfunc(*arguments: object) -> object:
    """Returns its argument. As `NewType.__call__`, it also receives the `NewType` first."""
    return arguments[-1]


def _calling_module(depth: int) -> "Any":
    return sys._getframe(depth + 1).f_globals.get("__name__")


def _forbid_subclass(cls: type, /, **options: object) -> "NoReturn":
    raise TypeError(f"type 'typing.{cls.__mro__[1].__name__}' is not an acceptable base type")


class NoDefaultType:
    """The type of the NoDefault singleton."""

    __slots__ = ()

    def __new__(cls) -> "Any":
        return NoDefault

    def __repr__(self) -> str:
        return "typing.NoDefault"

    def __reduce__(self) -> str:
        return "NoDefault"

    def __getattribute__(self, name: str) -> object:
        return "typing" if name == "__module__" else object.__getattribute__(self, name)


NoDefaultType.__module__ = "builtins"
NoDefault: "Any" = object.__new__(NoDefaultType)
_seal(NoDefaultType, final=True)


class _ConstEvaluator:
    """A function of an annotation format, for a value that is known."""

    __slots__ = ("_value",)
    _value: object

    def __new__(cls) -> "Any":
        raise TypeError("cannot create '_typing._ConstEvaluator' instances")

    def __call__(self, format: int, /) -> object:
        if format != _STRING:
            return self._value
        describe, value = __import__("annotationlib").type_repr, self._value
        return f"({', '.join(map(describe, value))})" if isinstance(value, tuple) else describe(value)

    def __repr__(self) -> str:
        return f"<constevaluator {self._value!r}>"


_seal(_ConstEvaluator, final=True)


class _Lazy:
    """A value that is given, or that a function of an annotation format computes once."""

    __slots__ = ("function", "known")

    def __init__(self, *known: object, function: "Callable[[int], object] | None" = None) -> None:
        self.known, self.function = known, function

    def get(self) -> "Any":
        if not self.known and self.function is not None:
            self.known = (self.function(_VALUE),)
        return self.known[0]

    def evaluator(self, absent: object) -> "Callable[[int], object] | None":
        if self.function is not None:
            return self.function
        if self.get() is absent:
            return None
        evaluator = object.__new__(_ConstEvaluator)
        evaluator._value = self.get()
        return evaluator


class _Parameter:
    """What the three kinds of type parameter share."""

    _name: str
    _default: _Lazy

    def _describe(self, name: str, default: object, module: str) -> None:
        if not isinstance(name, str):
            kind = type(self).__name__.lower()
            raise TypeError(f"{kind}() argument 'name' must be str, not {type(name).__name__}")
        self._name, self._default, self.__module__ = name, _Lazy(default), module

    def __getattr__(self, name: str) -> str:
        # A class cannot have a property called `__name__` without losing its own.
        if name == "__name__":
            return self._name
        raise AttributeError(f"'typing.{type(self).__name__}' object has no attribute '{name}'")

    @property
    def __default__(self) -> object:
        return self._default.get()

    @property
    def evaluate_default(self) -> object:
        return self._default.evaluator(NoDefault)

    def has_default(self) -> bool:
        return self._default.function is not None or self._default.get() is not NoDefault

    def __reduce__(self) -> str:
        return self._name

    def __mro_entries__(self, bases: object) -> "NoReturn":
        raise TypeError(f"Cannot subclass an instance of {type(self).__name__}")


class _Variant(_Parameter):
    """A type parameter with a bound and a variance."""

    _bound: _Lazy

    def _constrain(self, bound: object, covariant: bool, contravariant: bool, infer_variance: bool) -> None:
        if covariant and contravariant:
            raise ValueError("Bivariant types are not supported.")
        if infer_variance and (covariant or contravariant):
            raise ValueError("Variance cannot be specified with infer_variance.")
        self._bound = _Lazy(bound)
        self.__covariant__, self.__contravariant__ = bool(covariant), bool(contravariant)
        self.__infer_variance__ = bool(infer_variance)

    @property
    def __bound__(self) -> object:
        return self._bound.get()

    def __repr__(self) -> str:
        sign = "+" if self.__covariant__ else "-" if self.__contravariant__ else "~"
        return self._name if self.__infer_variance__ else sign + self._name

    def __or__(self, other: object) -> object:
        return Union[self, other]

    def __ror__(self, other: object) -> object:
        return Union[other, self]


class TypeVar(_Variant):
    """Type variable."""

    def __init__(
        self,
        name: str,
        *constraints: object,
        bound: object = None,
        default: object = NoDefault,
        covariant: bool = False,
        contravariant: bool = False,
        infer_variance: bool = False,
    ) -> None:
        self._describe(name, default, _calling_module(1))
        if bound is not None:
            bound = _typing()._type_check(bound, "Bound must be a type.")
        self._constrain(bound, covariant, contravariant, infer_variance)
        if len(constraints) == 1:
            raise TypeError("A single constraint is not allowed")
        if constraints and bound is not None:
            raise TypeError("Constraints cannot be combined with bound=...")
        self._constraints = _Lazy(constraints)

    @property
    def __constraints__(self) -> object:
        return self._constraints.get()

    @property
    def evaluate_bound(self) -> object:
        return self._bound.evaluator(None)

    @property
    def evaluate_constraints(self) -> object:
        return self._constraints.evaluator(None) if self._constraints.known != ((),) else None

    def __typing_subst__(self, argument: object) -> object:
        return _typing()._typevar_subst(self, argument)

    def __typing_prepare_subst__(self, alias: "Any", arguments: tuple[object, ...]) -> tuple[object, ...]:
        index = alias.__parameters__.index(self)
        if index < len(arguments):
            return arguments
        if index == len(arguments) and self.has_default():
            return (*arguments, self.__default__)
        raise TypeError(f"Too few arguments for {alias!r}; actual {len(arguments)}, expected at least {index + 1}")


class _ParamSpecPart:
    _part: str

    def __init__(self, origin: object) -> None:
        self.__origin__ = origin

    def __repr__(self) -> str:
        origin = self.__origin__
        return f"{origin.__name__ if isinstance(origin, ParamSpec) else repr(origin)}.{self._part}"

    def __eq__(self, other: "Any") -> "Any":
        return self.__origin__ == other.__origin__ if type(other) is type(self) else NotImplemented

    def __mro_entries__(self, bases: object) -> "NoReturn":
        raise TypeError(f"Cannot subclass an instance of {type(self).__name__}")


class ParamSpecArgs(_ParamSpecPart):
    """The args for a ParamSpec object."""

    _part = "args"


class ParamSpecKwargs(_ParamSpecPart):
    """The kwargs for a ParamSpec object."""

    _part = "kwargs"


class ParamSpec(_Variant):
    """Parameter specification variable."""

    def __init__(
        self,
        name: str,
        *,
        bound: object = None,
        default: object = NoDefault,
        covariant: bool = False,
        contravariant: bool = False,
        infer_variance: bool = False,
    ) -> None:
        self._describe(name, default, _calling_module(1))
        self._constrain(bound, covariant, contravariant, infer_variance)

    @property
    def args(self) -> ParamSpecArgs:
        return ParamSpecArgs(self)

    @property
    def kwargs(self) -> ParamSpecKwargs:
        return ParamSpecKwargs(self)

    def __typing_subst__(self, argument: object) -> object:
        return _typing()._paramspec_subst(self, argument)

    def __typing_prepare_subst__(self, alias: object, arguments: object) -> object:
        return _typing()._paramspec_prepare_subst(self, alias, arguments)


class TypeVarTuple(_Parameter):
    """Type variable tuple."""

    def __init__(self, name: str, *, default: object = NoDefault) -> None:
        self._describe(name, default, _calling_module(1))

    def __repr__(self) -> str:
        return self._name

    def __iter__(self) -> "Iterator[object]":
        yield _typing().Unpack[self]

    def __typing_subst__(self, argument: object) -> "NoReturn":
        raise TypeError("Substitution of bare TypeVarTuple is not supported")

    def __typing_prepare_subst__(self, alias: object, arguments: object) -> object:
        return _typing()._typevartuple_prepare_subst(self, alias, arguments)


def _unpacked(parameters: tuple[object, ...]) -> tuple[object, ...]:
    return tuple(next(iter(each)) if isinstance(each, TypeVarTuple) else each for each in parameters)


class TypeAliasType:
    """Type alias."""

    _value: _Lazy
    __type_params__: "Any"

    def __init__(self, name: str, value: object, *, type_params: tuple[object, ...] = ()) -> None:
        if not isinstance(name, str):
            raise TypeError(f"typealias() argument 'name' must be str, not {type(name).__name__}")
        if not isinstance(type_params, tuple):
            raise TypeError("type_params must be a tuple")
        has_default = False
        for parameter in type_params:
            if not isinstance(parameter, _Parameter):
                raise TypeError(f"Expected a type param, got {parameter!r}")
            if has_default and not parameter.has_default():
                raise TypeError(f"non-default type parameter '{parameter!r}' follows default type parameter")
            has_default = parameter.has_default()
        vars(self).update(__name__=name, __module__=_calling_module(1), __type_params__=type_params)
        vars(self).update(__parameters__=_unpacked(type_params), _value=_Lazy(value))

    def __setattr__(self, name: str, value: object) -> "NoReturn":
        if hasattr(self, name):
            raise AttributeError("readonly attribute")
        raise AttributeError(f"'typing.TypeAliasType' object has no attribute '{name}'")

    @property
    def __value__(self) -> object:
        return self._value.get()

    @property
    def evaluate_value(self) -> object:
        return self._value.evaluator(NoDefault)

    def __repr__(self) -> str:
        return str(vars(self)["__name__"])

    __reduce__ = __repr__

    def __getitem__(self, arguments: object) -> object:
        if not self.__type_params__:
            raise TypeError("Only generic type aliases are subscriptable")
        return _GenericAlias(self, arguments)

    def __iter__(self) -> "Iterator[object]":
        yield _typing().Unpack[self]

    def __or__(self, other: object) -> object:
        return Union[self, other]

    def __ror__(self, other: object) -> object:
        return Union[other, self]


class Generic:
    """Abstract base class for generic types."""

    __slots__ = ()

    def __class_getitem__(cls, parameters: object) -> object:
        return _typing()._generic_class_getitem(cls, parameters)

    def __init_subclass__(cls, *arguments: object, **options: object) -> None:
        _typing()._generic_init_subclass(cls, *arguments, **options)


for _class in TypeVar, ParamSpec, TypeVarTuple, ParamSpecArgs, ParamSpecKwargs, TypeAliasType:
    _class.__module__ = "typing"
    _class.__init_subclass__ = classmethod(_forbid_subclass)  # type: ignore[assignment, method-assign]
Generic.__module__ = "typing"
_seal(TypeAliasType, final=False)


def _intrinsic(which: str, first: "Any", *rest: "Any") -> object:
    """Carries out the intrinsic of that name in the compiler's `Intrinsic`."""
    match which:
        case "TypeVar" | "TypeVarWithBound" | "TypeVarWithConstraints":
            made: Any = TypeVar(first, infer_variance=True)
            if rest:
                setattr(made, "_bound" if which == "TypeVarWithBound" else "_constraints", _Lazy(function=rest[0]))
        case "ParamSpec":
            made = ParamSpec(first, infer_variance=True)
        case "TypeVarTuple":
            made = TypeVarTuple(first)
        case "SetTypeParamDefault":
            first._default = _Lazy(function=rest[0])
            return first
        case "SubscriptGeneric":
            return _typing()._GenericAlias(Generic, _unpacked(first))
        case "TypeAlias":
            made = TypeAliasType(first, None, type_params=rest[0] or ())
            vars(made).update(__module__=rest[1].__module__, _value=_Lazy(function=rest[1]))
            return made
        case "Interpolation":
            return __import__("_template").Interpolation(first, *rest)
        case _:
            return __import__("_template").from_parts(first, *rest)
    made.__module__ = "typing"
    return made
