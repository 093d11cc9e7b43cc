import logging
import logging.config
import logging.handlers
import os
import sys
import tempfile

logging.basicConfig(
    stream=sys.stdout, level="INFO", format="%(levelname)-7s %(name)s %(funcName)s:%(lineno)d %(message)s"
)
log = logging.getLogger("import.rows")


def load(rows):
    log.debug("not shown")
    log.info("loading %d rows from %r", len(rows), "a.csv")
    for row in rows:
        try:
            int(row)
        except ValueError as error:
            log.warning("skipped: %s", error)


load(["1", "two"])

record = logging.LogRecord("x", logging.ERROR, "job.py", 3, "failed %(n)s", ({"n": 1},), None)
print(logging.Formatter("{threadName} {module} {message}", style="{").format(record), record.process == os.getpid())
try:
    {}["key"]
except KeyError:
    record.exc_info = sys.exc_info()
lines = logging.Formatter().format(record).splitlines()
print(lines[1], lines[-1])

with tempfile.TemporaryDirectory() as folder:
    handler = {"class": "logging.handlers.RotatingFileHandler", "maxBytes": 40, "backupCount": 2}
    logging.config.dictConfig(
        {
            "version": 1,
            "handlers": {"file": {**handler, "filename": os.path.join(folder, "job.log")}},
            "loggers": {"job": {"handlers": ["file"], "level": "DEBUG", "propagate": False}},
        }
    )
    for number in range(20):
        logging.getLogger("job").debug("step %d", number)
    logging.shutdown()
    for name in sorted(os.listdir(folder)):
        with open(os.path.join(folder, name)) as file:
            print(name, file.read().split("\n"))
