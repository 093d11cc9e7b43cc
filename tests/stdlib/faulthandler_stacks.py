import faulthandler
import os
import re
import signal
import subprocess
import sys


def shown(action):
    with open("stacks", "w+") as file:
        action(file)
        file.seek(0)
        print(re.sub(r'0x\w+( \[.*\])?|".*"', "...", file.read()))


def on_signal(file):
    faulthandler.register(signal.SIGUSR1, file, all_threads=False)
    os.kill(os.getpid(), signal.SIGUSR1)
    print(faulthandler.unregister(signal.SIGUSR1), faulthandler.unregister(signal.SIGUSR1))


shown(faulthandler.dump_traceback)
shown(on_signal)
print(faulthandler.is_enabled(), faulthandler.enable(), faulthandler.is_enabled(), faulthandler.disable())

crash = "import os, resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.abort()"
child = subprocess.run([sys.executable, "-X", "faulthandler", "-c", crash], capture_output=True, text=True)
print(child.returncode, child.stderr.splitlines()[0])
