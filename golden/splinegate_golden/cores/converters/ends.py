"""The stages around a converter's filters: which ones its requirements ask for, and how they keep up."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...errors import InputError, note
from ...options import MAX_CLOCKS, MAX_POLE_BITS
from ..chain import LEAST_PLAIN_BITS, ChainDesign
from ..design import Design
from ..ends.dc_blocker import DcBlockerDesign, corner_of, overshoot_db
from ..ends.feedback import best_feedback
from ..ends.mixer import Mixer, MixerDesign
from ..ends.noise_shaper import NoiseShaper, NoiseShaperDesign
from ..ends.oscillator import oscillator_within
from ..pacing import Pace
from ..rates.cic import CicDesign
from ..single import SingleDesign
from .end_sizes import end_size
from .families import Cells
from .requirements import Ends, Requirements, in_hertz

# More taps than these gain little, and a noise shaper need not be quieter than this many dB.
_MOST_TAPS, _QUIET_DB = 13, 140
# A noise shaper's noise should lie this far below the rounding of the input. Under the second figure it is useless.
_MARGIN_DB, _LEAST_SINAD_DB = 6, 20
# A DC blocker may take this part of the ripple that the mask allows.
_RIPPLE_SHARE = 1 / 3
# The samples between a mixer and the filters have about so many bits more than the output.
_MIXER_BITS = 2
# The filters' peak gain and the other stages' rounding leave an oscillator at least this part of the tolerance.
_OSCILLATOR_SHARE = 1 / 8


def ends_of(design: Design) -> Ends:
    """Return what a finished converter shows of its ends. That is everything but their frequencies in Hz."""
    mixer, shaper = design.pipeline.part(Mixer), design.pipeline.part(NoiseShaper)
    return Ends(
        None, bool(mixer and mixer.design.iq), None, bool(shaper), design.width, design.out_width, design.channels
    )


def port_pace(needs: Requirements, filters: Pace) -> Pace:
    """Return the pace of the converter's ports, given that of its filters alone.

    They differ only beside a real signal, which has half the channels of I and Q.
    """
    if not needs.ends.is_real or filters.lanes > 1:
        return filters
    samples = max(needs.faster * needs.channels / 2, needs.slower * needs.channels)
    if clocks := math.floor(needs.clocks_per_row * needs.faster / samples):
        return Pace(min(MAX_CLOCKS, clocks))
    return filters


def _mixer(needs: Requirements) -> list[MixerDesign]:
    if needs.ends.carrier is None:
        return []
    direction = "up" if needs.rising else "down"
    return [MixerDesign(carrier=needs.carrier_cycles, direction=direction, iq=needs.ends.iq)]


def _pole_bits(needs: Requirements, *, flat: bool) -> int | None:
    """Return the fewest pole bits whose corner is low enough, and if `flat`, whose gain keeps within the ripple."""
    most_db = _RIPPLE_SHARE * needs.mask.ripple_db if flat else math.inf
    corner = (needs.ends.highpass or 0) / needs.slower
    return next((k for k in range(1, MAX_POLE_BITS + 1) if corner_of(k) <= corner and overshoot_db(k) <= most_db), None)


def _dc_blocker(needs: Requirements) -> list[SingleDesign]:
    if not needs.ends.highpass:
        return []
    if not (pole_bits := _pole_bits(needs, flat=True)):
        lowest = in_hertz(1.01 * corner_of(MAX_POLE_BITS) * float(needs.slower), 3)
        raise InputError(f"no DC blocker has so low a corner, or so little ripple; --highpass {lowest} is the lowest")
    return [DcBlockerDesign(pole_bits=pole_bits)]


def _shaped_band(needs: Requirements) -> float:
    """Return the frequency in Hz up to which the output holds the signal."""
    carrier = (needs.ends.carrier or 0) * needs.rising
    return float(abs(carrier - needs.rate_out * round(carrier / needs.rate_out))) + needs.mask.passband


def _noise_shaper(needs: Requirements) -> list[SingleDesign]:
    ends, band = needs.ends, (edge := _shaped_band(needs)) / float(needs.rate_out)
    if not ends.noise_shaping:
        return []
    pace = port_pace(needs, Pace(needs.clocks or math.floor(needs.clocks_per_row), parallel=not needs.clocks))
    channels = needs.channels // (1 + (ends.is_real and needs.rising))
    in_channels = needs.channels // (1 + (ends.is_real and not needs.rising))
    words = (
        (needs.rate_in, needs.rate_out) if pace.parallel else (needs.rate_in * in_channels, needs.rate_out * channels)
    )
    clocks = int(pace.clocks * max(words) / words[1])
    enough = min(_QUIET_DB, max(needs.mask.rejection_db, 6.02 * max(ends.width, 8) + 1.76) + _MARGIN_DB)
    taps = min(_MOST_TAPS, clocks + 1), enough
    has_dsp = needs.max_dsp != 0
    feedback = best_feedback(ends.out_width, min(band, 0.49), *taps, multiplier=has_dsp)
    if band >= 0.5 or feedback.sinad_db(ends.out_width, band) < _LEAST_SINAD_DB:
        raise InputError(
            f"a noise shaper needs an output rate far above the signal, which reaches {in_hertz(edge)}Hz; "
            f"--to {in_hertz(128 * edge, 3)} gives it room"
        )
    given: dict[str, Any] = {"lags": feedback.lags, "coefficients": feedback.taps} if feedback.lags else {"order": 1}
    return [NoiseShaperDesign(out_width=ends.out_width, band=band, **given)]


@lru_cache(maxsize=32)
def end_stages(needs: Requirements) -> tuple[list[SingleDesign], list[SingleDesign]]:
    """Return the stages before the filters, and those after them."""
    before, after = (_dc_blocker(needs), _mixer(needs)) if needs.rising else (_mixer(needs), _dc_blocker(needs))
    return [*before], [*after, *_noise_shaper(needs)]


def with_ends(
    needs: Requirements, filters: Sequence[SingleDesign], ports: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """Return all the converter's stages and the options of its ports, given those of its filters alone."""
    (before, after), ends = end_stages(needs), needs.ends
    pace = port_pace(needs, Pace(**{name: ports[name] for name in Pace._fields if name in ports}))
    own = {"width": ends.width, "out_width": ends.out_width, "channels": ends.channels, **pace._asdict()}
    return (*before, *filters, *after), ports | own if before or after else ports


