"""What a converter is asked to do, in Hz, and the checks that refuse what no converter can do."""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

from ...errors import InputError, finite, note, one_of, whole
from ...options import MAX_CLOCKS, MAX_FACTOR, OPTIONS
from ..design import Design
from ..filter_design.masks import Mask
from .families import FAMILIES, Family

Frequency = str | int | float | Fraction

MAX_CONVERSION = 65536
USUAL_CLOCK = 50_000_000
PHASES = "linear", "minimum"
_NUMBER = r"(?:\d{1,15}\.?\d{0,24}|\.\d{1,24})(?:[eE][+-]?\d\d?)?"
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}


def hertz(name: str, value: Frequency) -> Fraction:
    """Return a frequency in Hz as a fraction, exactly as it is written.

    >>> hertz("from", "3.072M"), hertz("to", 44100.5)
    (Fraction(3072000, 1), Fraction(88201, 2))
    """
    found = re.fullmatch(rf"({_NUMBER}) ?([kKMG]?)(?:Hz|hz)?(?:/([1-9]\d{{0,17}}))?", str(value).strip())
    if not found or not 1e-9 < Fraction(found[1]) * _PREFIXES[found[2]] < 1e30:
        raise InputError(f"{name} must be a frequency above 0, such as 48000, 48k, 3.072M or 100M/3, not {value!r}")
    return Fraction(found[1]) * _PREFIXES[found[2]] / int(found[3] or 1)


def seconds(name: str, value: str | float) -> float:
    """Return a time in seconds.

    >>> seconds("delay", "100u"), seconds("delay", "1.5 ms"), seconds("delay", 2)
    (0.0001, 0.0015, 2.0)
    """
    found = re.fullmatch(rf"({_NUMBER}) ?([munµμ]?)s?", str(value).strip())
    if not found or not Fraction(found[1]):
        raise InputError(f"{name} must be a time above 0, such as 0.002, 2m, 100u or 500n, not {value!r}")
    return float(Fraction(found[1]) / 1000 ** {"": 0, "m": 1, "n": 3}.get(found[2], 2))


def in_hertz(frequency: float | Fraction, digits: int = 7) -> str:
    """Return a frequency as text that people can read and that an option accepts."""
    prefix = max(
        (prefix for prefix in ("", "k", "M", "G") if _PREFIXES[prefix] <= max(1, abs(float(frequency)))),
        key=_PREFIXES.__getitem__,
    )
    return f"{float(frequency) / _PREFIXES[prefix]:.{digits}g}{prefix}"


def checked_mask(
    rates: tuple[Frequency, Frequency],
    bands: tuple[Frequency | None, Frequency | None],
    ripple: float,
    rejection: float,
) -> Mask:
    """Return the mask in Hz for the input and output `rates`. `bands` are the passband's and the stopband's edges."""
    rate_in, rate_out = hertz("--from", rates[0]), hertz("--to", rates[1])
    slower, faster = sorted((rate_in, rate_out))
    if faster > MAX_CONVERSION * slower:
        nearest = rate_in * MAX_CONVERSION if rate_out > rate_in else rate_in / MAX_CONVERSION
        raise InputError(f"the ratio is at most {MAX_CONVERSION:,}; --to {in_hertz(nearest, 12)} is the nearest")
    passband = float(slower * 2 / 5 if bands[0] is None else hertz("--passband", bands[0]))
    stopband = None if bands[1] is None else float(hertz("--stopband", bands[1]))
    if passband >= slower / 2:
        raise InputError(
            f"the passband must end under half the slower rate, {in_hertz(slower / 2)}Hz, and leave room for a "
            f"transition; --passband {in_hertz(0.49 * slower, 4)} can be met"
        )
    if stopband is not None and stopband <= passband:
        raise InputError(
            f"the stopband must begin above the passband, which ends at {in_hertz(passband)}Hz; "
            f"--passband {in_hertz(0.8 * stopband, 4)} can be met"
        )
    if slower == faster and (stopband is None or stopband >= faster / 2):
        raise InputError(f"equal rates need a --stopband under {in_hertz(faster / 2)}")
    for name, value in (("ripple", ripple), ("rejection", rejection)):
        OPTIONS[name].limits.checked(name, value, None)
    return Mask(passband, stopband if stopband and stopband < faster / 2 else None, ripple, rejection)


def signed_hertz(name: str, value: Frequency) -> Fraction:
    """Return a frequency in Hz that may also be 0 or negative.

    >>> signed_hertz("carrier", "-2.5k"), signed_hertz("carrier", 0)
    (Fraction(-2500, 1), Fraction(0, 1))
    """
    text = str(value).strip()
    if re.fullmatch(r"-?0+\.?0*", text):
        return Fraction(0)
    return -hertz(name, text[1:]) if text.startswith("-") else hertz(name, text)


class Ends(NamedTuple):
    """What is asked of the stages around the filters. Frequencies are in Hz.

    Attributes
    ----------
    carrier, iq : a mixer stands on the faster side, which is real, or with `iq` has I and Q.
    highpass : a DC blocker stands on the slower side, with its corner no higher than this.
    noise_shaping : a noise shaper stands last.
    width, out_width, channels : those of the converter's ports, which need not be the filters'.
    """

    carrier: Fraction | None = None
    iq: bool = False
    highpass: Fraction | None = None
    noise_shaping: bool = False
    width: int = 16
    out_width: int = 16
    channels: int = 1

    @property
    def is_real(self) -> bool:
        """Whether the faster side has one channel for each pair of I and Q."""
        return self.carrier is not None and not self.iq


