"""What a user would see of a design: its bit-true results for a tone, beside the tone itself."""

import warnings
from collections.abc import Iterable

import numpy as np
import scipy

from splinegate_golden.cores import Design
from splinegate_golden.cores.ends.mixer import Mixer
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper
from splinegate_golden.cores.ends.stage import EndStage
from splinegate_golden.errors import InputError, Note, finite

from .processing import Applied, apply

# The tone's amplitude, as a fraction of full scale. It is low enough that no overshoot clips.
_AMPLITUDE = 0.5
_CYCLES, _FEWEST_RESULTS, _MOST_SAMPLES = 4, 256, 1 << 22


def common_tone(designs: Iterable[Design]) -> float:
    """Return a frequency in cycles per input sample: a tenth of the slowest rate among the designs' ports, knots and
    horizons.
    """

    def slowest(design: Design) -> float:
        knots = max(1, float(design.ratio)) / (design.knot_spacing or 1)
        shaper = design.pipeline.part(NoiseShaper)
        band = 2 * shaper.design.band * design.ratio if shaper else 1
        return float(min(1, design.ratio, band, knots, 1 / (4 * design.predicts) if design.predicts else 1))

    # It is a little off the round figure, so that its samples do not repeat.
    return float(f"{0.0997 * min(map(slowest, designs)):.3g}")


def _from_the_exact_stages(run: Applied) -> float:
    """Return the power of the results' error over that of the exact results. A noise shaper's counts in its band."""
    design = run.design
    exact = design.float_model(run.codes_in)[:, 0]
    errors = run.codes_out[:, 0] - exact
    if shaper := design.pipeline.part(NoiseShaper):
        errors = scipy.signal.oaconvolve(errors, shaper.lowpass)[: len(errors)]
    return float(np.mean(np.square(errors)) / np.var(exact))


def tone_error_db(design: Design, tone: float) -> float:
    """Return the RMS error on a `tone` of half scale, in dB relative to the tone's own RMS.

    It includes the kernel's error, the tone's images, and all rounding. A rate output is compared with the slope.
    A mixer, a DC blocker and a noise shaper change a tone on purpose, so such a design is compared with its exact
    stages. Before a mixer that goes down, the tone counts from the carrier.
    """
    if finite("--tone", tone, above=0) >= 0.5:
        raise InputError(f"--tone counts cycles per input sample, and must be under 0.5, not {tone:g}")
    wanted, most = (
        max(_CYCLES / tone, _FEWEST_RESULTS / float(design.ratio)),
        _MOST_SAMPLES / max(1, float(design.ratio)),
    )
    omega, count = 2 * np.pi * tone, 2 * design.span + int(min(wanted, most / design.channels))
    mixer = design.pipeline.part(Mixer)
    carrier = mixer.design.carrier if mixer and mixer.design.direction == "down" else 0
    samples = _AMPLITUDE * np.sin((omega + 2 * np.pi * carrier) * np.arange(count))
    if design.width == 1:
        # A first-order sigma-delta modulator makes the bit stream.
        samples = 2 * np.diff(np.floor(np.cumsum((samples + 1) / 2)), prepend=0) - 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Note)
        run = apply(design, np.repeat(samples[:, None], design.channels, axis=1), limits=(-1, 1))
    if any(isinstance(part, EndStage) for part in design.pipeline.parts):
        return _in_decibels(_from_the_exact_stages(run))
    settled, size = slice(design.output_count(design.span * design.channels) // design.channels, None), _AMPLITUDE
    phase = omega * run.position[settled]
    truth, size = (size * omega * np.cos(phase), size * omega) if design.rate_scale else (size * np.sin(phase), size)
    return _in_decibels(np.mean(np.square(run.values[settled, 0] - truth)) / (size**2 / 2))


def _in_decibels(power: float) -> float:
    return round(float(10 * np.log10(max(power, 1e-30))), 1)
