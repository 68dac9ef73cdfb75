"""Every option of a core, stated once: its meaning, its limits and its default.

The designs' checks, the command line and the comments in a design file all derive from this table.
It imports nothing heavy, since `--help` reads it.
"""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from .errors import InputError, finite, note, one_of, whole

MAX_CLOCKS = 65536
MAX_EDGE = 4096
MAX_RUNS = 32
MAX_RATIO = 4096
MAX_CIC_RATIO, MAX_CIC_ORDER = 8192, 8
MAX_FACTOR = 65535
MAX_TAPS = 32768
MAX_STAGES = 8
MAX_LANES = 16
MAX_LAG, MAX_FEEDBACK_TAPS, MAX_SHAPED_BITS = 1024, 16, 24
MAX_POLE_BITS = 24

Setting = bool | int | float | str | Fraction | tuple[float, ...] | None


class Rule(NamedTuple):
    """A value that follows from the design's earlier options, and how the help text puts it."""

    text: str
    of: Callable[[Any], Any]

    def __str__(self) -> str:
        return self.text


def _resolved(value: Setting | Rule, design: object) -> Any:
    return value.of(design) if isinstance(value, Rule) else value


class Limits:
    """What an option may be. `parse` reads it from the command line, and `str` says it in words."""

    def parse(self, text: str) -> Setting:
        raise NotImplementedError

    def checked(self, name: str, value: Any, design: Any) -> Setting:
        raise NotImplementedError


@dataclass(frozen=True)
class Whole(Limits):
    low: int
    high: int | Rule
    # One more value, below the range.
    also: int | None = None

    def parse(self, text: str) -> Setting:
        return int(text)

    def checked(self, name: str, value: Any, design: Any) -> int:
        low = self.also if self.also is not None and value == self.also else self.low
        try:
            return whole(name, value, low, _resolved(self.high, design))
        except InputError as error:
            raise error if self.also is None else InputError(f"{error}; it may also be {self.also}") from None

    def __str__(self) -> str:
        span = f"{self.low} {'or' if self.high == self.low + 1 else 'to'} {self.high}"
        return span if self.also is None else f"{self.also}, or {span}"


class Stride(Limits):
    def parse(self, text: str) -> Setting:
        return int(text)

    def checked(self, name: str, value: Any, design: Any) -> int:
        if design.n % whole(name, value, 1, design.n):
            raise InputError(f"{name} must be a divisor of n = {design.n}, not {value}")
        return int(value)

    def __str__(self) -> str:
        return "a divisor of n"


class Knot(Limits):
    def parse(self, text: str) -> Setting:
        return text if text == "all" else int(text)

    def checked(self, name: str, value: Any, design: Any) -> Setting:
        return "all" if value == "all" else whole(name, value, -design.knots, design.knots - 1) % int(design.knots)

    def __str__(self) -> str:
        return "0 is the oldest, -1 the newest, and all the approximator's whole window"


@dataclass(frozen=True)
class Above(Limits):
    low: float

    def parse(self, text: str) -> Setting:
        return float(text)

    def checked(self, name: str, value: Any, design: Any) -> float:
        return finite(name, value, above=self.low)

    def __str__(self) -> str:
        return f"above {self.low:g}"


@dataclass(frozen=True)
class Between(Above):
    high: float

    def checked(self, name: str, value: Any, design: Any) -> float:
        if not self.low < finite(name, value) < self.high:
            raise InputError(f"{name} must be {self}, not {value:g}")
        return float(value)

    def __str__(self) -> str:
        return f"above {self.low:g} and under {self.high:g}"


class Carrier(Limits):
    """Cycles per sample. The command line leaves a text, which a converter's design file may turn from Hz into that."""

    def parse(self, text: str) -> Setting:
        return text

    def checked(self, name: str, value: Any, design: Any) -> float:
        with suppress(ValueError, TypeError, OverflowError):
            if not isinstance(value, bool) and -1 < float(value) < 1:
                return float(value)
        raise InputError(
            f"{name} must be in cycles per sample, {self}, not {value!r}; divide it by the sample rate, "
            "or let design do that"
        )

    def __str__(self) -> str:
        return "above -1 and under 1"


