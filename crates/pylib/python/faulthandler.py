"""Shows where Python is: on request, on a signal, or after a time. A fatal fault is named, but has no traceback."""

import _signal
import _thread
import posix
import sys

from _faults import disable as disable
from _faults import enable as _enable
from _faults import is_enabled as is_enabled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any

_MOST_FRAMES = 100
_FATAL = (_signal.SIGSEGV, _signal.SIGFPE, _signal.SIGABRT, _signal.SIGBUS, _signal.SIGILL)

# For each registered signal, the handler that it had before.
_previous: "dict[int, Any]" = {}
# The file that faults are reported to, which must not be closed for want of a reference.
_fault_file: object = None
# The watchdog waits for this lock, and ends when it gets it.
_cancelled: "_thread.LockType | None" = None


def _descriptor(file: "Any") -> int:
    if file is None and (file := sys.stderr) is None:
        raise RuntimeError("sys.stderr is None")
    if isinstance(file, int):
        if file < 0:
            raise ValueError("file is not a valid file descriptor")
        return file
    descriptor = file.fileno()
    if not isinstance(descriptor, int) or descriptor < 0:
        raise RuntimeError("file.fileno() is not a valid file descriptor")
    try:
        file.flush()
    except Exception:
        pass
    return descriptor


def _stack(title: str, frame: "FrameType | None") -> str:
    lines: list[str] = []
    while frame is not None and len(lines) < _MOST_FRAMES:
        if frame.f_globals is not globals():
            lines.append(f'  File "{frame.f_code.co_filename}", line {frame.f_lineno} in {frame.f_code.co_name}\n')
        frame = frame.f_back
    if frame is not None:
        lines.append("  ...\n")
    return f"{title} (most recent call first):\n" + ("".join(lines) or "  <no Python frame>\n")


def _all_stacks(with_current: bool) -> str:
    frames = sys._current_frames()
    current = frames.pop(_thread.get_ident(), None)
    stacks = [_stack(f"Thread {ident:#018x}", frame) for ident, frame in frames.items()]
    if with_current:
        stacks.append(_stack(f"Current thread {_thread.get_ident():#018x}", current))
    return "\n".join(stacks)


def _write(descriptor: int, text: str) -> None:
    try:
        posix.write(descriptor, text.encode("ascii", "backslashreplace"))
    except OSError:
        pass


def enable(file: object = None, all_threads: bool = True, *, c_stack: bool = True) -> None:
    """Names a fatal signal in the file, by default sys.stderr, before it ends the process."""
    global _fault_file
    _enable(_descriptor(file))
    _fault_file = sys.stderr if file is None else file


def dump_traceback(file: object = None, all_threads: bool = True) -> None:
    """Writes the stack of every thread, or of this one, to the file, by default sys.stderr."""
    _write(_descriptor(file), _all_stacks(True) if all_threads else _stack("Stack", sys._getframe()))


def dump_traceback_later(timeout: float, repeat: bool = False, file: object = None, exit: bool = False) -> None:
    """Writes every thread's stack after so many seconds, or each time that they pass; then exits, if asked to."""
    global _cancelled
    if timeout <= 0:
        raise ValueError("timeout must be greater than 0")
    seconds, microseconds = divmod(round(timeout * 1e6), 10**6)
    fraction = f".{microseconds:06}" if microseconds else ""
    heading = f"Timeout ({seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction})!\n"
    descriptor = _descriptor(file)

    def watch(cancelled: "_thread.LockType", file: object) -> None:
        while not cancelled.acquire(timeout=timeout):
            _write(descriptor, heading + _all_stacks(False))
            if exit:
                posix._exit(1)
            if not repeat:
                break

    cancel_dump_traceback_later()
    _cancelled = _thread.allocate_lock()
    _cancelled.acquire()
    _thread.start_new_thread(watch, (_cancelled, file))


def cancel_dump_traceback_later() -> None:
    """Cancels the last call of dump_traceback_later."""
    global _cancelled
    cancelled, _cancelled = _cancelled, None
    if cancelled is not None:
        cancelled.release()


def _check_signal(signum: int) -> None:
    if signum in _FATAL:
        raise RuntimeError(f"signal {signum} cannot be registered, use enable() instead")
    if not 0 < signum < _signal.NSIG:
        raise ValueError("signal number out of range")


def register(signum: int, file: object = None, all_threads: bool = True, chain: bool = False) -> None:
    """Writes the stacks whenever this signal arrives; then calls its previous handler, if asked to."""
    _check_signal(signum)
    target = sys.stderr if file is None else file
    _descriptor(target)

    def handle(signum: int, frame: "FrameType | None") -> None:
        dump_traceback(target, all_threads)
        if chain and callable(previous := _previous.get(signum)):
            previous(signum, frame)

    _previous.setdefault(signum, _signal.signal(signum, handle))


def unregister(signum: int) -> bool:
    """Gives a signal its previous handler back. Returns whether it was registered."""
    _check_signal(signum)
    if signum not in _previous:
        return False
    _signal.signal(signum, _previous.pop(signum) or _signal.SIG_DFL)
    return True


def _sigsegv(release_gil: bool = False, /) -> None:
    """Ends the process as a segmentation fault would, with no core file."""
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
    # The first may only reach a handler, which then puts the default action back.
    _signal.raise_signal(_signal.SIGSEGV)
    _signal.raise_signal(_signal.SIGSEGV)