@dataclass(frozen=True)
class Requirements:
    """The rates, the `mask` and the `clock` are in Hz.

    Attributes
    ----------
    channels : those of the filters.
    lowest : the output's rate can be set at run time, down to this. The mask scales with it.
    variable : the output's rate is set by a step, from the input's up to `rate_out`.
    part, max_dsp : the FPGA family, and the most DSP blocks that the converter may take on it.
    max_delay : the most group delay in the passband, in seconds.
    phase : ``linear``, or ``minimum`` for less delay.
    """

    rate_in: Fraction
    rate_out: Fraction
    mask: Mask
    clock: Fraction
    channels: int
    lowest: Fraction | None = None
    variable: bool = False
    part: str = "ecp5"
    max_dsp: int | None = None
    max_delay: float | None = None
    phase: str = "linear"
    ends: Ends = Ends()  # noqa: RUF009

    @classmethod
    def checked(
        cls,
        rates: tuple[Frequency, Frequency],
        bands: tuple[Frequency | None, Frequency | None],
        ripple: float,
        rejection: float,
        mhz: float | None,
        template: Design,
    ) -> Self:
        """`template` is any design with the converter's widths and channels."""
        mask = checked_mask(rates, bands, ripple, rejection)
        rate_in, rate_out = hertz("--from", rates[0]), hertz("--to", rates[1])
        if rejection > (shown := 6.02 * template.out_width + 1.76):
            note(
                f"the rounding of {template.out_width} output bits lies {shown:.0f} dB below a full-scale tone, "
                f"and would hide a rejection of {rejection:g} dB; "
                f"--out-width {math.ceil((rejection - 1.76) / 6.02)} shows it"
            )
        if mhz is None:
            clock = max(Fraction(USUAL_CLOCK), max(rate_in, rate_out) * template.channels)
            note(f"a clock of {float(clock) / 1e6:g} MHz is assumed; --mhz gives yours")
        else:
            clock = Fraction(str(finite("mhz", mhz, above=0))) * 10**6
        return cls(rate_in, rate_out, mask, clock, template.channels)

    def at_run_time(self, lowest: Frequency | None, variable: bool) -> Self:
        if variable and (lowest is not None or not self.rising):
            raise InputError("--variable is for a rate that rises; for one that falls, give --lowest alone")
        if lowest is None:
            return replace(self, variable=variable)
        least, factor = hertz("--lowest", lowest), self.rate_in / self.rate_out
        if factor < 2 or factor.denominator > 1:
            nearest = f"--to {in_hertz(self.rate_in / max(2, round(factor)), 12)} is the nearest"
            raise InputError(
                f"--lowest needs a rate that falls by a whole factor; {'give --variable' if self.rising else nearest}"
            )
        if not self.rate_in / MAX_FACTOR <= least < self.rate_out:
            raise InputError(f"--lowest must lie under --to, and be at least {in_hertz(self.rate_in / MAX_FACTOR)}")
        return replace(self, lowest=least)

    def within(self, part: str, max_dsp: int | None, max_delay: str | float | None, phase: str) -> Self:
        """Return these requirements with the part and the limits, which are checked."""
        one_of("--part", part, FAMILIES)
        one_of("--phase", phase, PHASES)
        dsp = None if max_dsp is None else whole("--max-dsp", max_dsp, 0, 1 << 20)
        delay = None if max_delay is None else seconds("--max-delay", max_delay)
        return replace(self, part=part, max_dsp=dsp, max_delay=delay, phase=phase)

    def with_ends(self, ends: Ends, carrier: Frequency | None, highpass: Frequency | None) -> Self:
        """Return these requirements with the `ends`, and their two frequencies, which are checked."""
        if ends.iq and carrier is None:
            raise InputError(
                "--iq describes the mixer's faster side, so it needs --carrier; for a filter, give --channels 2"
            )
        corner = None if highpass is None else hertz("--highpass", highpass)
        if corner and corner > self.mask.passband / 4:
            raise InputError(
                f"--highpass must lie well under the passband's end, {in_hertz(self.mask.passband)}Hz; "
                f"{in_hertz(self.mask.passband / 4)} is the most"
            )
        centre = None if carrier is None else signed_hertz("--carrier", carrier)
        return replace(self, ends=ends._replace(carrier=centre, highpass=corner))

    def scaled_to(self, rate_out: Fraction) -> Self:
        """Return the requirements at another of the output rates that a factor sets. The mask scales with the rate."""
        return replace(self, mask=self.mask.scaled(float(rate_out / self.rate_out))) if self.lowest else self

    @property
    def family(self) -> Family:
        return FAMILIES[self.part]

    @cached_property
    def mhz(self) -> float:
        return float(self.clock) / 1e6

    @cached_property
    def slower(self) -> Fraction:
        return min(self.rate_in, self.rate_out)

    @cached_property
    def faster(self) -> Fraction:
        return max(self.rate_in, self.rate_out)

    @property
    def carrier_cycles(self) -> float:
        """The carrier in cycles per sample of the faster side, without the whole cycles."""
        cycles = (self.ends.carrier or Fraction(0)) / self.faster
        return float(cycles - math.trunc(cycles))

    @property
    def rising(self) -> bool:
        return self.rate_out > self.rate_in

    @cached_property
    def clocks_per_row(self) -> Fraction:
        """The clocks in which each channel has one sample on the faster side."""
        return self.clock * (1 + Fraction(1, 10**9)) / self.faster

    @cached_property
    def clocks(self) -> int:
        """The clocks for each sample on the faster side. At 0, the core takes several samples in each clock."""
        return min(MAX_CLOCKS, math.floor(self.clocks_per_row / self.channels))

    @cached_property
    def least_lanes(self) -> int:
        """The fewest samples of a channel that a word of the faster side can have."""
        return math.ceil(1 / self.clocks_per_row)
