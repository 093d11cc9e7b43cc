"""The classes of template strings, which `string.templatelib` makes public."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, NoReturn


class _ReadOnly:
    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> "NoReturn":
        raise AttributeError("readonly attribute")

    def __class_getitem__(cls, arguments: object) -> object:
        alias: Any = type(list[int])
        return alias(cls, arguments)

    def _fill(self, *values: object) -> "Any":
        names: tuple[str, ...] = self.__slots__
        for name, value in zip(names, values, strict=True):
            object.__setattr__(self, name, value)
        return self


class Interpolation(_ReadOnly):
    """One replacement field of a template string."""

    __module__ = "string.templatelib"
    __slots__ = __match_args__ = ("value", "expression", "conversion", "format_spec")
    value: object

    def __init__(
        self, value: object, expression: str = "", conversion: str | None = None, format_spec: str = ""
    ) -> None:
        for name, text in ("expression", expression), ("format_spec", format_spec):
            if not isinstance(text, str):
                raise TypeError(f"Interpolation() argument '{name}' must be str, not {type(text).__name__}")
        if conversion not in (None, "s", "a", "r"):
            raise ValueError("Interpolation() argument 'conversion' must be one of 's', 'a' or 'r'")
        self._fill(value, expression, conversion, format_spec)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Interpolation, tuple(getattr(self, name) for name in self.__slots__)

    def __repr__(self) -> str:
        return f"Interpolation{self.__reduce__()[1]!r}"


class Template(_ReadOnly):
    """A template string: its fields, and the text around each."""

    __module__ = "string.templatelib"
    __slots__ = ("strings", "interpolations")
    strings: tuple[str, ...]
    interpolations: tuple[Interpolation, ...]

    def __init__(self, *parts: "str | Interpolation") -> None:
        strings, interpolations = [""], []
        for part in parts:
            if isinstance(part, str):
                strings[-1] += part
            elif isinstance(part, Interpolation):
                interpolations.append(part)
                strings.append("")
            else:
                kind = type(part).__name__
                raise TypeError(f"Template.__new__ *args need to be of type 'str' or 'Interpolation', got {kind}")
        self._fill(tuple(strings), tuple(interpolations))

    @property
    def values(self) -> tuple[object, ...]:
        return tuple(interpolation.value for interpolation in self.interpolations)

    def __iter__(self) -> "Iterator[str | Interpolation]":
        for index, text in enumerate(self.strings):
            if text:
                yield text
            yield from self.interpolations[index : index + 1]

    def __add__(self, other: object) -> "Template":
        if not isinstance(other, Template):
            name = "string.templatelib.Template"
            raise TypeError(f'can only concatenate {name} (not "{type(other).__name__}") to {name}')
        return Template(*self, *other)

    def __radd__(self, other: object) -> object:
        if isinstance(other, str):
            raise TypeError('can only concatenate str (not "string.templatelib.Template") to str')
        return NotImplemented

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Template, tuple(self)

    def __repr__(self) -> str:
        return f"Template(strings={self.strings!r}, interpolations={self.interpolations!r})"


def from_parts(strings: tuple[str, ...], interpolations: tuple[Interpolation, ...]) -> "Any":
    return object.__new__(Template)._fill(strings, interpolations)
