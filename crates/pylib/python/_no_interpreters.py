"""What `concurrent.futures` has in place of a pool of interpreters, so that code which only names it can load."""

from concurrent.futures.thread import ThreadPoolExecutor


class InterpreterPoolExecutor(ThreadPoolExecutor):
    def __init__(self, *args: object, **kwargs: object) -> None:
        raise NotImplementedError(
            "sqpyte has one interpreter in a process: use ProcessPoolExecutor, or use CPython for this script"
        )
