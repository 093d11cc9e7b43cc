"""Sets importlib up, once a program needs more than the native importer.

It also teaches importlib to read the embedded library, which is a folder on sys.path like any other.
"""

import _frozen_importlib as _core
import _imp
import _thread
import _weakref
import sys

import _deferred

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from types import CodeType
    from typing import Any

# What `_core._setup` does, less its search for builtin modules.
_bootstrap: "Any" = _core
_native: "Any" = _imp
vars(_bootstrap).update(sys=sys, _imp=_imp, _thread=_thread, _weakref=_weakref, _warnings=_deferred.warnings)
_bootstrap._blocking_on = _bootstrap._WeakValueDictionary()
_external: "Any" = __import__("_frozen_importlib_external")
_bootstrap._bootstrap_external = _external
_external._set_bootstrap_module(_bootstrap)


class ModuleLock:
    """Holds the native importer's lock for a module, which importlib takes in place of its own."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __enter__(self) -> None:
        _native.lock_module(self.name)

    def __exit__(self, *exception: object) -> None:
        _native.unlock_module(self.name)


def _wait_for_module(name: str) -> None:
    with ModuleLock(name):
        pass


vars(_bootstrap).update(_ModuleLockManager=ModuleLock, _lock_unlock_module=_wait_for_module)


class LibraryLoader(_external.SourceFileLoader):  # type: ignore[misc]
    """Loads one embedded module."""

    def get_code(self, fullname: str) -> "CodeType":
        code: CodeType = _native.code_of(self.path)
        return code

    def get_data(self, path: str) -> bytes:
        source: bytes | None = _native.library_source(path)
        if source is None:
            raise FileNotFoundError(2, "No such file or directory", path)
        return source

    def get_resource_reader(self, name: str) -> object:
        from _library_files import LibraryReader

        return LibraryReader(self.path.rpartition("/")[0])


class LibraryFinder:
    """Finds modules in one folder of the embedded library."""

    def __init__(self, path: str) -> None:
        if not path.startswith(_native.library_root):
            raise ImportError("not in the embedded library", path=path)
        self.path = path

    def find_spec(self, fullname: str, target: object = None) -> object:
        stem = f"{self.path}/{fullname.rpartition('.')[2]}"
        for file, folders in (f"{stem}/__init__.py", [stem]), (f"{stem}.py", None):
            if _native.library_has(file):
                return _file_spec(fullname, file, folders)
        return None

    def iter_modules(self, prefix: str = "") -> "Iterator[tuple[str, bool]]":
        """Lists the folder for pkgutil."""
        for file in _native.library_files():
            folder, _, name = f"{_native.library_root}/{file}".removesuffix(".py").rpartition("/")
            is_package = name == "__init__"
            if is_package:
                folder, _, name = folder.rpartition("/")
            if folder == self.path and file.endswith(".py"):
                yield prefix + name, is_package


def _zip_importer(path: str) -> object:
    """The hook for archives, which imports zipimport only when it meets one."""
    if _external._path_isdir(path) or not any(_external._path_isfile(start) for start in _ancestors(path)):
        raise ImportError("not a Zip file", path=path)
    import zipimport

    return zipimport.zipimporter(path)


def _ancestors(path: str) -> "Iterator[str]":
    while path:
        yield path
        path = path.rpartition("/")[0]


META_PATH = [_bootstrap.BuiltinImporter, _bootstrap.FrozenImporter, _external.PathFinder]
PATH_HOOKS = [LibraryFinder, _zip_importer, _external.FileFinder.path_hook(*_external._get_supported_file_loaders())]


def real_loader(name: str, file: str | None) -> object:
    if file is None:
        return _bootstrap.BuiltinImporter
    return (LibraryLoader if file.startswith(_native.library_root) else _external.SourceFileLoader)(name, file)


def _file_spec(name: str, file: str, folders: list[str] | None) -> "Any":
    spec = _bootstrap.ModuleSpec(name, real_loader(name, file), origin=file)
    spec.has_location = True
    spec.submodule_search_locations = folders
    return spec


def real_spec(early: "Any") -> "Any":
    """The ModuleSpec for what the native importer recorded."""
    if early.has_location:
        spec = _file_spec(early.name, early.origin, early.submodule_search_locations)
    else:
        spec = _bootstrap.ModuleSpec(early.name, _bootstrap.BuiltinImporter, origin=early.origin)
    spec._initializing = getattr(early, "_initializing", False)
    return spec


def install() -> None:
    for module in list(sys.modules.values()):
        # A lazy module must not be woken by a look at its attributes.
        names = object.__getattribute__(module, "__dict__") if issubclass(type(module), type(sys)) else {}
        if _native.is_early(names.get("__spec__")):
            names["__spec__"] = spec = real_spec(names["__spec__"])
            names["__loader__"] = spec.loader
        elif _native.is_early(loader := names.get("__loader__")):
            names["__loader__"] = real_loader(*_native.loader_arguments(loader))
    vars(sys).setdefault("path_importer_cache", {})
    vars(sys).setdefault("path_hooks", PATH_HOOKS.copy())
    vars(sys).setdefault("meta_path", META_PATH.copy())


def find_and_load(name: str) -> object:
    return _bootstrap._find_and_load(name, _bootstrap._gcd_import)
