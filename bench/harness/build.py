"""Makes the programs and the data that a run needs, under `target/bench`, and keeps them for the next run."""

import csv
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from .suites import BENCH, WORKLOADS

ROOT = BENCH.parent
PEERS = BENCH / "peers"
OUTPUT = ROOT / "target" / "bench"

#: As sqpyte builds SQLite, where it bears on speed.
SQLITE_FLAGS = ("-O2", "-DSQLITE_THREADSAFE=2", "-DSQLITE_DEFAULT_MEMSTATUS=0", "-DSQLITE_ENABLE_MATH_FUNCTIONS")


class Unavailable(Exception):
    """Something cannot be had on this machine. The message says how to get it."""


def require(program: str, remedy: str) -> str:
    path = shutil.which(program)
    if path is None:
        raise Unavailable(f"{program} is not installed: {remedy}")
    return path


def _run(purpose: str, *command: str | Path) -> None:
    print(f"{purpose} ...", file=sys.stderr, flush=True)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode != 0:
        raise Unavailable(f"{purpose} failed")


def _is_stale(product: Path, *sources: Path) -> bool:
    return not product.exists() or any(source.stat().st_mtime > product.stat().st_mtime for source in sources)


def _cargo() -> str:
    return require("cargo", "see https://rustup.rs")


def _cc() -> str:
    return require("cc", "apt install build-essential")


@cache
def _package_metadata() -> tuple[Path, dict[str, Path]]:
    """Cargo's target folder, and the folder of each package that sqpyte is built from."""
    reply = subprocess.run([_cargo(), "metadata", "--format-version=1"], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if reply.returncode != 0:
        raise Unavailable("cargo metadata failed")
    metadata = json.loads(reply.stdout)
    folders = {package["name"]: Path(package["manifest_path"]).parent for package in metadata["packages"]}
    return Path(metadata["target_directory"]), folders


@cache
def sqpyte() -> Path:
    _run("Building sqpyte", _cargo(), "build", "--release", "--package", "sqpyte")
    return _package_metadata()[0] / "release" / "sqpyte"


@cache
def launcher() -> Path:
    program, source = OUTPUT / "peak", PEERS / "peak.c"
    if _is_stale(program, source):
        _run("Building the launcher", _cc(), "-O2", "-o", program, source)
    return program


@cache
def native() -> Path:
    """The C baseline, on an unedited copy of the SQLite source that sqpyte is built from."""
    package = _package_metadata()[1]["libsqlite3-sys"]
    folder = package / "sqlite3"
    library, program, source = OUTPUT / f"{package.name}.o", OUTPUT / "native", PEERS / "native.c"
    if not library.exists():
        _run("Building stock SQLite", _cc(), *SQLITE_FLAGS, "-c", "-o", library, folder / "sqlite3.c")
    if _is_stale(program, source, library):
        _run("Building the C baseline", _cc(), "-O2", "-I", folder, "-o", program, source, library, "-lm", "-pthread")
    return program


@cache
def packages(requirements: Path, cpython: str) -> Path:
    """A folder of packages, with the C extensions that suit this CPython. The other systems pass over those."""
    question = "import sys; print(*sys.version_info[:2], sep='.')"
    version = subprocess.run([cpython, "-c", question], capture_output=True, text=True, check=False).stdout.strip()
    folder = OUTPUT / f"{requirements.stem}-{version}"
    if _is_stale(folder / "installed", requirements):
        pip = (sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--only-binary", ":all:")
        _run("Installing packages", *pip, "--python-version", version, "--target", folder, "-r", requirements)
        (folder / "installed").touch()
    return folder


def tpch_database(scale: float) -> Path:
    path = OUTPUT / f"tpch-{scale:g}.db"
    if not path.exists():
        manifest = BENCH / "tpchdb" / "Cargo.toml"
        command = (_cargo(), "run", "--release", "--features", "bundled", "--manifest-path", manifest, "--")
        _run(f"Writing TPC-H at scale {scale:g}", *command, f"{scale:g}", path)
    return path


def _h2_queries() -> str:
    """The TPC-H queries with SQLite's date arithmetic, all of it on constants, worked out."""
    with closing(sqlite3.connect(":memory:")) as conn:
        return re.sub(
            r"date\('[^)]*\)",
            lambda call: str(conn.execute(f"SELECT quote({call[0]})").fetchone()[0]),
            (WORKLOADS / "tpch.sql").read_text(),
        )


def _h2_import_script(database: Path, folder: Path) -> Path:
    """Exports every table to `folder`, beside a script that loads them into the same schema."""
    schema = (WORKLOADS / "schema.sql").read_text().replace(" TEXT", " VARCHAR").replace(" REAL", " DOUBLE")
    tables, indexes = schema.split("-- After loading:")
    loads = []
    with closing(sqlite3.connect(database)) as conn:
        for table in re.findall(r"CREATE TABLE (\w+)", tables):
            rows = conn.execute(f"SELECT * FROM {table}")
            with open(folder / f"{table}.csv", "w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
                writer.writerow(column[0] for column in rows.description)
                writer.writerows(rows)
            loads.append(f"INSERT INTO {table} SELECT * FROM CSVREAD('{folder / table}.csv');\n")
    script = folder / "import.sql"
    script.write_text(tables + "".join(loads) + indexes)
    return script


@cache
def h2(jar: Path, database: Path) -> tuple[str, ...]:
    """The command that runs a benchmark on H2's copy of `database`, all but its last three arguments."""
    remedy = "apt install default-jdk-headless libh2-java, or name H2's jar with --h2"
    java, javac = require("java", remedy), require("javac", remedy)
    if not jar.exists():
        raise Unavailable(f"{jar} is missing: {remedy}")
    source = PEERS / "H2Bench.java"
    if _is_stale(OUTPUT / "H2Bench.class", source):
        _run("Building the H2 baseline", javac, "-cp", jar, "-d", OUTPUT, source)
    copy = OUTPUT / f"h2-{database.stem}"
    finished = copy.with_name(f"{copy.name}.loaded")
    if _is_stale(finished, database):
        copy.with_name(f"{copy.name}.mv.db").unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(dir=OUTPUT) as folder:
            script = _h2_import_script(database, Path(folder))
            load = ("org.h2.tools.RunScript", "-url", f"jdbc:h2:{copy}", "-user", "", "-script", script)
            _run("Copying the database into H2", java, "-cp", jar, *load)
        finished.touch()
    queries = OUTPUT / "h2-tpch.sql"
    queries.write_text(_h2_queries())
    return java, "-cp", f"{jar}:{OUTPUT}", "H2Bench", str(queries), str(copy)
