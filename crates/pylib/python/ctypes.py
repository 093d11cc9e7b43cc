"""C's numbers, characters, arrays and structures, laid out in buffers, as `multiprocessing.Value` needs them.

There are no pointers and no foreign functions, so loading a library raises OSError.
"""

import struct
import sys
from collections.abc import Iterator
from types import GenericAlias
from typing import Any, NoReturn

_REASON = "sqpyte cannot call C libraries or follow pointers; use CPython for it"


class _DataType(type):
    _size: int = 0
    _alignment: int = 1

    def __mul__(cls, length: int) -> Any:
        key = (cls, length)
        if key not in _array_types:
            _array_types[key] = type(f"{cls.__name__}_Array_{length}", (Array,), {"_type_": cls, "_length_": length})
        return _array_types[key]

    __rmul__ = __mul__

    def from_buffer(cls: Any, source: Any, offset: int = 0) -> Any:
        """An instance that lies in a writable buffer."""
        memory = _part(source, offset, cls._size)
        if memory.readonly:
            raise TypeError("underlying buffer is not writable")
        instance = object.__new__(cls)
        instance._memory = memory
        return instance

    def from_buffer_copy(cls, source: Any, offset: int = 0) -> Any:
        return cls.from_buffer(bytearray(_part(source, offset, cls._size)))


_array_types: dict[tuple[type, int], type] = {}


def _part(source: Any, offset: int, size: int) -> memoryview:
    memory = source._memory if isinstance(source, _CData) else memoryview(source).cast("B")
    if offset < 0:
        raise ValueError("offset cannot be negative")
    if len(memory) < offset + size:
        raise ValueError(f"Buffer size too small ({len(memory)} instead of at least {offset + size} bytes)")
    return memory[offset : offset + size]


def _rebuild(kind: _DataType, data: bytes) -> Any:
    return kind.from_buffer_copy(data)


class _CData(metaclass=_DataType):
    _memory: memoryview

    def __new__(cls, *values: object, **fields: object) -> Any:
        return cls.from_buffer(bytearray(cls._size))

    def __buffer__(self, flags: int) -> memoryview:
        return self._memory[:]

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), self._memory.tobytes())

    @classmethod
    def _read(cls, memory: memoryview) -> Any:
        """What a field or an item of this type gives."""
        return cls.from_buffer(memory)

    @classmethod
    def _write(cls, memory: memoryview, value: Any) -> None:
        if isinstance(value, tuple):
            value = cls(*value)
        if not isinstance(value, cls):
            raise TypeError(f"expected {cls.__name__} instance, got {type(value).__name__}")
        memory[:] = value._memory[: len(memory)]


class _SimpleCData(_CData):
    _type_: str

    def __init_subclass__(cls) -> None:
        cls._size = cls._alignment = 4 if cls._type_ == "u" else struct.calcsize(cls._type_)

    def __init__(self, *value: object) -> None:
        if value:
            (self.value,) = value

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.value!r})"

    def __bool__(self) -> bool:
        return any(self._memory)

    @property
    def value(self) -> Any:
        return self._read(self._memory)

    @value.setter
    def value(self, value: Any) -> None:
        self._write(self._memory, value)

    @classmethod
    def _read(cls, memory: memoryview) -> Any:
        return chr(struct.unpack("I", memory)[0]) if cls._type_ == "u" else struct.unpack(cls._type_, memory)[0]

    @classmethod
    def _write(cls, memory: memoryview, value: Any) -> None:
        code = cls._type_
        if isinstance(value, cls):
            memory[:] = value._memory
        elif code == "?":
            memory[0] = bool(value)
        elif code == "c":
            if not (value in range(256) if isinstance(value, int) else isinstance(value, bytes) and len(value) == 1):
                raise TypeError("one character bytes, bytearray, or an integer in range(256) expected")
            memory[0] = value if isinstance(value, int) else value[0]
        elif code in "fd":
            if not hasattr(value, "__float__") and not hasattr(value, "__index__"):
                raise TypeError(f"must be real number, not {type(value).__name__}")
            memory.cast(code)[0] = float(value)  # type: ignore[call-overload]
        elif code == "u":
            memory[:] = struct.pack("I", ord(value))
        else:
            # As in C, an integer that is too large loses its high bits.
            memory[:] = (range(value).stop % (1 << 8 * cls._size)).to_bytes(cls._size, sys.byteorder)


def _simple(name: str, code: str) -> Any:
    return type(name, (_SimpleCData,), {"_type_": code, "__module__": __name__})


c_bool = _simple("c_bool", "?")
c_char = _simple("c_char", "c")
c_wchar = _simple("c_wchar", "u")
c_float = _simple("c_float", "f")
c_double = _simple("c_double", "d")
c_byte = c_int8 = _simple("c_byte", "b")
c_ubyte = c_uint8 = _simple("c_ubyte", "B")
c_short = c_int16 = _simple("c_short", "h")
c_ushort = c_uint16 = _simple("c_ushort", "H")
c_int = c_int32 = _simple("c_int", "i")
c_uint = c_uint32 = _simple("c_uint", "I")
c_long = c_longlong = c_int64 = c_ssize_t = c_time_t = _simple("c_long", "l")
c_ulong = c_ulonglong = c_uint64 = c_size_t = _simple("c_ulong", "L")


def _get_text(array: "Array") -> Any:
    text = array[:]
    return text.partition(b"\0" if isinstance(text, bytes) else "\0")[0]


def _set_text(array: "Array", text: Any) -> None:
    if len(text) > len(array):
        raise ValueError("byte string too long" if isinstance(text, bytes) else "string too long")
    array[: len(text)] = text
    if len(text) < len(array):
        array[len(text)] = array._type_()


