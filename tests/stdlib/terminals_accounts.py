import fcntl
import grp
import os
import pwd
import resource
import struct
import tempfile
import termios
import tty

master, slave = os.openpty()
fcntl.ioctl(master, termios.TIOCSWINSZ, struct.pack("HHHH", 30, 100, 0, 0))
print(os.isatty(slave), os.get_terminal_size(slave), termios.tcgetwinsize(slave))
cooked = termios.tcgetattr(slave)
tty.setraw(slave)
os.write(master, b"\x03\r")
print(termios.tcgetattr(slave)[tty.LFLAG] & termios.ECHO, os.read(slave, 1), os.read(slave, 1))
termios.tcsetattr(slave, termios.TCSANOW, cooked)
print(termios.tcgetattr(slave) == cooked)

with tempfile.NamedTemporaryFile() as first, open(first.name) as second:
    fcntl.flock(first, fcntl.LOCK_EX)
    for attempt in (
        lambda: fcntl.flock(second, fcntl.LOCK_SH | fcntl.LOCK_NB),
        lambda: termios.tcgetattr(first),
        lambda: fcntl.fcntl(-1, fcntl.F_GETFD),
        lambda: pwd.getpwnam("no such user"),
        lambda: resource.getrlimit(999),
    ):
        try:
            attempt()
        except (KeyError, OSError, ValueError, termios.error) as error:
            print(type(error).__name__, error)
    fcntl.flock(first, fcntl.LOCK_UN)
    print(fcntl.flock(second, fcntl.LOCK_SH | fcntl.LOCK_NB), fcntl.fcntl(second, fcntl.F_GETFD) == fcntl.FD_CLOEXEC)

root = pwd.getpwuid(0)
print(pwd.getpwnam(root.pw_name) == root, root in pwd.getpwall(), grp.getgrgid(0).gr_gid)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > 0)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
print(resource.getrlimit(resource.RLIMIT_CORE))
