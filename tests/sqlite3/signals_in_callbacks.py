"""A signal's handler runs as a callback starts, also in a trace, and what it raises there is the callback's failure."""
import signal, sqlite3

ENDLESS = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) "


class Last:
    def step(self, value): self.value = value
    def finalize(self): return 0


con = sqlite3.connect(":memory:")
con.create_function("same", 1, lambda value: value)
con.create_aggregate("last", 1, Last)
for handler in (lambda *_: 1 / 0, lambda *_: con.interrupt()):
    signal.signal(signal.SIGALRM, handler)
    for column, progress in (("sum(same(n))", None), ("last(n)", None), ("sum(n)", lambda: 0)):
        con.set_progress_handler(progress, 100)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            con.execute(f"{ENDLESS} SELECT {column} FROM c")
        except sqlite3.OperationalError as error:
            print(column, error)
con.close()
