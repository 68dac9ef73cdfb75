"""Co-simulation with cocotb, netlist simulation, the virtual board and the proofs."""

from typing import TYPE_CHECKING

from splinegate_golden.lazy import lazy_names

if TYPE_CHECKING:
    from .proofs import prove
    from .run import Run, simulate
    from .simulators import run_bench
    from .streams import Driver, Monitor, Scoreboard, Stream

__all__ = ["Driver", "Monitor", "Run", "Scoreboard", "Stream", "prove", "run_bench", "simulate"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "proofs": "prove",
        "run": "Run simulate",
        "simulators": "run_bench",
        "streams": "Driver Monitor Scoreboard Stream",
    },
)
