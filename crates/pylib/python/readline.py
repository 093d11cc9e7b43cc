"""Line editing, history and completion for `input`, which has them once this module has been imported."""

import os
from collections.abc import Callable

import _line_editor

_Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]
_Completer = Callable[[str, int], str | None]

backend = "readline"


class _State:
    def __init__(self) -> None:
        self.history: list[str] = []
        self.history_length = -1
        self.auto_history = True
        self.completer: _Completer | None = None
        self.delimiters = " \t\n`~!@#$%^&*()-=+[{]}\\|;:'\",<>/?"
        self.hooks: list[Callable[[], object] | None] = [None, None]
        self.tab_completes = False
        self.vi_mode = False
        self.line = ""
        self.word = (0, 0)


_state = _State()


def _read_line(prompt: str) -> str:
    """What `input` calls when it reads from a terminal."""
    _state.line = ""
    for hook in filter(None, _state.hooks):
        try:
            hook()
        except Exception:
            continue
    # The two marks enclose escape sequences, which the editor recognises by itself.
    prompt = prompt.replace("\1", "").replace("\2", "")
    complete = _complete if _state.tab_completes else None
    line: str = _line_editor.read(prompt, _state.line, _state.history, complete, _state.vi_mode)
    _state.line = line
    if _state.auto_history and line and _state.history[-1:] != [line]:
        _state.history.append(line)
    return line


def _complete(before: str, after: str) -> tuple[str, list[str]]:
    """The word that ends at the cursor, and its completions. An error in the completer ends the list."""
    start = max(map(before.rfind, _state.delimiters), default=-1) + 1
    _state.line, _state.word = before + after, (start, len(before))
    found: list[str] = []
    try:
        while _state.completer and isinstance(match := _state.completer(before[start:], len(found)), str):
            found.append(match)
    except Exception:
        pass
    return before[start:], sorted(set(found))


def _check_callable(function: object, setter: str) -> None:
    if function is not None and not callable(function):
        raise TypeError(f"{setter}(func): argument not callable")


def _text(text: str) -> str:
    if not isinstance(text, str):
        raise TypeError(f"argument must be str, not {type(text).__name__}")
    return text


def parse_and_bind(string: str, /) -> None:
    """Apply a line of settings. Only `set editing-mode` and the binding of Tab have any effect."""
    match _text(string).lower().replace(":", " ").split():
        case ["set", "editing-mode", mode]:
            _state.vi_mode = mode == "vi"
        case ["tab" | '"\\t"' | '"\\c-i"', command, *_]:
            _state.tab_completes = command.endswith("complete")


def read_init_file(filename: _Path | None = None, /) -> None:
    """Apply each line of a file of settings."""
    default = os.environ.get("INPUTRC") or os.path.expanduser("~/.inputrc")
    with open(default if filename is None else filename, errors="surrogateescape") as file:
        for line in file:
            parse_and_bind(line)


def get_line_buffer() -> str:
    """The line that is being completed, or else the last one."""
    return _state.line


def insert_text(string: str, /) -> None:
    """From a start-up hook, add text to the line that is about to be edited."""
    _state.line += _text(string)


def redisplay() -> None:
    """Do nothing, since the editor draws the line after each hook."""


def set_startup_hook(function: Callable[[], object] | None = None, /) -> None:
    """Set a function to call before each line is read."""
    _check_callable(function, "set_startup_hook")
    _state.hooks[0] = function


def set_pre_input_hook(function: Callable[[], object] | None = None, /) -> None:
    """Set a function to call after the start-up hook."""
    _check_callable(function, "set_pre_input_hook")
    _state.hooks[1] = function


def set_completer(function: _Completer | None = None, /) -> None:
    """Set the function that is called with a word and 0, 1, 2 and so on, until it gives no more completions."""
    _check_callable(function, "set_completer")
    _state.completer = function


def get_completer() -> _Completer | None:
    """The function that completes words."""
    return _state.completer


def set_completer_delims(string: str, /) -> None:
    """Set the characters that separate words."""
    _state.delimiters = _text(string)


def get_completer_delims() -> str:
    """The characters that separate words."""
    return _state.delimiters


def get_begidx() -> int:
    """Where the word that is being completed starts."""
    return _state.word[0]


def get_endidx() -> int:
    """Where the word that is being completed ends."""
    return _state.word[1]


def add_history(string: str, /) -> None:
    """Add a line to the history."""
    _state.history.append(_text(string))


def clear_history() -> None:
    """Empty the history."""
    _state.history.clear()


def set_auto_history(enabled: bool, /) -> None:
    """Choose whether each line that is read joins the history."""
    _state.auto_history = bool(enabled)


def get_current_history_length() -> int:
    """The number of lines in the history."""
    return len(_state.history)


def get_history_item(index: int, /) -> str | None:
    """A line of the history, counting from 1."""
    return _state.history[index - 1] if 0 < index <= len(_state.history) else None


def _position(pos: int) -> int:
    if pos < 0:
        raise ValueError("History index cannot be negative")
    if pos >= len(_state.history):
        raise ValueError(f"No history item at position {pos}")
    return pos


def remove_history_item(pos: int, /) -> None:
    """Remove a line of the history, counting from 0."""
    del _state.history[_position(pos)]


def replace_history_item(pos: int, line: str, /) -> None:
    """Replace a line of the history, counting from 0."""
    _state.history[_position(pos)] = _text(line)


def get_history_length() -> int:
    """The most lines that a history file keeps, or -1."""
    return _state.history_length


def set_history_length(length: int, /) -> None:
    """Set the most lines that a history file keeps. A negative number is no limit."""
    _state.history_length = length.__index__()


def _history_file(filename: _Path | None) -> _Path:
    return os.path.expanduser("~/.history") if filename is None else filename


def _load(filename: _Path | None) -> list[str]:
    with open(_history_file(filename), errors="surrogateescape") as file:
        return [line.removesuffix("\n") for line in file if line != "\n"]


def _last(count: int, lines: list[str]) -> list[str]:
    return lines[max(len(lines) - count, 0) :] if count >= 0 else lines


def _save(filename: _Path | None, lines: list[str]) -> None:
    # A history may hold secrets, so only its owner may read a new file.
    descriptor = os.open(_history_file(filename), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with open(descriptor, "w", errors="surrogateescape") as file:
        file.writelines(line + "\n" for line in _last(_state.history_length, lines))


def read_history_file(filename: _Path | None = None, /) -> None:
    """Add the lines of a file to the history."""
    _state.history += _load(filename)


def write_history_file(filename: _Path | None = None, /) -> None:
    """Save the history."""
    _save(filename, _state.history)


def append_history_file(nelements: int, filename: _Path | None = None, /) -> None:
    """Add the last lines of the history to a file that exists."""
    if nelements < 0:
        raise ValueError("nelements must be positive")
    _save(filename, _load(filename) + _last(nelements, _state.history))
