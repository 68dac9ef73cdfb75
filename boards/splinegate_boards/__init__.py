"""Board tops, the serial link and its host side, bitstreams, and what a core costs on a part."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bitstream import build_bitstream, program
    from .cost import measure_cost, sweep_cost
    from .host import BoardLink
    from .link import LinkedCore

__all__ = ["BoardLink", "LinkedCore", "build_bitstream", "measure_cost", "program", "sweep_cost"]

_HOMES = {"BoardLink": "host", "LinkedCore": "link", "measure_cost": "cost", "sweep_cost": "cost"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'bitstream')}", __name__), name)
