"""A thread never sees a module that another has not finished, unless the two import each other."""

import importlib
import os
import sys
import threading

FILES = {
    "slow_{}.py": "import time, __main__\n__main__.runs.append(__name__)\ntime.sleep(0.02)\nvalue = 1",
    "left_{}.py": "import __main__\n__main__.both.wait()\nimport right_{}\nvalue = 2",
    "right_{}.py": "import __main__\n__main__.both.wait()\nimport left_{}\nvalue = 3",
    "failing_{}.py": "import time\ntime.sleep(0.01)\nraise KeyError",
}
WAYS = [(__import__, __import__), (__import__, importlib.import_module), (importlib.import_module, __import__)]
for number in range(len(WAYS)):
    for name, source in FILES.items():
        with open(name.format(number), "w") as file:
            file.write(source.format(number))
sys.path.insert(0, os.getcwd())
runs, both = [], threading.Barrier(2)


def at_once(ways, *names):
    results = {}

    def work(index):
        try:
            results[index] = ways[index](names[index]).value
        except (KeyError, AttributeError) as error:
            results[index] = type(error).__name__

    threads = [threading.Thread(target=work, args=[index]) for index in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return results[0], results[1]


for n, ways in enumerate(WAYS):
    print(at_once(ways, f"slow_{n}", f"slow_{n}"), at_once(ways, f"left_{n}", f"right_{n}"))
    print(at_once(ways, f"failing_{n}", "os")[0])
print(runs)
