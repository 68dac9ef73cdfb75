"""Co-simulation with cocotb, netlist simulation, the virtual board and the proofs."""

from typing import TYPE_CHECKING

from splinegate_golden.lazy import lazy_names

if TYPE_CHECKING:
    from .arithmetic import ArithmeticProof, prove_arithmetic
    from .proofs import prove
    from .run import Run, simulate
    from .simulators import run_bench
    from .streams import Driver, Monitor, Scoreboard, Stream

__all__ = [
    "ArithmeticProof",
    "Driver",
    "Monitor",
    "Run",
    "Scoreboard",
    "Stream",
    "prove",
    "prove_arithmetic",
    "run_bench",
    "simulate",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "arithmetic": "ArithmeticProof prove_arithmetic",
        "proofs": "prove",
        "run": "Run simulate",
        "simulators": "run_bench",
        "streams": "Driver Monitor Scoreboard Stream",
    },
)
