import shutil
import tarfile
import tempfile
from pathlib import Path

with tempfile.TemporaryDirectory(prefix="job-") as name:
    root = Path(name)
    source = root / "source"
    (source / "logs").mkdir(parents=True)
    (source / "report.v2.txt").write_text("héllo\n", encoding="utf-8")
    (source / "logs" / "app.log").write_bytes(b"x" * 100_000)
    (source / "scratch.tmp").touch()

    def listing(folder):
        return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))

    report = next(source.glob("*.txt"))
    print(
        root.name[:4], report.name, report.stem, report.suffixes, report.with_suffix(".md").name, report.stat().st_size
    )
    print(listing(shutil.copytree(source, root / "copy", ignore=shutil.ignore_patterns("*.tmp"))))
    print((root / "copy/logs/app.log").read_bytes() == (source / "logs/app.log").read_bytes())
    shutil.move(root / "copy/report.v2.txt", root / "copy/logs")
    print(report.copy(root / "again.txt").read_text(encoding="utf-8"), listing(root / "copy"))

    for kind in ("zip", "gztar"):
        archive = shutil.make_archive(str(root / "backup"), kind, source)
        shutil.unpack_archive(archive, root / kind)
        print(Path(archive).name, listing(root / kind), tarfile.is_tarfile(archive))

    shutil.rmtree(root / "copy")
    (root / "again.txt").unlink()
    (root / "again.txt").unlink(missing_ok=True)
    print(sorted(path.name for path in root.iterdir()))
    for attempt in (lambda: shutil.copy(report, report), source.mkdir, (root / "none").read_text, source.read_text):
        try:
            attempt()
        except OSError as error:
            print(type(error).__name__)

with tempfile.NamedTemporaryFile("w+", suffix=".csv") as file:
    file.write("a,b\n")
    file.flush()
    print(Path(file.name).suffix, Path(file.name).read_text())
print(Path(file.name).exists())
with tempfile.SpooledTemporaryFile(max_size=10) as file:
    file.write(b"more than ten bytes")
    file.seek(5)
    print(file.read())