def _resolution(needs: Requirements) -> int:
    after = end_stages(needs)[1]
    return after[-1].resolution(needs.ends.out_width) if after else needs.ends.out_width


def check_the_oscillator(needs: Requirements, tolerance: float, share: float = _OSCILLATOR_SHARE) -> None:
    """Raise `InputError` if there is a mixer, and no oscillator errs by as little as this share of the tolerance."""

    def can_be_had(lsb: float) -> bool:
        gains = (mixer.parts_in * 2.0 ** (_resolution(needs) - 1) for mixer in _mixer(needs))
        return all(oscillator_within(lsb / gain, needs.ends.width) for gain in gains)

    if not can_be_had(share * tolerance):
        enough = next(1 << k for k in itertools.count() if can_be_had(_OSCILLATOR_SHARE * (1 << k)))
        raise InputError(
            "the finest oscillator errs by about 2^-25 of full scale, which is too much for this tolerance at this "
            f"output width; --tolerance {enough} can be met"
        )


def filter_template(needs: Requirements, template: Design) -> Design:
    """Return a design with the widths that the filters see. Raise `InputError` if the ends cannot take these ports."""
    before, after = end_stages(needs)
    if not before and not after:
        return template
    if template.wrap:
        raise InputError("--wrap excludes --carrier, --highpass and noise shaping: an angle can only be filtered")
    if needs.ends.highpass and needs.slower > needs.clock:
        raise InputError(
            f"a DC blocker takes a clock for each sample; --highpass needs --mhz {float(needs.slower) / 1e6:g}"
        )
    check_the_oscillator(needs, template.tolerance, share=1)
    ports = {name: value for name, value in template.options.items() if name not in ("ratio", "order")}
    stages, ports = with_ends(needs, [CicDesign(ratio="2" if needs.rising else "1/2", order=1)], ports)  # type: ignore[arg-type]
    ports.update(clocks=None, lanes=1)
    assert ChainDesign(stages=stages, **ports).pipeline
    out_width = min(48, max(4, _resolution(needs)))
    width = min(32, out_width + _MIXER_BITS) if before else template.width
    return replace(template, width=width, out_width=out_width)


