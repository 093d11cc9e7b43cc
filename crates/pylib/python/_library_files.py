"""The files of the embedded library, as `importlib.resources` sees them."""

import _imp
import contextlib
import io
import os
import tempfile
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable, TraversableResources
from pathlib import Path
from typing import IO, Any

_native: Any = _imp


class LibraryPath(Traversable):
    def __init__(self, path: str) -> None:
        self.path = path

    def __repr__(self) -> str:
        return f"LibraryPath({self.path!r})"

    def __str__(self) -> str:
        return self.path

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    def iterdir(self) -> Iterator["LibraryPath"]:
        files = (f"{_native.library_root}/{file}" for file in _native.library_files())
        below = (file.removeprefix(f"{self.path}/") for file in files if file.startswith(f"{self.path}/"))
        return map(self.joinpath, dict.fromkeys(file.partition("/")[0] for file in below))

    def is_dir(self) -> bool:
        return any(self.iterdir())

    def is_file(self) -> bool:
        return bool(_native.library_has(self.path))

    def joinpath(self, *descendants: str | os.PathLike[str]) -> "LibraryPath":
        return LibraryPath(os.path.join(self.path, *descendants))

    def open(self, mode: str = "r", *arguments: Any, **keywords: Any) -> IO[Any]:  # type: ignore[override]
        file = io.BytesIO(self.read_bytes())
        return file if "b" in mode else io.TextIOWrapper(file, *arguments, **keywords)

    def read_bytes(self) -> bytes:
        data: bytes | None = _native.library_source(self.path)
        if data is None:
            raise FileNotFoundError(2, "No such file or directory", self.path)
        return data

    def read_text(self, encoding: str | None = None, errors: str | None = None) -> str:
        return str(self.open("r", encoding, errors).read())

    def copy_into(self, folder: Path) -> Path:
        copy = folder / self.name
        if self.is_dir():
            copy.mkdir()
            for child in self.iterdir():
                child.copy_into(copy)
        else:
            copy.write_bytes(self.read_bytes())
        return copy


class LibraryReader(TraversableResources):
    def __init__(self, folder: str) -> None:
        self.folder = LibraryPath(folder)

    def files(self) -> LibraryPath:
        return self.folder


@contextlib.contextmanager
def _as_file(path: LibraryPath) -> Iterator[Path]:
    """A copy under the same name, which matters for a wheel."""
    with tempfile.TemporaryDirectory() as folder:
        yield path.copy_into(Path(folder))


resources.as_file.register(LibraryPath, _as_file)  # type: ignore[attr-defined]
