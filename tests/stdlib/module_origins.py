"""A module's spec and loader, and what site and sysconfig say, whether or not importlib has been loaded."""

import sys

print(type(__loader__).__name__, __loader__.name, __loader__.path == __file__, __spec__, sys.__spec__.origin)
early = __loader__
print(early.get_data(__file__)[:6], sys.__loader__.__name__)

import importlib.machinery  # noqa: E402
import importlib.metadata  # noqa: E402
import importlib.resources  # noqa: E402
import os  # noqa: E402

print(isinstance(early, importlib.machinery.SourceFileLoader), type(__loader__) is importlib.machinery.SourceFileLoader)
print(sys.__loader__ is importlib.machinery.BuiltinImporter, type(sys.__spec__) is importlib.machinery.ModuleSpec)

path = sys.path.copy()
import site  # noqa: E402
import sysconfig  # noqa: E402

print(sys.path == path, site.getusersitepackages() == sysconfig.get_path("purelib", "posix_user"))
print(repr(credits).split()[:2], sysconfig.get_config_var("EXT_SUFFIX").split(".")[1] == sysconfig.get_config_var("SOABI"))

tools = importlib.resources.files("json")
print(tools.is_dir(), "tool.py" in [file.name for file in tools.iterdir()], (tools / "none").is_file())
with importlib.resources.as_file(tools / "tool.py") as file:
    print(file.name, file.read_text() == (tools / "tool.py").read_text())

os.makedirs("packages/shop-1.5.dist-info")
os.makedirs("source/shop")
for name, text in {
    "packages/shop-1.5.dist-info/METADATA": "Name: shop\nVersion: 1.5\n",
    "packages/shop-1.5.dist-info/entry_points.txt": "[console_scripts]\nshop = shop:main\n",
    "packages/shop.pth": "# An editable install.\n../source\nimport sys; sys.seen = True\n",
    "source/shop/__init__.py": "def main(): return 'main of shop'\n",
    "source/shop/prices.csv": "bolt,0.25",
}.items():
    with open(name, "w") as file:
        file.write(text)
site.addsitedir("packages")
(script,) = importlib.metadata.entry_points(group="console_scripts", name="shop")
print(sys.seen, importlib.metadata.version("shop"), script.load()(), importlib.resources.read_text("shop", "prices.csv"))
