"""A match that runs out of memory raises, and the next one works."""

import re
import resource

resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
try:
    re.match(r"(?:|a){4000000000}b", "a")
except MemoryError:
    print("out of memory")
print(re.match(r"(a|ab)*c", "abac").regs)
