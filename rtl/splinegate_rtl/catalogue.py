"""From a design to its gateware and its datasheet."""

from collections.abc import Callable
from typing import Any

from amaranth import Fragment

from splinegate_golden.cores import Design

from .core import Core
from .fir import Fir
from .interpolator import Interpolator
from .predictor import Predictor
from .window import Approximator, Extrapolator

_GATEWARE: dict[str, Callable[[Any], Core]] = {
    "interpolator": Interpolator,
    "fir": Fir,
    "approximator": Approximator,
    "extrapolator": Extrapolator,
    "predictor": Predictor,
}


def build_core(design: Design) -> Core:
    """The Amaranth component for a design.

    >>> from splinegate_golden import design_core
    >>> from amaranth.back import rtlil
    >>> "b_memory" in rtlil.convert(build_core(design_core("approximator", n=10)))
    True
    """
    return _GATEWARE[design.core](design)


def datasheet(design: Design) -> dict[str, Any]:
    """The facts about a core, as JSON types. Per-knot entries are lists for ``knot="all"``."""
    core = build_core(design)
    Fragment.get(core, None)  # Amaranth warns of components that are never elaborated.
    facts = design.facts()
    taps = {"taps": facts.pop("taps")} if "taps" in facts else {}
    return {
        "format": 1,
        "core": design.core,
        "width": design.width,
        "out_width": design.out_width,
        "channels": design.channels,
        **facts,
        "latency": core.latency,
        "clocks_per_sample": design.clocks,
        "warmup": design.warmup,
        "peak_gain": design.peak_gain,
        "error_bound_lsb": design.error_bound_lsb,
        "rate_scale": design.rate_scale,
        "fingerprint": design.fingerprint.hex(),
        "options": design.options,
        **core.facts(),
        **taps,  # last, since they are long
    }