@lru_cache(maxsize=32)
def rough_ends(needs: Requirements, lanes: int) -> Cells:
    """Estimate the size of the ends, before the widths between the stages are known."""
    ends, bits, cells = needs.ends, min(24, _resolution(needs)), Cells()
    pace = Pace(max(1, needs.clocks), lanes, not needs.clocks)
    for design in (one for side in end_stages(needs) for one in side):
        sizes: dict[str, Any] = {"width": bits + 1, "out_width": bits, "channels": needs.channels}
        if isinstance(design, MixerDesign):
            width = bits + 1 if needs.rising else max(2, ends.width)
            sizes |= {
                "width": width,
                "tolerance": 2.0,
                **pace._asdict(),
                "channels": design.parts_in * needs.channels // 2,
            }
        sizes |= {"out_width": ends.out_width} if design.shapes_noise else {}
        cells += end_size(design.resized(**sizes).at_its_pace(), needs.family)
    return cells


def for_the_filters(needs: Requirements) -> Requirements:
    """Return the requirements that the filters must meet alone. A DC blocker's gain lies a little above 1."""
    if not (pole_bits := _pole_bits(needs, flat=True)):
        return needs
    mask, taken = needs.mask, overshoot_db(pole_bits)
    return replace(needs, mask=mask._replace(ripple_db=mask.ripple_db - taken, rejection_db=mask.rejection_db + taken))


def note_the_ends(needs: Requirements) -> None:
    """Issue a `Note` for each end that cannot do quite what a user would expect."""
    ends, rate = needs.ends, needs.faster
    if ends.highpass and (pole_bits := _pole_bits(needs, flat=True) or 0) > (
        asked := _pole_bits(needs, flat=False) or 0
    ):
        corners = [in_hertz(corner_of(k) * float(needs.slower), 3) for k in (pole_bits, asked)]
        ripple = math.ceil(100 * overshoot_db(asked) / _RIPPLE_SHARE) / 100
        note(
            f"the DC blocker's corner is {corners[0]}Hz, since a higher one would raise the passband's gain past the "
            f"ripple; --ripple {ripple:g} allows a corner of {corners[1]}Hz"
        )
    shaper = end_stages(needs)[1][-1] if ends.noise_shaping else None
    if isinstance(shaper, NoiseShaperDesign) and ends.out_width >= LEAST_PLAIN_BITS:
        shaped = round(shaper.feedback_for(ends.out_width).sinad_db(ends.out_width, shaper.band), 1)
        if shaped < (plain := 6.02 * ends.out_width + 1.76 - 10 * math.log10(2 * shaper.band)):
            note(
                f"the output rate leaves the noise little room, so the shaper gives a SINAD of {shaped:.0f} dB where "
                f"plain rounding gives {plain:.0f} dB; leave out --noise-shaping"
            )
    if ends.is_real and (gap := abs(ends.carrier - rate / 2 * round(2 * ends.carrier / rate))) < needs.mask.passband:  # type: ignore[operator]
        note(
            f"the carrier lies {in_hertz(gap)}Hz from 0 Hz or from a multiple of half the sample rate, so a real "
            "signal's mirror image falls inside the passband; move the carrier"
            + ", or narrow --passband to under that"
            * (gap > 0)
        )
