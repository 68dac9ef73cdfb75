"""Co-simulation with cocotb, netlist simulation, the virtual board and the proofs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .proofs import prove
    from .run import Run, simulate
    from .simulators import run_bench
    from .streams import Driver, Monitor, Scoreboard, Stream

__all__ = ["Driver", "Monitor", "Run", "Scoreboard", "Stream", "prove", "run_bench", "simulate"]

# A simulator imports this package on every start, and needs almost none of it.
_HOMES = {"Run": "run", "simulate": "run", "run_bench": "simulators", "prove": "proofs"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'streams')}", __name__), name)