@dataclass(frozen=True)
class Ratio(Limits):
    """A number, or a text such as 160/147. If it must be `reduced`, 4/2 is not taken for 2."""

    low: Fraction
    high: Fraction
    reduced: bool = False

    def parse(self, text: str) -> Setting:
        return text

    def checked(self, name: str, value: Any, design: Any) -> Fraction:
        # The pattern keeps out exponents that would take Fraction an age to write out.
        if not re.fullmatch(r"\d{1,20}/0*[1-9]\d{0,20}|(\d{1,9}\.?\d{0,20}|\.\d{1,20})([eE][+-]?0?\d)?", str(value)):
            raise InputError(f"{name} must be a number such as 1.5, or a fraction such as 160/147, not {value!r}")
        if not self.low <= (ratio := Fraction(str(value))) <= self.high:
            raise InputError(f"{name} must be from {self}, not {value}")
        if self.reduced and int(str(value).partition("/")[2] or ratio.denominator) != ratio.denominator:
            raise InputError(f"{name} {value} has a common factor, which would leave taps unused; give {ratio}")
        return ratio

    def __str__(self) -> str:
        return f"{self.low} to {self.high}"


class Choice(Limits):
    def __init__(self, *choices: int | str) -> None:
        self.choices = choices

    def parse(self, text: str) -> Setting:
        return type(self.choices[0])(text)

    def checked(self, name: str, value: Any, design: Any) -> Any:
        one_of(name, value, self.choices)
        return value

    def __str__(self) -> str:
        *others, last = map(str, self.choices)
        return f"{', '.join(others)} or {last}" if others else last


class Switch(Limits):
    """On the command line, a flag with no value."""

    def checked(self, name: str, value: Any, design: Any) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value

    def __str__(self) -> str:
        return ""


@dataclass(frozen=True)
class Several(Limits):
    """A list. On the command line, commas stand between its items."""

    item: Limits
    most: int

    def parse(self, text: str) -> Setting:
        return tuple(map(self.item.parse, text.split(",")))  # type: ignore[arg-type]

    def checked(self, name: str, value: Any, design: Any) -> Any:
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple) or not 1 <= len(items) <= self.most:
            raise InputError(f"{name} must be a list of 1 to {self.most} numbers")
        return tuple(self.item.checked(f"each of {name}", item, design) for item in items)

    def __str__(self) -> str:
        return f"up to {self.most}, with commas between"