def _set_raw(array: "Array", data: bytes) -> None:
    if len(data) > len(array):
        raise ValueError("byte string too long")
    array._memory[: len(data)] = data


class Array(_CData):
    _type_: Any
    _length_: int

    def __class_getitem__(cls, item: object) -> GenericAlias:
        return GenericAlias(cls, item)

    def __init_subclass__(cls) -> None:
        if cls._length_ < 0:
            raise ValueError(f"Array length must be >= 0, not {cls._length_}")
        cls._size, cls._alignment = cls._type_._size * cls._length_, cls._type_._alignment
        kind: Any = cls
        if issubclass(cls._type_, (c_char, c_wchar)):
            kind.value = property(_get_text, _set_text)
        if issubclass(cls._type_, c_char):
            kind.raw = property(lambda array: array[:], _set_raw)

    def __init__(self, *values: object) -> None:
        for index, value in enumerate(values):
            self[index] = value

    def __len__(self) -> int:
        return self._length_

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self._length_))

    def _item(self, index: int) -> memoryview:
        if not -self._length_ <= index < self._length_:
            raise IndexError("invalid index")
        return _part(self, index % self._length_ * self._type_._size, self._type_._size)

    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            return self._type_._read(self._item(index))
        if issubclass(self._type_, c_char):
            return self._memory[index].tobytes()
        items = [self[at] for at in range(self._length_)[index]]
        return "".join(items) if issubclass(self._type_, c_wchar) else items

    def __setitem__(self, index: int | slice, value: Any) -> None:
        if not isinstance(index, slice):
            return self._type_._write(self._item(index), value)
        places = range(self._length_)[index]
        if len(places) != len(value):
            raise ValueError("Can only assign sequence of same size")
        for at, item in zip(places, value):
            self[at] = item


class CField:
    """A field of a structure. One that is an array of characters holds text."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.type, self.offset, self.size = name, kind, offset, kind._size
        self._is_text = issubclass(kind, Array) and hasattr(kind, "value")

    def __get__(self, record: _CData | None, owner: type | None = None) -> Any:
        if record is None:
            return self
        value = self.type._read(_part(record, self.offset, self.size))
        return value.value if self._is_text else value

    def __set__(self, record: _CData, value: object) -> None:
        if self._is_text:
            self.type.from_buffer(record, self.offset).value = value
        else:
            self.type._write(_part(record, self.offset, self.size), value)


class _RecordType(_DataType):
    _names: tuple[str, ...] = ()
    _is_union = False

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        if "_fields_" in namespace:
            cls._fields_ = namespace["_fields_"]

    def __setattr__(cls, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name != "_fields_":
            return
        for field, kind, *bits in value:
            if bits:
                raise NotImplementedError("sqpyte's ctypes has no bit fields; use CPython for them")
            aligned = min(kind._alignment, getattr(cls, "_pack_", 0) or kind._alignment)
            offset = 0 if cls._is_union else cls._size + -cls._size % aligned
            setattr(cls, field, CField(field, kind, offset))
            cls._size, cls._alignment = max(cls._size, offset + kind._size), max(cls._alignment, aligned)
            cls._names += (field,)
        cls._size += -cls._size % cls._alignment


class _Record(_CData, metaclass=_RecordType):
    def __init__(self, *values: object, **fields: object) -> None:
        if len(values) > len(names := type(self)._names):
            raise TypeError("too many initializers")
        for name, value in (*zip(names, values), *fields.items()):
            setattr(self, name, value)


class Structure(_Record):
    pass


class Union(_Record):
    _is_union = True


def sizeof(data: Any) -> int:
    kind = data if isinstance(data, type) else type(data)
    if not isinstance(kind, _DataType):
        raise TypeError("this type has no size")
    return kind._size


def alignment(data: Any) -> int:
    kind: Any = data if isinstance(data, type) else type(data)
    return int(kind._alignment)


def memset(data: _CData, byte: int, count: int) -> None:
    _part(data, 0, count)[:] = bytes([byte & 0xFF]) * count


def memmove(data: _CData, source: Any, count: int) -> None:
    _part(data, 0, count)[:] = _part(source, 0, count)


def _text_buffer(kind: Any, initial: Any, size: int | None) -> Any:
    if isinstance(initial, int):
        return (kind * initial)()
    buffer = (kind * (len(initial) + 1 if size is None else size))()
    buffer.value = initial
    return buffer


def create_string_buffer(init: bytes | int, size: int | None = None) -> Any:
    return _text_buffer(c_char, init, size)


def create_unicode_buffer(init: str | int, size: int | None = None) -> Any:
    return _text_buffer(c_wchar, init, size)


class py_object:
    """Holds any object, or none. It has no bytes, since they would be a pointer."""

    def __class_getitem__(cls, item: object) -> GenericAlias:
        return GenericAlias(cls, item)

    def __init__(self, *value: object) -> None:
        self._held = value

    def __bool__(self) -> bool:
        return bool(self._held)

    def __repr__(self) -> str:
        return f"py_object({self.value!r})" if self else "py_object(<NULL>)"

    @property
    def value(self) -> object:
        if not self:
            raise ValueError("PyObject is NULL")
        return self._held[0]

    @value.setter
    def value(self, value: object) -> None:
        self._held = (value,)


class CDLL:
    def __init__(self, name: object, *arguments: object, **keywords: object) -> None:
        raise OSError(f"cannot load {name!r}: {_REASON}")


class LibraryLoader:
    def __class_getitem__(cls, item: object) -> GenericAlias:
        return GenericAlias(cls, item)

    def __init__(self, kind: type[CDLL]) -> None:
        self.LoadLibrary = kind


cdll = LibraryLoader(CDLL)


def __getattr__(name: str) -> NoReturn:
    raise AttributeError(f"module 'ctypes' has no attribute {name!r}: {_REASON}")
