"""Replaces a worker of a `ProcessPoolExecutor` that has done its `max_tasks_per_child`."""

from collections.abc import Callable
from typing import Any


def _spawn_worker(manager: Any, executor: Any) -> None:
    """Uses the manager's queues, since an executor that has been shut down has let go of its own."""
    from concurrent.futures import process

    setup = (executor._initializer, executor._initargs, manager.max_tasks_per_child)
    worker = executor._mp_context.Process(
        target=process._process_worker, args=(manager.call_queue, manager.result_queue, *setup)
    )
    worker.start()
    manager.processes[worker.pid] = worker


def replace_worker(manager: Any, spawn: Callable[[Any, Any], None]) -> str | None:
    """Gives the reason if work is left that no worker will ever do."""
    with manager.shutdown_lock:
        executor, reason = manager.executor_reference(), None
        if executor is None:
            reason = "the executor was garbage collected"
        elif getattr(executor, "_force_shutting_down", False):
            reason = "the pool was forcefully shut down"
        elif len(manager.processes) < executor._max_workers and (
            manager.pending_work_items or not manager.is_shutting_down()
        ):
            try:
                spawn(manager, executor)
            except Exception as error:
                reason = f"another could not be started: {error!r}"
        is_stranded = manager.pending_work_items and not manager.processes
        return f"The last worker has retired, and {reason}" if reason and is_stranded else None
