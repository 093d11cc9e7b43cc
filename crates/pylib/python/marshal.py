"""CPython's `marshal` format. sqpyte's code objects are not CPython's, and have a type code of their own."""

import _imp
import io
import struct
from collections.abc import Iterable
from typing import Any, BinaryIO

version = 4
_native: Any = _imp

_SINGLETONS = {"N": None, "T": True, "F": False, ".": Ellipsis, "S": StopIteration}
_COLLECTIONS: dict[str, Any] = {"(": tuple, "[": list, "<": set, ">": frozenset}
_REFERRED_TO = 0x80
_DIGIT_BITS = 15
_END = object()


def _counted(code: str, count: int) -> bytes:
    return code.encode() + struct.pack("<i", count)


def _encode_all(values: Iterable[object]) -> bytes:
    return b"".join([_encode(value) for value in values])


def _encode(value: Any) -> bytes:
    kind = type(value)
    if kind is int and -(2**31) <= value < 2**31:
        return _counted("i", value)
    if kind is int:
        digits = [abs(value) >> shift & 0x7FFF for shift in range(0, value.bit_length(), _DIGIT_BITS)]
        return _counted("l", len(digits) if value > 0 else -len(digits)) + struct.pack(f"<{len(digits)}H", *digits)
    if kind is float:
        return b"g" + struct.pack("<d", value)
    if kind is complex:
        return b"y" + struct.pack("<dd", value.real, value.imag)
    if kind is str or kind is bytes or kind is bytearray:
        data = value.encode("utf-8", "surrogatepass") if kind is str else bytes(value)
        return _counted("u" if kind is str else "s", len(data)) + data
    if kind is type(_encode.__code__):
        data = _native.dump_code(value)
        return _counted("Q", len(data)) + data
    if kind is dict:
        return b"{" + _encode_all([part for item in value.items() for part in item]) + b"0"
    for code, collection in _COLLECTIONS.items():
        if kind is collection:
            return _counted(code, len(value)) + _encode_all(value)
    for code, singleton in _SINGLETONS.items():
        if value is singleton:
            return code.encode()
    raise ValueError("unmarshallable object")


class _Reader:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.referred_to: list[object] = []

    def take(self, size: int) -> bytes:
        if size < 0:
            raise ValueError("bad marshal data (size out of range)")
        data = self.file.read(size)
        if len(data) < size:
            raise EOFError("marshal data too short")
        return data

    def number(self, layout: str = "<i") -> Any:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))[0]

    def value(self, *, may_end: bool = False) -> Any:
        first = self.file.read(1)
        if not first:
            raise EOFError("EOF read where object expected")
        code = chr(first[0] & ~_REFERRED_TO)
        if code == "0" and may_end:
            return _END
        # A list or a dict exists before its items are read, since they may refer to it.
        value: object = [] if code == "[" else {} if code == "{" else None
        if not first[0] & _REFERRED_TO:
            return self.contents(code, value)
        index = len(self.referred_to)
        self.referred_to.append(value)
        self.referred_to[index] = self.contents(code, value)
        return self.referred_to[index]

    def contents(self, code: str, container: Any) -> object:
        match code:
            case "i" | "g":
                return self.number("<i" if code == "i" else "<d")
            case "y":
                return complex(self.number("<d"), self.number("<d"))
            case "l":
                count = self.number()
                size = sum(self.number("<H") << _DIGIT_BITS * place for place in range(abs(count)))
                return size if count > 0 else -size
            case "s":
                return self.take(self.number())
            case "u" | "t" | "a" | "A" | "z" | "Z":
                return self.take(self.number("B" if code in "zZ" else "<i")).decode("utf-8", "surrogatepass")
            case "[":
                container += [self.value() for _ in range(self.number())]
                return container
            case "(" | ")" | "<" | ">":
                count = self.number("B" if code == ")" else "<i")
                return _COLLECTIONS.get(code, tuple)([self.value() for _ in range(count)])
            case "{":
                while (key := self.value(may_end=True)) is not _END:
                    container[key] = self.value()
                return container
            case "r" if 0 <= (index := self.number()) < len(self.referred_to):
                return self.referred_to[index]
            case "Q":
                return _native.load_code(self.take(self.number()))
            case "c":
                raise ValueError("sqpyte cannot load CPython's code objects: use CPython for them")
        if code not in _SINGLETONS:
            raise ValueError("bad marshal data (unknown type code)")
        return _SINGLETONS[code]


def dumps(value: object, version: int = version, /, *, allow_code: bool = True) -> bytes:
    try:
        return _encode(value)
    except RecursionError:
        raise ValueError("object too deeply nested to marshal") from None


def dump(value: object, file: BinaryIO, version: int = version, /, *, allow_code: bool = True) -> int:
    return file.write(dumps(value))


def load(file: BinaryIO, /, *, allow_code: bool = True) -> Any:
    return _Reader(file).value()


def loads(data: bytes, /, *, allow_code: bool = True) -> Any:
    return load(io.BytesIO(data))
