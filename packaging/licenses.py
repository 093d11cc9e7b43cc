"""Gather the licences of everything in the sqpyte binary. Run it after changing a dependency; --check only compares."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
OUTPUT = ROOT / "crates/cli/THIRD-PARTY-LICENSES.txt"
# Its Python source is compiled into the binary, though the crate is only a build dependency.
EMBEDDED = "rustpython-pylib"
PREFACE = """\
sqpyte is licensed under MIT OR Apache-2.0. It contains SQLite, which is in the public domain; CPython's standard
library, under the Python Software Foundation's licence; and the Rust crates below.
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
    lines = (f.read_text(encoding="utf-8", errors="replace").strip().splitlines() for f in sorted(files))
    return ["\n".join(line.rstrip() for line in text) for text in lines]


def render() -> str:
    users: dict[str, list[str]] = {}
    for package in shipped():
        terms = f"Licensed under {package['license']}. The text is at {package['repository']}."
        for text in texts(package) or [terms]:
            users.setdefault(text, []).append(f"{package['name']} {package['version']}")
    return PREFACE + "".join(f"\n{'=' * 79}\n{', '.join(names)}\n\n{text}\n" for text, names in users.items())


if "--check" not in sys.argv:
    OUTPUT.write_text(render(), encoding="utf-8")
elif OUTPUT.read_text(encoding="utf-8") != render():
    sys.exit(f"{OUTPUT.name} is out of date: run python3 packaging/licenses.py")
