"""Gather the licences of everything in the sqpyte binary. Run it after changing a dependency; --check only compares."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
OUTPUT = ROOT / "crates/cli/THIRD-PARTY-LICENSES.txt"
# Its Python source is compiled into the binary, though the crate is only a build dependency.
EMBEDDED = "rustpython-pylib"
PREFACE = """\
sqpyte is licensed under MIT OR Apache-2.0. It contains SQLite, which is in the public domain; CPython's standard
library, under the Python Software Foundation's licence; the wheel of pip that it puts in a virtual environment; and
the Rust crates below.
"""


def cargo(*arguments: str) -> str:
    return subprocess.run(
        ["cargo", *arguments, "--locked"], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def shipped() -> list[dict[str, Any]]:
    tree = cargo(
        "tree", "-p", "sqpyte", "-e", "normal,no-proc-macro", "--prefix=none", "--target=x86_64-unknown-linux-gnu"
    )
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata", "--format-version=1", "--filter-platform=x86_64-unknown-linux-gnu"))[
        "packages"
    ]
    wanted = (
        p for p in packages if p["source"] and ((p["name"], "v" + p["version"]) in linked or p["name"] == EMBEDDED)
    )
    return sorted(wanted, key=lambda package: (package["name"], package["version"]))


def texts(package: dict[str, Any]) -> list[str]:
    folder = Path(package["manifest_path"]).parent
    candidates = [*folder.iterdir(), *folder.glob("Lib/*LICENSE*"), *folder.glob("c_src/*/*/LICENSE")]
    files = [
        f for f in candidates if f.is_file() and any(word in f.name.upper() for word in ("LICEN", "COPYING", "NOTICE"))
    ]
    # Where there is a choice, one licence is enough.
    if " AND " not in (package["license"] or ""):
        files = [f for f in files if "MIT" in f.name.upper()] or files
    return [tidy(f.read_bytes()) for f in sorted(files)]


def tidy(text: bytes) -> str:
    return "\n".join(line.rstrip() for line in text.decode(errors="replace").strip().splitlines())


def wheel_texts(package: dict[str, Any]) -> list[tuple[str, str]]:
    """The licences of the wheels in a package, and of what those vendor, each with the name of its owner."""
    found = []
    for path in Path(package["manifest_path"]).parent.glob("Lib/ensurepip/_bundled/*.whl"):
        name = " ".join(path.name.split("-")[:2])
        with zipfile.ZipFile(path) as wheel:
            for file in sorted(file for file in wheel.namelist() if ".dist-info/licenses/" in file):
                owner = f"{Path(file).parent.name} in {name}" if "/_vendor/" in file else name
                found.append((tidy(wheel.read(file)), owner))
    return found


def render() -> str:
    users: dict[str, list[str]] = {}
    for package in shipped():
        terms = f"Licensed under {package['license']}. The text is at {package['repository']}."
        for text in texts(package) or [terms]:
            users.setdefault(text, []).append(f"{package['name']} {package['version']}")
        for text, owner in wheel_texts(package):
            users.setdefault(text, []).append(owner)
    return PREFACE + "".join(f"\n{'=' * 79}\n{', '.join(names)}\n\n{text}\n" for text, names in users.items())


if "--check" not in sys.argv:
    OUTPUT.write_text(render(), encoding="utf-8")
elif OUTPUT.read_text(encoding="utf-8") != render():
    sys.exit(f"{OUTPUT.name} is out of date: run python3 packaging/licenses.py")
