import contextvars
import queue
import threading

lock = threading.Lock()
with lock:
    print(lock.locked(), lock.acquire(blocking=False), lock.acquire(timeout=0.001))
print(lock.locked(), isinstance(lock, threading.Lock))

reentrant = threading.RLock()
with reentrant, reentrant:
    condition = threading.Condition(reentrant)
    print(condition.wait(0.001), "count=2" in repr(reentrant))

semaphore, event = threading.BoundedSemaphore(1), threading.Event()
print(semaphore.acquire(), semaphore.acquire(False), event.wait(0), event.set(), event.wait())

for attempt in (lock.release, reentrant.release, lambda: lock.acquire(False, 1), lambda: threading.local(1)):
    try:
        attempt()
    except (RuntimeError, TypeError, ValueError) as error:
        print(type(error).__name__, error)


class Connections(threading.local):
    def __init__(self, path):
        self.path = path


print(vars(Connections("a.db")), threading.current_thread().name, threading.active_count())
print(threading.main_thread().ident == threading.get_ident())

jobs = queue.PriorityQueue()
for job in (3, 1, 2):
    jobs.put(job)
print([jobs.get() for _ in range(3)], jobs.empty())

user = contextvars.ContextVar("user", default="nobody")
token = user.set("ada")
context = contextvars.copy_context()
context.run(user.set, "grace")
print(user.get(), context[user], token.old_value)
user.reset(token)
with user.set("alan"):
    print(user.get())
print(user.get(), user.get("someone"))
