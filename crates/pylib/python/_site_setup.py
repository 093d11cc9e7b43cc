"""The end of `site`, whose work the start may have done already."""

import sys

import _environment

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


def finish(site: "dict[str, Any]") -> None:
    """Completes the module that has these globals."""
    own_packages = site["getsitepackages"]

    def getsitepackages(prefixes: "Iterable[str] | None" = None) -> list[str]:
        """Returns the folders that hold the packages of these prefixes, or of PREFIXES."""
        folders: list[str] = []
        for prefix in filter(None, dict.fromkeys(site["PREFIXES"] if prefixes is None else prefixes)):
            folders += filter(None, [*own_packages([prefix]), _environment.host_packages(str(prefix))])
        return folders

    site["getsitepackages"] = getsitepackages
    if _environment.is_site_due():
        site["main"]()
    elif not sys.flags.no_site:
        # sys.path is the program's by now, so only the module's own variables are left to set.
        sees_base = _environment.sees_base_packages()
        if sees_base and sys.prefix != sys.base_prefix:
            site["PREFIXES"] += [sys.base_prefix, sys.base_exec_prefix]
        site["ENABLE_USER_SITE"] = sees_base and site["check_enableusersite"]()
        site["getusersitepackages"]()
