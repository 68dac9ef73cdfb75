"""What a user would see of a design: its bit-true results for a tone, beside the tone itself."""

import warnings
from collections.abc import Iterable

import numpy as np

from splinegate_golden.cores import Design
from splinegate_golden.errors import InputError, Note, finite

from .processing import apply

# The tone's amplitude, as a fraction of full scale. It is low enough that no overshoot clips.
_AMPLITUDE = 0.5
_CYCLES, _FEWEST_RESULTS, _MOST_SAMPLES = 4, 256, 1 << 22


def common_tone(designs: Iterable[Design]) -> float:
    """Return a frequency in cycles per input sample: a tenth of the slowest rate among the designs' ports, knots and
    horizons.
    """

    def slowest(design: Design) -> float:
        knots = max(1, float(design.ratio)) / (design.knot_spacing or 1)
        return float(min(1, design.ratio, knots, 1 / (4 * design.predicts) if design.predicts else 1))

    # It is a little off the round figure, so that its samples do not repeat.
    return float(f"{0.0997 * min(map(slowest, designs)):.3g}")


def tone_error_db(design: Design, tone: float) -> float:
    """Return the RMS error on a `tone` of half scale, in dB relative to the tone's own RMS.

    It includes the kernel's error, the tone's images, and all rounding. A rate output is compared with the slope.
    """
    if finite("--tone", tone, above=0) >= 0.5:
        raise InputError(f"--tone counts cycles per input sample, and must be under 0.5, not {tone:g}")
    wanted, most = (
        max(_CYCLES / tone, _FEWEST_RESULTS / float(design.ratio)),
        _MOST_SAMPLES / max(1, float(design.ratio)),
    )
    omega, count = 2 * np.pi * tone, 2 * design.span + int(min(wanted, most / design.channels))
    samples = _AMPLITUDE * np.sin(omega * np.arange(count))
    if design.width == 1:
        # A first-order sigma-delta modulator makes the bit stream.
        samples = 2 * np.diff(np.floor(np.cumsum((samples + 1) / 2)), prepend=0) - 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Note)
        run = apply(design, np.repeat(samples[:, None], design.channels, axis=1), limits=(-1, 1))
    settled, size = slice(design.output_count(design.span * design.channels) // design.channels, None), _AMPLITUDE
    phase = omega * run.position[settled]
    truth, size = (size * omega * np.cos(phase), size * omega) if design.rate_scale else (size * np.sin(phase), size)
    power = np.mean(np.square(run.values[settled, 0] - truth)) / (size**2 / 2)
    return round(float(10 * np.log10(max(power, 1e-30))), 1)
