"""Incremental and stream forms of the East Asian codecs. Each subclass names its native codec."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, BinaryIO

_MOST_HELD = 8


class _Stateful:
    codec: "Any"

    def __init__(self, errors: str = "strict") -> None:
        self.errors = errors
        self._held = b""
        self._shift = 0

    def _encode(self, text: str, final: bool) -> bytes:
        data, self._shift = self.codec.encode_part(str(text), self.errors, final, self._shift)
        return bytes(data)

    def _decode(self, data: bytes, final: bool) -> str:
        data = self._held + data
        text, used, self._shift = self.codec.decode_part(data, self.errors, final, self._shift)
        if len(data) - used > _MOST_HELD:
            raise UnicodeDecodeError(self.codec.name, data, 0, len(data), "pending buffer overflow")
        self._held = data[used:]
        return str(text)

    def reset(self) -> None:
        self._held = b""
        self._shift = 0


class MultibyteIncrementalEncoder(_Stateful):
    def encode(self, input: str, final: bool = False) -> bytes:
        return self._encode(input, final)

    def getstate(self) -> int:
        return self._shift + 1

    def setstate(self, state: int) -> None:
        # A file that is appended to gives 0, which must match no shift.
        self._shift = (state - 1) % 256


class MultibyteIncrementalDecoder(_Stateful):
    def decode(self, input: bytes, final: bool = False) -> str:
        return self._decode(input, final)

    def getstate(self) -> tuple[bytes, int]:
        return self._held, self._shift

    def setstate(self, state: tuple[bytes, int]) -> None:
        self._held, self._shift = state


class _Stream(_Stateful):
    def __init__(self, stream: "BinaryIO", errors: str = "strict") -> None:
        super().__init__(errors)
        self.stream = stream


class MultibyteStreamReader(_Stream):
    def _read(self, method: str, size: int | None) -> str:
        size = -1 if size is None else size
        while size:
            data = getattr(self.stream, method)(size)
            text = self._decode(data, not data or size < 0)
            if text or not data or size < 0:
                return text
            size = 1
        return ""

    def read(self, size: int | None = None, /) -> str:
        return self._read("read", size)

    def readline(self, size: int | None = None, /) -> str:
        return self._read("readline", size)

    def readlines(self, size: int | None = None, /) -> list[str]:
        return self._read("read", size).splitlines(keepends=True)


class MultibyteStreamWriter(_Stream):
    def write(self, text: str, /) -> None:
        self.stream.write(self._encode(text, False))

    def writelines(self, lines: "Iterable[str]", /) -> None:
        for line in lines:
            self.write(line)

    def reset(self) -> None:
        if ending := self._encode("", True):
            self.stream.write(ending)
