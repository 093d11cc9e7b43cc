"""The hashes of text and bytes differ from run to run, unless PYTHONHASHSEED fixes them."""

import os
import subprocess
import sys

PROGRAM = "import sys; print(sys.flags.hash_randomization, hash(''), hash(7), hash('a'), hash(b'key'), hash('long' * 9))"


def run(seed, *options):
    environment = {**os.environ, "PYTHONHASHSEED": seed}
    return subprocess.run([sys.executable, *options, "-c", PROGRAM], env=environment, capture_output=True, text=True)


def compare(first, second):
    first, second = first.stdout.split(), second.stdout.split()
    return first[:3], [a == b for a, b in zip(first[3:], second[3:])]


for seed in "", "random", "0", "1", "4294967295":
    print(repr(seed), *compare(run(seed), run(seed)))
print(*compare(run("1"), run("2")))
for option in "-E", "-I":
    print(option, *compare(run("0", option), run("0", option)), run("bad", option).returncode)
for seed in "bad", "-1", "4294967296", "1.0":
    result = run(seed)
    print(seed, result.returncode, 'PYTHONHASHSEED must be "random" or an integer in range [0; 4294967295]' in result.stderr)
print(sys.hash_info.seed_bits > 64, hash("abc") == hash(b"abc") == hash(memoryview(b"abc")))
