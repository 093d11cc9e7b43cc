import os
import sys

from _hot import attempt, case

FILES = {
    "shop/__init__.py": b"from . import cart\nfrom .cart import total\n__all__ = ['total', 'lazy']",
    "shop/cart.py": b"total = 3\n_hidden = 1",
    "shop/lazy.py": b"name = __name__, __package__, __spec__.parent",
    "shop/deep/__init__.py": b"",
    "shop/deep/leaf.py": b"from .. import cart\nfrom ..cart import total as t\ndef beyond():\n from ... import x",
    "shop/__main__.py": b"print('main of', __package__, __name__)",
    "spread/part.py": b"value = 'namespace'",
    "broken.py": b"import sys\nseen = 'broken' in sys.modules\nraise KeyError(seen)",
    "ping.py": b"import pong\nvalue = 1",
    "pong.py": b"import ping\nearly = hasattr(ping, 'value')",
    "swapped.py": b"import sys\nsys.modules[__name__] = 'replacement'",
    "bom.py": b"\xef\xbb\xbftext = '''\xc3\xa9\r\n'''\r\nif text:\r\n\tok = True\r\n",
    "latin.py": b"#!/usr/bin/env python\n# -*- coding: latin-1 -*-\ntext = '\xe9'",
    "colorsys.py": b"mine = True",
}
root = os.path.abspath(f"modules{os.getpid()}")
for name, source in FILES.items():
    os.makedirs(os.path.dirname(f"{root}/{name}"), exist_ok=True)
    with open(f"{root}/{name}", "wb") as file:
        file.write(source)
sys.path.insert(0, root)


@case
def packages():
    import shop.deep.leaf
    import shop.deep.leaf as leaf
    from shop import cart, total

    return shop.deep.leaf is leaf, leaf.t, cart.total, total, shop.__path__ == [f"{root}/shop"], attempt(leaf.beyond)


@case
def cycles_and_replacement():
    import ping
    import swapped

    return ping.pong.early, swapped


@case
def encodings():
    import bom
    import colorsys
    import latin

    return bom.text, bom.ok, latin.text, colorsys.mine


def run(source):
    space = {}
    try:
        exec(source, space)
    except (ImportError, KeyError) as error:
        return type(error).__name__, str(error).replace(root, ""), getattr(error, "name", None)
    return sorted(space.keys() - {"__builtins__"})


sys.modules["blocked"] = None
for source in (
    "from shop import *",
    "from shop.cart import *",
    "import nowhere.at.all",
    "import shop.nothing",
    "import shop.cart.inner",
    "from shop import nothing",
    "import broken",
    "import blocked",
    "from spread import part",
):
    print(source, run(source))
print("broken" in sys.modules, sys.modules["shop.lazy"].name)

import importlib.util  # noqa: E402
import pkgutil  # noqa: E402
import runpy  # noqa: E402
import shutil  # noqa: E402
import zipfile  # noqa: E402

cart = importlib.import_module(".cart", "shop")
cart.total = 0
print(importlib.reload(cart).total, type(cart.__spec__).__name__, type(cart.__loader__).__name__)
print(importlib.util.find_spec("nowhere"), importlib.util.find_spec("json.tool").parent)
print([module.name for module in pkgutil.iter_modules([f"{root}/shop"])])
runpy.run_module("shop", run_name="__main__")

with zipfile.ZipFile(f"{root}/bundle.zip", "w") as bundle:
    bundle.writestr("zipped.py", "value = 'from a zip'")
sys.path.append(f"{root}/bundle.zip")
print(__import__("zipped").value)


class Hook:
    def find_spec(self, name, path, target=None):
        return importlib.util.spec_from_loader(name, self) if name == "invented" else None

    def create_module(self, spec):
        return None

    def exec_module(self, module):
        module.value = "from a hook"


sys.meta_path.insert(0, Hook())
print(__import__("invented").value, __import__("graphlib").__name__, run("import nowhere"))
shutil.rmtree(root)
