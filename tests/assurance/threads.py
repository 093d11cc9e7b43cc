"""Threads that run hot loops over shared objects and connections, and are made to take turns all the time.

A case is a script: `threads_guest.py`, then a function for each thread with a few of the steps below. The script checks
what must hold of its objects, and prints the commits that were acknowledged, which CPython then looks for in the file.
"""

import json
import random
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

MODES = ("threshold=2", "threshold=2,stress", "threshold=13", "")
SECONDS = 120
PRELUDE = Path(__file__).with_name("threads_guest.py")

# `me` is the thread's number and `i` counts its rounds. A step may raise what CPython's would in a race.
OBJECT_STEPS = (
    "log.append((me, i)); tally.logged += 1",
    "tickets.append(next(counter))",
    "with lock: totals[0] += add(0, 1)\ntally.counted += 1",
    "with reentrant, reentrant: totals[1] = add(totals[1], 1)\ntally.nested += 1",
    "line.append(i); tally.balance += i - line.popleft()",
    "simple.put(i); tally.balance += i - simple.get()",
    "bounded.put(i); tally.balance += i - bounded.get()",
    "items.append(Point(i, me))\nif len(items) > 40: del items[::2]",
    "with racing: items.sort(key=lambda point: -point.x)",
    "with racing: items[i % 7].x, items[-1] = i, items.pop(0)",
    "for point in items: point.length()",
    "table[Key(i % 23)] = str(i); table.pop(Key((i + me) % 23), None)",
    "with racing:\n    for key, word in table.items(): add(key.number, len(word))",
    "plain[i % 31] = [i]; plain.pop((i * me) % 31, None); assert all(len(v) == 1 for v in list(plain.values()))",
    "with racing: json.dumps(plain, default=str), repr(table), copy.deepcopy(plain)",
    "members.add(Key(i % 19)); members.discard(Key((i + me) % 19))",
    "with racing: members.symmetric_difference_update({Key(i % 5)}); sorted(key.number for key in members)",
    "with racing: ordered[Key(i % 9)] = i; ordered.move_to_end(Key(i % 9)); ordered.popitem(last=False)",
    "with racing: ring.append(Key(i)); ring.rotate(me); ring.count(Key(i))",
    "with racing: heapq.heappush(heap, Key(i)); heapq.heappop(heap)",
    "with racing: buffer.extend(b'ab' * (i % 9)); del buffer[:9]; bytes(memoryview(buffer))",
    "with racing: produced.append(next(numbers))",
    "assert sum(squares(i % 9)) == sum(n * n for n in range(i % 9))",
    "assert cached(Key(i % 13)) == i % 13 * 3",
    "if i % 17 == 0: cached.cache_clear()",
    "binary.write(b'%d %d\\n' % (me, i)); tally.written += 1",
    "with lock: print(me, i, file=text)\ntally.printed += 1",
    "with racing: scratch.write(b'x' * 500); scratch.seek(i % 50); scratch.read(300); scratch.truncate(900)",
    "assert re.sub(r'\\d+', lambda found: str(add(int(found[0]), 1)), f'a{i}b') == f'a{i + 1}b'",
    "own.value = i; add(1, 2); assert own.value == i",
    "token = variable.set((me, i)); add(1, 2); assert variable.get() == (me, i); variable.reset(token)",
    "Mortal(); tally.made += 1",
    "cycle = Mortal(); cycle.me = cycle; tally.made += 1",
    "point = Point(i, me); weak[i % 11] = point; assert weak.get(-1) is None",
    "try: fail(i)\nexcept LookupError as error: add(1, 2); assert sys.exception() is error and error.args == (i,)",
    "assert Point(i, me).length() == i + me and scale * i == 3 * i",
    "if i % 41 == 0: Point.length = lambda self: self.y + self.x",
    "if i % 37 == 0: globals()['scale'] = (3, 3.0)[i % 2]",
    "if i % 97 == 0: gc.collect()",
    "if i % 131 == 0: sys._clear_internal_caches()",
    "if i % 29 == 0: walk_stacks()",
    "if i % 53 == 0: reimport()",
    "if i % 59 == 0: run_thread(lambda: Point(i, me).length())",
    "if i % 67 == 0: signal.raise_signal(signal.SIGUSR1)",
    "if i % 11 == 0: time.sleep(0)",
)
DATABASE_STEPS = (
    "if i % 8 == 0: transfer(mine, me, i)",
    "if i % 8 == 1: record(shared, me, i)",
    "if i % 16 == 2: assert query(mine, 'SELECT sum(balance) FROM account') in ([(0,)], None)",
    "assert query(shared, 'SELECT twice(n) FROM number WHERE n = ?', i % 200) in ([(i % 200 * 2,)], None)",
    "if i % 8 == 3: assert query(shared, 'SELECT total_of(twice(n)) FROM number') in ([(39800,)], None)",
    "if i % 16 == 4: assert query(shared, 'SELECT word FROM number ORDER BY word COLLATE back LIMIT 1') in LAST_WORD",
    "if i % 32 == 5: assert query(shared, 'SELECT sum(a.n * b.n) FROM number a, number b') in PRODUCT",
    "if i % 8 == 6:\n    with busy: assert sum(n for n, in shared.execute('SELECT n FROM number')) == 19900",
    "with busy: left = shared.execute('SELECT n, twice(n) FROM number'); left.fetchone(); del left",
    "with busy: assert shared.execute('SELECT ? AS \"k [key]\"', (Key(i),)).fetchone()[0].number == i",
    "with misused: cursor.execute('SELECT twice(n) FROM number LIMIT 9'); cursor.fetchmany(3)",
    "with misused: memory.executemany('INSERT INTO t VALUES (twice(?))', ((n,) for n in squares(5))); memory.commit()",
    "with misused: memory.execute('DELETE FROM t WHERE twice(x) % 3'); memory.rollback()",
    "if i % 13 == 0: memory.interrupt()",
    "if i % 43 == 0:\n    with misused: copy_of(memory)",
    "with misused: doomed[0].execute('SELECT twice(1) UNION ALL SELECT twice(2)').fetchall()",
    "if i % 19 == 0: doomed[0].close(); doomed[0] = connect(':memory:')",
    "with misused: cache.execute('INSERT INTO t VALUES (twice(1))'); cache.execute('DELETE FROM t WHERE twice(x)')",
    "if i % 47 == 0:\n    with busy: mine.execute('PRAGMA wal_checkpoint(PASSIVE)').fetchall()",
    "if i % 23 == 0:\n    with busy, shared.blobopen('picture', 'data', 1, readonly=True) as blob: assert blob.read(9999) == bytes(9999)",
    "if i % 7 == 0: check_refused(private)",
)


