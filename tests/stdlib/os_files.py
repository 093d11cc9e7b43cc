import errno
import glob
import os
import stat
import tempfile


def fails(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except OSError as error:
        print(type(error).__name__, errno.errorcode[error.errno], error.filename, error.filename2)
    except (TypeError, ValueError) as error:
        print(type(error).__name__, error)


start = os.getcwd()
with tempfile.TemporaryDirectory() as root:
    os.chdir(root)
    os.makedirs("data/2024/q1")
    for name in ("data/a.csv", "data/.hidden.csv", "data/2024/b.csv", "data/2024/q1/ç.txt"):
        fd = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        os.write(fd, name.encode())
        os.close(fd)
    os.symlink("a.csv", "data/link")
    os.symlink("nowhere", "data/broken")

    print(sorted(os.listdir("data")), os.listdir(b"data/2024/q1"))
    print([(folder, sorted(files)) for folder, _, files in os.walk("data")])
    with os.scandir("data") as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            print(entry, entry.path, entry.is_dir(), entry.is_file(), entry.is_symlink())
    print(sorted(glob.glob("**/*.csv", recursive=True)), glob.glob("*.csv", root_dir="data"), glob.glob("data/[0-9]*/"))

    os.utime("data/a.csv", (1000, 2000.5))
    os.chmod("data/a.csv", 0o640)
    status = os.stat("data/link")
    print(stat.filemode(status.st_mode), status.st_size, status.st_mtime, status[8], status.st_mtime_ns, len(status))
    print(
        stat.S_ISLNK(os.lstat("data/link").st_mode),
        os.readlink("data/link"),
        os.path.samefile("data/link", "data/a.csv"),
    )
    print(
        os.path.exists("data/broken"),
        os.path.lexists("data/broken"),
        os.path.exists("a\0b"),
        os.access("none", os.R_OK),
    )

    fd = os.open("data/a.csv", os.O_RDWR)
    print(os.lseek(fd, -5, os.SEEK_END), os.read(fd, 100), os.read(fd, 100), os.isatty(fd))
    os.ftruncate(fd, 4)
    print(os.fstat(fd).st_size)
    os.close(fd)
    os.replace("data/a.csv", "moved.csv")
    print(os.path.getsize("moved.csv"), os.path.relpath(os.path.realpath("data/../moved.csv")))

    fails(os.stat, "missing")
    fails(os.mkdir, "data")
    fails(os.rmdir, "data")
    fails(os.listdir, "moved.csv")
    fails(os.rename, "missing", "other")
    fails(os.close, fd)
    fails(os.stat, None)
    fails(os.mkdir, 1.5)
    fails(os.remove, "a\0b")
    fails(os.utime, "moved.csv", (1,))
    os.chdir(start)
print(os.path.exists(root))

os.environ["SQPYTE_TEST_VARIABLE"] = "née"
print(
    os.getenv("SQPYTE_TEST_VARIABLE"),
    os.environb[b"SQPYTE_TEST_VARIABLE"],
    os.path.expandvars("$SQPYTE_TEST_VARIABLE!"),
)
del os.environ["SQPYTE_TEST_VARIABLE"]
print(os.getenv("SQPYTE_TEST_VARIABLE"), len(os.urandom(20)), os.fsdecode(b"\xff") == "\udcff")
