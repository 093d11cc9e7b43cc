"""Vectored reads and writes, copies inside the kernel, extended attributes, and warnings for what is left open."""
import errno, os, warnings

source, target = os.open("source", os.O_RDWR | os.O_CREAT), os.memfd_create("target")
print(os.writev(source, [b"abc", bytearray(b"def")]), os.pwritev(source, (b"gh", b"i"), 6))
parts = [bytearray(2), bytearray(5)]
print(os.preadv(source, parts, 1), parts, os.sendfile(target, source, 2, 3), os.sendfile(target, source, None, 9))
other = os.open("other", os.O_RDWR | os.O_CREAT)
print(os.pread(target, 99, 0), os.copy_file_range(source, other, 4, 0, 2), os.pread(other, 99, 0))
reader, writer = os.pipe()
print(os.splice(source, writer, 3, offset_src=4), os.readv(reader, parts), parts)
print(os.posix_fallocate(other, 0, 100), os.fstat(other).st_size, os.posix_fadvise(other, 0, 0, os.POSIX_FADV_DONTNEED))
for attempt in (lambda: os.readv(source, [b"x"]), lambda: os.writev(source, 1), lambda: os.posix_fallocate(-1, 0, 1)):
    try:
        attempt()
    except Exception as error:
        print(type(error).__name__)
try:
    os.setxattr("source", "user.rows", b"12")
    assert os.getxattr(source, "user.rows") == b"12" and "user.rows" in os.listxattr("source", follow_symlinks=False)
    os.removexattr("source", b"user.rows")
    assert "user.rows" not in os.listxattr(source)
except OSError as error:
    assert error.errno == errno.ENOTSUP
os.mknod("plain")
os.symlink("plain", "soft")
os.link("soft", "hard")
print(os.path.isfile("plain"), os.path.islink("hard"), os.pathconf(".", "PC_NAME_MAX") > 100)

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    os.scandir(), open("source", "rb"), list(os.scandir())
print(sorted((it.category.__name__, str(it.message).split(" <")[0], type(it.source).__name__) for it in caught))
