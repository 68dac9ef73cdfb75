"""Board tops, the serial link and its host side, bitstreams, and what a core costs on a part."""

from typing import TYPE_CHECKING

from splinegate_golden.lazy import lazy_names

if TYPE_CHECKING:
    from .bitstream import build_bitstream
    from .cost import measure_cost, sweep_cost
    from .host import BoardLink
    from .link import LinkedCore
    from .loader import program

__all__ = ["BoardLink", "LinkedCore", "build_bitstream", "measure_cost", "program", "sweep_cost"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "bitstream": "build_bitstream",
        "loader": "program",
        "cost": "measure_cost sweep_cost",
        "host": "BoardLink",
        "link": "LinkedCore",
    },
)