class Words(Limits):
    """A short text, which only a design file or a program sets."""

    def checked(self, name: str, value: Any, design: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch(r"[\w ,.+-]{1,200}", value, re.ASCII):
            raise InputError(f"{name} must be the text that tune wrote, or be left out")
        return value


class Stages(Limits):
    """A chain's, which only a design file or a program sets. Each is a design, or a table of `core` and its options."""

    def checked(self, name: str, value: Any, design: Any) -> Any:
        if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_STAGES:
            raise InputError(f"a chain has 1 to {MAX_STAGES} {name}, each a [[stage]] table in its design file")
        return tuple(value)


class Needs(NamedTuple):
    """The option has a meaning only if the `other` one's value passes `test`. Else it is None."""

    other: str
    test: Callable[[Setting], bool]
    text: str


@dataclass(frozen=True)
class Option:
    """One option of one or more cores.

    Attributes
    ----------
    default : None leaves the option off.
    but : for a core's name, the `limits`, `default`, `needs` or `meaning` that it has instead.
    routine : a design file leaves the option out while it has its default.
    """

    name: str
    metavar: str
    meaning: str
    limits: Limits
    default: Setting | Rule = None
    but: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    needs: Needs | None = None
    routine: bool = False

    @property
    def flag(self) -> str:
        return self.name.replace("_", "-")

    def of(self, core: str) -> "Option":
        return replace(self, **self.but.get(core, {}))

    def usual(self, design: object) -> Setting:
        """The default, given the design's other options."""
        return _resolved(self.default, design)

    def settled(self, given: Setting, design: object) -> Setting:
        """The value that the design holds: the default for None, and checked."""
        value = self.usual(design) if given is None else given
        if value is not None:
            value = self.limits.checked(self.flag, value, design)
        if self.needs and not self.needs.test(getattr(design, self.needs.other)):
            if given is not None:
                note(f"{self.flag} is left out: it needs {self.needs.text}")
            return None
        return value

    def for_each_core(self, what: str) -> str:
        """The ``limits`` or the ``default`` in words: the usual, and then those of each core that has its own."""
        others = [f"{core}: {own[what]}" for core, own in self.but.items() if what in own]
        return "; ".join([str(getattr(self, what)), *others])

    def help(self) -> str:
        limits = self.for_each_core("limits")
        text = self.meaning[0].upper() + self.meaning[1:] + (f" ({limits})." if limits else ".")
        return text if self.default is None or self.default is False else f"{text}  [{self.for_each_core('default')}]"


_PRIOR = Needs("weights", lambda weights: weights in ("tuned", "learned"), "the 'tuned' or 'learned' weights")
_LEARNED = {"extrapolator": {"needs": Needs("weights", lambda weights: weights == "learned", "the 'learned' weights")}}

_MASK = Needs("coefficients", lambda taps: taps is None, "a filter whose taps are not given")
_TAPS = Needs("coefficients", lambda taps: taps is not None, "taps")
_BAND = Needs("kernel", lambda kernel: kernel == "band", "the kernel 'band'")

# A rule may use the options that stand above its own.
_TABLE = [
    Option("stages", "", "the cores in a row", Stages()),
    Option("n", "N", "samples per knot interval", Whole(2, 4096), 16),
    Option(
        "ratio",
        "R",
        "outputs for each input, as 1.5 or 160/147",
        Ratio(Fraction(1, 8), Fraction(MAX_RATIO)),
        Fraction(1),
        but={
            "cic": {"limits": Ratio(Fraction(1, MAX_CIC_RATIO), Fraction(MAX_CIC_RATIO)), "default": Fraction(1, 16)},
            "polyphase": {
                "limits": Ratio(Fraction(1, MAX_RATIO), Fraction(MAX_RATIO), reduced=True),
                "default": Rule(
                    "1 with taps, else 1/2", lambda design: Fraction(1, 2 if design.coefficients is None else 1)
                ),
            },
        },
    ),
    Option(
        "longest",
        "N",
        "let the port factor set a CIC decimator's length at run time, up to this",
        Whole(2, MAX_CIC_RATIO),
    ),
    Option(
        "shortest",
        "N",
        "the shortest length that the port factor can set",
        Whole(1, MAX_CIC_RATIO),
        Rule("that of the ratio", lambda design: design.ratio.denominator),
        needs=Needs("longest", lambda longest: longest is not None, "longest"),
    ),
    Option("factor", "K", "which of the factors on offer the datasheet and the run describe", Whole(0, MAX_FACTOR)),
    Option("carrier", "F", "the mixer's frequency, in cycles per sample; with stored rates, in Hz", Carrier(), 0.125),
    Option("direction", "WAY", "down mixes the carrier to 0 Hz, and up the reverse", Choice("down", "up"), "down"),
    Option("iq", "", "the mixer's carrier side has I and Q too, and is not real", Switch(), False),
    Option("pole_bits", "K", "the DC blocker's pole is 1 - 2^-K", Whole(1, MAX_POLE_BITS), 10),
    Option(
        "lags",
        "K,...",
        "the delay of each of a noise shaper's coefficients, in samples",
        Several(Whole(1, MAX_LAG), MAX_FEEDBACK_TAPS),
    ),
    Option("exact", "", "fix the resampler at exactly its ratio, with no step port", Switch(), False),
    Option(
        "kernel",
        "KIND",
        "the curve; bspline never overshoots, and band is designed for a band and a rejection",
        Choice("catmull-rom", "bspline", "band"),
        "catmull-rom",
        but={"approximator": {"limits": Choice("catmull-rom", "bspline")}},
        routine=True,
    ),
    Option(
        "band",
        "F",
        "the highest tone that the kernel must follow, in cycles per input sample",
        Between(0, 0.5),
        Rule("a quarter of the slower rate", lambda design: float(min(1, design.ratio) / 4)),
        but={
            "polyphase": {
                "needs": _MASK,
                "default": Rule("0.4 of it", lambda design: float(min(1, design.ratio)) * 0.4),
            },
            "noise_shaper": {
                "needs": None,
                "default": 1 / 128,
                "meaning": "the noise is kept low up to this frequency, in cycles per sample",
            },
        },
        needs=_BAND,
    ),
    Option(
        "rejection",
        "DB",
        "how far the error stays below any tone of the band",
        Between(0, 150),
        80.0,
        but={"polyphase": {"needs": _MASK}},
        needs=_BAND,
    ),
    Option(
        "ripple",
        "DB",
        "how far the polyphase filter's gain in the band may depart from 0 dB",
        Between(1e-6, 6),
        0.1,
        needs=_MASK,
    ),
    Option("stop", "F", "where the stopband starts, in cycles per input sample", Above(0), needs=_MASK),
    Option("knots", "R", "knots in the window", Whole(4, 32), 8, but={"fir": {"limits": Whole(3, 32)}}),
    Option("knot", "K", "the knot that comes out", Knot(), Rule("R // 2", lambda design: design.knots // 2)),
    Option(
        "horizon",
        "H",
        "samples ahead of the newest one",
        Whole(1, Rule("4n", lambda design: 4 * design.n)),
        4,
        but={"predictor": {"limits": Whole(1, 4 * MAX_EDGE)}},
    ),
    Option(
        "weights",
        "KIND",
        "how the window's sums are weighted",
        Choice("thesis", "unbiased", "tuned"),
        "unbiased",
        but={"extrapolator": {"default": "tuned", "limits": Choice("thesis", "unbiased", "tuned", "learned")}},
    ),
    Option(
        "order",
        "K",
        "a CIC filter's order; a noise shaper's most taps; or for tuned weights, how many times the signal model "
        "integrates white noise",
        Whole(1, 3),
        2,
        but={
            "cic": {"limits": Whole(1, MAX_CIC_ORDER), "default": 4, "needs": None, "meaning": "boxcars in a row"},
            "noise_shaper": {
                "limits": Whole(1, MAX_FEEDBACK_TAPS),
                "default": 8,
                "needs": Needs("lags", lambda lags: lags is None, "a noise shaper whose lags are not given"),
                "meaning": "the most taps of feedback",
            },
        },
        needs=_PRIOR,
    ),
    Option("shift_only", "", "scale a CIC filter by a shift alone, to a gain from 1/2 to 1", Switch(), False),
    Option(
        "agility",
        "Q",
        "process noise ratio, over the measurement noise in variance; more follows faster, less smooths more",
        Above(0),
        Rule("n^(-2 order)", lambda design: float(design.n) ** (-2 * (design.order or 1))),
        needs=_PRIOR,
    ),
    Option(
        "degree",
        "D",
        "the spline's degree; 5 is for the approximator's bspline",
        Choice(1, 3),
        3,
        but={"approximator": {"limits": Choice(1, 3, 5)}},
        routine=True,
    ),
    Option("derivative", "D", "1 gives the rate instead of the value", Whole(0, 1), 0, routine=True),
    Option("width", "BITS", "input bits; 1 is a bit stream", Whole(4, 32, also=1), 16),
    Option(
        "out_width",
        "BITS",
        "output bits over the same full scale; under 4 with a noise shaper",
        Whole(4, 48),
        Rule("the width; 16 for a bit stream", lambda design: 16 if design.width == 1 else design.width),
        but={"noise_shaper": {"limits": Whole(1, MAX_SHAPED_BITS), "default": 1}, "chain": {"limits": Whole(1, 48)}},
        routine=True,
    ),
    Option("tolerance", "LSB", "the largest error allowed, in output LSB", Above(0.5), 1.0, routine=True),
    Option(
        "stride",
        "S",
        "input samples per output",
        Stride(),
        Rule("n", lambda design: design.n),
        but={"fir": {"default": 1}},
    ),
    Option(
        "channels",
        "C",
        "interleaved channels of the input",
        Whole(1, 64),
        1,
        but={
            "mixer": {"default": Rule("2 if it takes I and Q", lambda mixer: mixer.parts_in)},
            "chain": {"default": Rule("the fewest that its stages take", lambda chain: chain.least_channels)},
        },
        routine=True,
    ),
    Option(
        "clocks",
        "C",
        "clocks allowed per sample; more share multipliers",
        Whole(1, MAX_CLOCKS),
        1,
        but={
            "fir": {"default": Rule("enough for 4 multipliers", lambda fir: -(-fir.length // (4 * fir.stride)))},
            "chain": {"default": Rule("enough for its fastest stage", lambda chain: chain.least_clocks)},
            "noise_shaper": {
                "default": Rule("enough for its taps", lambda shaper: shaper.least_clocks_for(shaper.out_width))
            },
        },
        routine=True,
    ),
    Option(
        "lanes",
        "L",
        "a channel's samples in each clock on the faster side; a divisor of the ratio, or for cic and polyphase a "
        "multiple",
        Whole(1, MAX_LANES),
        1,
        routine=True,
    ),
    Option("parallel", "", "put the channels side by side in each word, and not in turn", Switch(), False),
    Option(
        "arch",
        "KIND",
        "the datapath; adders uses shifts and adds, and with n needs it to be a power of two",
        Choice("rom", "adders"),
        "rom",
        but={"polyphase": {"meaning": "the datapath; adders uses shifts and adds, and no DSP block"}},
        routine=True,
    ),
    Option("edges", "E,...", "the age at which each segment of equal taps ends", Several(Whole(1, MAX_EDGE), MAX_RUNS)),
    Option(
        "coefficients",
        "W,...",
        "the coefficient of each segment, or of each learned term; or the taps of a polyphase filter or a noise shaper",
        Several(Above(-math.inf), 32),
        but=_LEARNED | {"polyphase": {"limits": Several(Above(-math.inf), MAX_TAPS)}},
    ),
    Option(
        "tap_scale",
        "S",
        "multiply the taps by this, as 1/32768",
        Ratio(Fraction(1, 10**18), Fraction(10**6)),
        needs=_TAPS,
    ),
    Option("learned_for", "", "the options that the coefficients suit", Words(), but=_LEARNED),
    Option(
        "gate",
        "LSB",
        "outlier rejection: replace a sample that lies over this many input LSB from where the signal was heading",
        Whole(0, 2**32),
    ),
    Option(
        "misses",
        "M",
        "believe the signal again after this many replaced samples in a row",
        Whole(1, 255),
        3,
        needs=Needs("gate", lambda gate: gate is not None, "a gate"),
    ),
    Option("missing", "", "add an input that flags a sample as missing", Switch(), False),
    Option("wrap", "", "full scale is one turn, as from an encoder or a phase detector", Switch(), False),
    Option(
        "offset_binary",
        "PORT",
        "this port carries the value plus half the range, as many converters do",
        Choice("in", "out", "both"),
    ),
    Option("reloadable", "", "coefficient reload: let new coefficients be written at run time", Switch(), False),
    Option(
        "room",
        "BITS",
        "headroom of reloaded coefficients, in bits; by default enough for the usual designs and this one",
        Whole(0, 24),
        needs=Needs("reloadable", bool, "reloadable"),
    ),
    Option("read_port", "", "add a port that reads the extrapolator's interval sums B", Switch(), False, routine=True),
]
OPTIONS = {option.name: option for option in _TABLE}
# How a file of taps is read: each key of a design file, which is also a flag, and the argument of `read_taps`.
TAP_KEYS = {"tap_radix": "radix", "tap_width": "width", "tap_column": "column", "tap_set": "tap_set"}
