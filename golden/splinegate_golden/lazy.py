"""Packages whose public names are imported on first use, so that `--help` and a simulator start at once."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec


def lazy_names(package: str, homes: Mapping[str, str]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. `homes` gives each module's public names, with spaces between.

    A module's name counts from the package, unless it is that of another of our packages.
    """
    modules = {name: module for module, names in homes.items() for name in names.split()}

    def find(name: str) -> object:
        if name in modules:
            home = modules[name]
            return getattr(import_module(home if home.startswith("splinegate_") else f".{home}", package), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", package):
            return import_module(f".{name}", package)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*modules, *vars(import_module(package))})
