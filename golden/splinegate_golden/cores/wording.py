"""Stages, ratios and times in an engineer's words, for datasheets, reports and the comments in the Verilog."""

from collections.abc import Iterable
from fractions import Fraction

from .stages.stage import Stage

_KINDS = {
    "cic": "a CIC filter",
    "polyphase": "an FIR filter",
    "resampler": "a Farrow resampler",
    "interpolator": "a spline interpolator",
    "fir": "a least-squares FIR smoother",
    "approximator": "a spline approximator",
    "extrapolator": "a spline extrapolator",
    "predictor": "a predictor",
    "mixer": "a mixer",
    "dc_blocker": "a DC blocker",
    "noise_shaper": "a noise shaper",
}
_TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def rate_change(ratio: Fraction) -> str:
    """Return what a stage with this ratio of outputs to inputs does, such as ``decimates by 8``."""
    up, down = ratio.as_integer_ratio()
    if min(up, down) > 1:
        return f"resamples by {up}/{down}"
    return f"decimates by {down}" if down > 1 else f"interpolates by {up}" if up > 1 else "filters at one rate"


def stages_in_words(stages: Iterable[Stage]) -> str:
    """Return stages as words of a sentence, such as ``a CIC filter (order 4) that decimates by 8, then ...``."""

    def in_words(stage: Stage) -> str:
        kind = f"{_KINDS.get(stage.core, f'the stage {stage.core}')} ({stage.size_in_words})".removesuffix(" ()")
        if settings := [f"`{one.name}`" for one in stage.takes.controls if one not in stage.gives.controls]:
            return f"{kind} that is set by {' and '.join(settings)}"
        return kind if stage.ratio == 1 else f"{kind} that {rate_change(stage.ratio)}"

    return ", then ".join(map(in_words, stages))


def time_unit(seconds: float) -> tuple[str, float]:
    """Return the unit that suits a time, in ASCII, and its size in seconds."""
    return next((unit for unit in _TIME_UNITS.items() if abs(seconds) >= unit[1] or not seconds), ("ns", 1e-9))


def in_seconds(seconds: float) -> str:
    """Return a time in the unit that suits it, in ASCII.

    >>> in_seconds(0.00023893), in_seconds(-4), in_seconds(0)
    ('238.9 us', '-4 s', '0 s')
    """
    unit, size = time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"