def generate(seed: int) -> str:
    chance = random.Random(seed)
    share = chance.choice((0.0, 0.4, 0.9))
    steps = [chance.choice(DATABASE_STEPS if chance.random() < share else OBJECT_STEPS) for _ in range(10)]
    lines = [PRELUDE.read_text()]
    bodies = chance.randint(1, 3)
    for number in range(bodies):
        lines += [f"def work{number}(me, tally, mine, cache):", f"    for i in range({chance.choice((150, 500))}):"]
        lines += ["        " + line for step in chance.sample(steps, chance.randint(3, 7)) for line in step.split("\n")]
    workers = ", ".join(f"work{chance.randrange(bodies)}" for _ in range(chance.randint(2, 6)))
    interval, journal = chance.choice((1e-6, 1e-6, 1e-4, 2e-3)), chance.choice(("delete", "wal"))
    return "\n".join([*lines, f"main([{workers}], {interval}, {journal!r})", ""])


def run_case(binary: str, mode: str, script: Path, folder: str) -> str | None:
    command = [binary, *(("--jit", mode) if mode else ()), str(script)]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return "it hangs"
    if done.returncode or done.stderr:
        return f"status {done.returncode}\n{done.stderr[-1500:]}"
    acknowledged = sorted(map(tuple, json.loads(done.stdout)))
    with closing(sqlite3.connect(Path(folder, "bank.db"))) as database:
        stored = sorted(database.execute("SELECT thread, round FROM ledger"))
        state = database.execute("SELECT *, (SELECT sum(balance) FROM account) FROM pragma_integrity_check").fetchall()
    if state != [("ok", 0)]:
        return f"the file is damaged, or has part of a transaction: {state}"
    return (
        None if stored == acknowledged else f"{len(acknowledged)} commits were acknowledged, and {len(stored)} stored"
    )


def check(binary: str, seeds: range) -> list[str]:
    failures = []
    for seed in seeds:
        script, mode = Path(tempfile.gettempdir(), f"sqpyte-threads-{seed}.py"), MODES[seed % len(MODES)]
        script.write_text(generate(seed))
        with tempfile.TemporaryDirectory() as folder:
            failure = run_case(binary, mode, script, folder)
        if failure:
            failures.append(f"seed {seed}, --jit {mode!r} {script}: {failure}")
        else:
            script.unlink()
    return failures
