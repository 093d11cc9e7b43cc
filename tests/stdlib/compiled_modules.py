"""Modules are cached in __pycache__, and a cache that is stale, damaged or out of reach changes nothing."""

import compileall
import importlib
import importlib.machinery
import importlib.util
import marshal
import os
import py_compile
import subprocess
import sys
import zipfile

os.mkdir(root := os.path.abspath("modules"))
sys.path.insert(0, root)
sys.dont_write_bytecode = False


def write(path, data, time=None):
    with open(path, "wb") as file:
        file.write(data)
    if time:
        os.utime(path, (time, time))


def read(path):
    with open(path, "rb") as file:
        return file.read()


def through_statement(name):
    sys.modules.pop(name, None)
    return __import__(name).value


def through_importlib(name):
    sys.modules.pop(name, None)
    return importlib.import_module(name).value


for load in through_statement, through_importlib:
    name = load.__name__
    source = f"{root}/{name}.py"
    cache = importlib.util.cache_from_source(source)
    write(source, b"value = 1", 1000)
    importlib.invalidate_caches()
    print(name, load(name), os.path.exists(cache), sys.modules[name].__cached__ == cache)

    # With the same time and size, only the cache can give the old value. Each importer reads the other's.
    write(source, b"value = 2", 1000)
    print("cached", through_statement(name), through_importlib(name))
    write(source, b"value = 3", 2000)
    print("newer", load(name))
    write(source, b"value = 44", 2000)
    print("longer", load(name))

    sound = read(cache)
    damaged = [b"", sound[:10], b"\0\0" + sound[2:], sound[:4] + b"\xff" + sound[5:]]
    if sys.implementation.name == "sqpyte":
        damaged += [sound[:at] for at in range(16, len(sound), 9)]
        damaged += [sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :] for at in range(16, len(sound), 5)]
    print("damaged", {(write(cache, data), load(name), len(read(cache)) == len(sound)) for data in damaged})

    os.remove(cache)
    os.mkdir(cache)
    print("unwritable", load(name))

    os.rmdir(cache)
    for mode in py_compile.PycInvalidationMode.CHECKED_HASH, py_compile.PycInvalidationMode.UNCHECKED_HASH:
        write(source, b"value = 5", 3000)
        py_compile.compile(source, invalidation_mode=mode)
        write(source, b"value = 6", 3000)
        print(mode.name, load(name))

write(f"{root}/before.py", b"def f(): pass\nvalue = f.__code__.co_filename", 1000)
print(compileall.compile_dir(root, quiet=2, ddir="elsewhere"))
importlib.invalidate_caches()
print(through_statement("before") == through_importlib("before") == f"{root}/before.py")

write("plain.py", b"value = 'no source'")
py_compile.compile("plain.py", f"{root}/sourceless.pyc")
importlib.invalidate_caches()
print(through_statement("sourceless"))
with zipfile.PyZipFile("bundle.zip", "w") as bundle:
    bundle.writepy("plain.py")
    print(bundle.namelist())
os.remove("plain.py")
sys.path.insert(0, "bundle.zip")
print(through_statement("plain"))

code = compile("\n\ndef f(a, *, b=(1, 2.5)): return a, b\n", "there.py", "exec").replace(co_firstlineno=1)
exec(marshal.loads(marshal.dumps([code]))[0], space := {})
print(space["f"](0), space["f"].__code__.co_filename, space["f"].__code__.co_firstlineno)

with zipfile.ZipFile("bundle.zip", "a") as bundle:
    bundle.writestr("tools/__main__.py", "import sys; print(__name__, sys.argv[1:])")
print(subprocess.check_output([sys.executable, "bundle.zip/tools", "word"]))
