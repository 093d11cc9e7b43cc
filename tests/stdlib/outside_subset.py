"""What sqpyte leaves out is refused by name, with the advice to use CPython."""

import sys
import threading


def start_thread():
    thread = threading.Thread(target=list)
    thread.start()
    thread.join()


def use_pool():
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor() as pool:
        pool.submit(list)


for word, attempt in (
    ("thread", start_thread),
    ("thread", use_pool),
    ("multiprocessing", lambda: __import__("multiprocessing")),
    ("numpy", lambda: __import__("numpy")),
):
    if sys.implementation.name == "sqpyte":
        try:
            attempt()
        except (ImportError, RuntimeError) as error:
            assert word in str(error) and "use CPython" in str(error).replace("Use", "use"), error
        else:
            raise AssertionError(word)
    print(word)
