import atexit
import contextlib
import io
import sys

print(sys.version_info[:2], sys.version_info >= (3, 9), sys.version_info.major, sys.hexversion >> 16, sys.version[:4])
print(sys.float_info.epsilon, sys.float_info.max, sys.maxunicode, sys.byteorder, sys.getfilesystemencoding())
print(
    sys.modules["sys"] is sys,
    sys.intern("a b") is sys.intern(" ".join("ab")),
    sys.getsizeof([1] * 99) > sys.getsizeof([]),
)


def caller():
    return sys._getframe(1).f_code.co_name, sys._getframe().f_back.f_lineno, sys._getframemodulename()


print(caller(), sys.exc_info())
try:
    raise KeyError("k")
except KeyError:
    print(sys.exc_info()[:2], sys.exc_info()[2].tb_lineno, repr(sys.exception()))

for arguments in ((), (None,), (3,), ("message",), ((4,),)):
    try:
        sys.exit(*arguments)
    except SystemExit as stop:
        print(repr(stop.code))


def deeper(depth):
    try:
        return deeper(depth + 1)
    except RecursionError:
        return depth


sys.setrecursionlimit(150)
print(sys.getrecursionlimit(), 100 < deeper(0) < 150)
sys.setrecursionlimit(1000)

sys.displayhook([1, "two"])
sys.displayhook(None)
with contextlib.redirect_stderr(io.StringIO()) as errors:
    sys.__excepthook__(ValueError, ValueError("shown"), None)
print(errors.getvalue())


class Faulty:
    def __del__(self):
        raise OSError("in __del__")


reports = []
sys.unraisablehook = lambda report: reports.append(repr(report.exc_value))
Faulty()
print(reports)

atexit.register(print, "registered first,", end=" runs last\n")
atexit.register(caller)
atexit.register(lambda: print("at exit"))
atexit.unregister(caller)
print(atexit._ncallbacks() >= 2)
atexit._run_exitfuncs()
