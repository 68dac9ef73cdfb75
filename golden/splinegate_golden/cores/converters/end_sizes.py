"""The cells of a mixer, a DC blocker and a noise shaper, with no synthesis. The constants were set against Yosys."""

from ..arithmetic.formats import Format
from ..arithmetic.integers import signed_digits
from ..ends.dc_blocker import DcBlockerDesign
from ..ends.feedback import STATE_FRACTION, TAP_BITS
from ..ends.mixer import MixerDesign
from ..ends.noise_shaper import NoiseShaperDesign
from ..ends.oscillator import PHASE_BITS
from ..single import SingleDesign
from ..stages.streams import Stream
from .families import Cells, Family, carry_ns

# The LUTs of a stage's control, and of one result's rounding.
_CONTROL_LUTS, _ROUNDER_LUTS = 10, 10


def _delay(family: Family, depth: int, bits: int, registers: int = 3) -> Cells:
    return Cells() if depth <= registers else family.ram(depth - 1, bits) + Cells(bits + 2 * depth.bit_length())


def _mixer_size(design: MixerDesign, family: Family) -> Cells:
    oscillator, words = design.oscillator, 1 + design.parallel
    bits, total_bits = oscillator.fraction + 1, design.width + oscillator.fraction
    cells = family.rom(1 << oscillator.address_bits, 2 * oscillator.fraction) + Cells(oscillator.slope_bits)
    cells += (Cells(bits + 4) + family.adder(bits)) * words
    if oscillator.has_rom:
        cells += family.rom(2 << oscillator.slope_bits + oscillator.fine_bits, oscillator.correction_bits)
    else:
        cells += family.adder(oscillator.fine_bits + 3) * (len(signed_digits(oscillator.pi)) - 1)
        cells += family.product(oscillator.fine_bits + 3, oscillator.slope_bits + 2) * words
    result = family.adder(design.out_width + 1) + Cells(_ROUNDER_LUTS)
    if design.parallel:
        results = design.channels_after(design.channels)
        cells += (family.product(design.width, bits) * design.parts_in + result) * results
        cells += family.adder(total_bits) * (results * (design.parts_in - 1))
    else:
        cells += family.product(design.width + design.iq, bits) + Cells(2 * design.width * design.iq)
        cells += result if design.parts_in == 1 else family.adder(total_bits) + Cells(_ROUNDER_LUTS)
    return cells * design.lanes + family.adder(PHASE_BITS) * design.lanes + Cells(_CONTROL_LUTS)


def _dc_blocker_size(design: DcBlockerDesign, family: Family) -> Cells:
    bits, channels = design.loop_bits + design.pole_bits, design.datapath_design.channels
    cells = (
        family.adder(bits) + family.adder(design.loop_bits + 1) + family.adder(design.out_width) * (design.fraction > 0)
    )
    loop = Cells(_CONTROL_LUTS + _ROUNDER_LUTS, ns=carry_ns(bits) + carry_ns(0) * (channels == 1))
    return (cells + _delay(family, channels - 1, bits) + loop) * (design.channels // channels)


def _noise_shaper_size(design: NoiseShaperDesign, family: Family) -> Cells:
    stage = design.stage(Stream(Format(design.width)), Format(design.out_width), clips=True)
    feedback, channels, bits = stage.feedback, design.datapath_design.channels, stage.fraction + design.out_width + 1
    digits = {lag: len(signed_digits(word)) for lag, word in zip(feedback.lags, feedback.words, strict=True)}
    kept, in_loop = stage.kept_fraction + 1, 1 + digits.get(1, 0)
    cells = family.adder(bits) + family.adder(kept + 2) * digits.get(1, 0) + _delay(family, channels - 1, bits)
    if feedback.has_multiplier:
        address_bits, count = max(feedback.lags).bit_length(), len(feedback.older)
        cells += family.product(STATE_FRACTION + 1, TAP_BITS + 1) + family.adder(bits) + family.adder(design.width + 2)
        cells += family.ram(1 << address_bits + (channels - 1).bit_length(), kept) + Cells(3 * address_bits + 12)
        cells, in_loop = cells + family.rom(count, TAP_BITS + 1 + address_bits), in_loop - 1
    else:
        in_loop += bool(feedback.older)
        cells += family.adder(kept + 2) * sum(count for lag, count in digits.items() if lag > 1)
        cells += _delay(family, channels * max(feedback.lags, default=0), kept, registers=12)
    loop = Cells(_CONTROL_LUTS, ns=carry_ns(bits) + 1.2 * (in_loop - 1))
    return (cells + loop) * (design.channels // channels)


def end_size(design: SingleDesign, family: Family) -> Cells:
    """Return the size of an end stage, at the widths and the pace that it has in its converter."""
    if isinstance(design, MixerDesign):
        return _mixer_size(design, family)
    if isinstance(design, DcBlockerDesign):
        return _dc_blocker_size(design, family)
    assert isinstance(design, NoiseShaperDesign)
    return _noise_shaper_size(design, family)
