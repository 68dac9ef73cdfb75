"""Options that several commands share, and what they become."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from splinegate_golden.errors import InputError
from splinegate_golden.options import MAX_RATIO, OPTIONS, TAP_KEYS, Option, Several, Stages, Switch, Words

if TYPE_CHECKING:
    from splinegate_golden.cores.converters.requirements import Requirements

    from ..design_file import DesignFile
    from ..reading import Grid, Recording

Decorator = Callable[[Any], Any]
Options = dict[str, Any]
# A recording's rate may differ from a design's by this fraction, as printed times are rounded.
_RATE_TOLERANCE = 1e-4


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


class Listed(click.ParamType):
    """Values with commas between them."""

    name = "list"

    def __init__(self, item: Any, count: int | None = None, mark: str = ",") -> None:
        self._item, self._count, self._mark = click.types.convert_type(item), count, mark

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        items = [self._item.convert(item.strip(), param, ctx) for item in str(value).split(self._mark)]
        if self._count not in (None, len(items)):
            self.fail(f"{value!r} is not {self._count} values with {self._mark!r} between them", param, ctx)
        return items


class Setting(click.ParamType):
    """A design option's value. The design checks its limits."""

    name = "value"

    def __init__(self, option: Option) -> None:
        self._option = option

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._option.limits.parse(str(value))
        except ValueError:
            core = ctx.params.get("core") if ctx else None
            own = core in self._option.but
            limits = self._option.of(str(core)).limits if own else self._option.for_each_core("limits")
            self.fail(f"{value!r} cannot be read; the limits are: {limits}", param, ctx)


_FLAGS = tuple(name for name, option in OPTIONS.items() if not isinstance(option.limits, Words | Stages))


def _design_option(option: Option, lists: bool) -> Decorator:
    if isinstance(option.limits, Switch):
        return click.option(f"--{option.flag}", is_flag=True, default=None, help=option.help())
    swept = lists and not isinstance(option.limits, Several)
    kind = Listed(Setting(option)) if swept else Setting(option)
    return click.option(f"--{option.flag}", type=kind, metavar=option.metavar, help=option.help())


def design_options(names: Sequence[str] = _FLAGS, *, lists: bool = False) -> Decorator:
    """With `lists`, each takes several values with commas between them."""
    return together(*(_design_option(OPTIONS[name], lists) for name in names))


def chosen(options: Options) -> Options:
    """The design options that were given."""
    given = {name: options[name] for name in OPTIONS if options.get(name) is not None}
    if (told := [key for key in TAP_KEYS if options.get(key) is not None]) and options["taps"] is None:
        raise click.UsageError(f"--{told[0].replace('_', '-')} says how to read the file of --taps, and needs that")
    if options.get("taps") is not None and "coefficients" not in given:
        from ..reading import read_taps

        # Read once, for all who ask.
        taps = read_taps(options["taps"], **{TAP_KEYS[key]: options[key] for key in told})
        given["coefficients"] = options["coefficients"] = tuple(taps.tolist())
    return given


taps = together(
    click.option(
        "--taps", metavar="FILE", help="A polyphase filter's: text, CSV, .h, .fcf, .coe, .mat, .wav and more."
    ),
    click.option("--tap-radix", metavar="hex|binary|octal|decimal", help="Of the words in that file."),
    click.option("--tap-width", type=int, metavar="BITS", help="Of those words, which are two's complement."),
    click.option("--tap-column", metavar="NAME", help="The taps' column or array: a name, or a position from 1."),
    click.option("--tap-set", metavar="K/N", help="Take the K-th of N filters that follow each other in the file."),
)
core = together(click.argument("core", is_eager=True), design_options(), taps)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else.")
_FOLDER = click.Path(file_okay=False, path_type=Path)
results = together(click.option("--out", type=_FOLDER, default="build", help="Folder for results.  [build]"), as_json)
optional_results = together(click.option("--out", type=_FOLDER, help="Write the results into this folder."), as_json)

dialect = together(
    click.option("--delimiter", metavar="comma|semicolon|tab|bar|space", help="What separates cells."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark."),
    click.option("--date-order", metavar="day-first|month-first", help="How to read 01/02/2024."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251."),
    click.option("--header", type=int, metavar="LINE", help="The line of column names, or 0 for none."),
    click.option("--radix", metavar="hex|binary|octal|decimal", help="Of the values."),
    click.option("--signed", is_flag=True, help="A bus is two's complement."),
    click.option("--time-unit", metavar="s|ms|us|ns|min|h", help="Of the time's numbers; they become seconds."),
    click.option("--zone", metavar="+02:00|Europe/Kyiv", help="Of dates that name none.  [UTC]"),
    click.option("--clock", metavar="NAME", help="Sample on this column's edges; or none.  [every row or change]"),
    click.option("--edge", metavar="rising|falling|both", help="Of that clock; both gives two channels.  [rising]"),
    click.option("--valid", multiple=True, metavar="NAME", help="Sample only while this column is high; repeatable."),
    click.option("--run", type=int, metavar="N", help="Which run of a stepped simulation.  [1]"),
    click.option("--sheet", metavar="NAME", help="Which sheet of a workbook.  [the first with data]"),
    click.option(
        "--input-format", metavar="cf32|cs16|cs8|cu8|pdm|readmem", help="Where the file's suffix does not say."
    ),
    click.option("--sample-rate", metavar="HZ", help="Such as 2.4M, in place of the file's times."),
    click.option("--word-bits", type=int, metavar="N", help="The width of a memory file's words."),
)
time = click.option("--time", metavar="NAME", help="The time column, or none for the row number.")
recording = together(
    click.argument("file"),
    click.option("--column", multiple=True, metavar="NAME", help="The values: a name, or a position from 1."),
    time,
    dialect,
)
strict = click.option("--strict", is_flag=True, help="Refuse gaps, jitter and empty cells, and do not repair them.")
period = click.option("--period", type=float, help="The values are an angle that wraps, such as 360.")
grid = together(recording, strict, period)
limits = click.option("--range", "limits", type=(float, float), metavar="LO HI", help="The values at the core's rails.")
scaling = together(limits, click.option("--raw", is_flag=True, help="Take integers as they are."))
rate = click.option("--rate", type=float, metavar="HZ", help="The resampler's output rate, in place of --ratio.")

interface = click.option(
    "--interface", default="axis", metavar="axis|stream|strobe", help="AXI4-Stream, plain streams, or no ready.  [axis]"
)
built = click.option("--for", "built", metavar="BUILT", help="The design file of a core that is already built.")


def built_of(options: Options) -> DesignFile | None:
    from ..design_file import load_design

    return None if options.get("built") is None else load_design(options["built"])


def read(options: Options, columns: Sequence[str] | None = None, **how: Any) -> Recording:
    from ..reading import Dialect, read_recording

    if isinstance(options["sample_rate"], str):
        from splinegate_golden.cores.converters.requirements import hertz

        options = options | {"sample_rate": float(hertz("--sample-rate", options["sample_rate"]))}
    told = Dialect(**{name: options[name] for name in vars(Dialect())})
    return read_recording(options["file"], columns or options.get("column"), options.get("time"), dialect=told, **how)


def read_samples(options: Options, columns: Sequence[str] | None = None, **how: Any) -> Recording:
    """Read a recording for an estimator. In a list of changes each value holds until the next row, as for a core."""
    from ..reading.grid import held_on_a_grid

    return held_on_a_grid(data) if (data := read(options, columns, **how)).held else data


def _untimed(options: Options, beside: Sequence[str]) -> Recording:
    """Read values that need no time, unless they are a list of changes, whose rows count for as long as they hold."""
    import numpy as np

    data, is_held = read(options | {"time": options.get("time") or "none"}, beside=beside), False
    # Only logic levels and buses come as changes, and only their times can show that they do.
    if options["file"] != "-" and (data.bits or np.isin(data.values[:100], (0, 1)).all()):
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            is_held = read(options, beside=beside).held
    return read_samples(options, beside=beside) if is_held else data


def read_with(options: Options, *beside: str, single: bool = False, timed: bool = True) -> tuple[Any, ...]:
    """The recording, and then the column that each of the options `beside` names, or None."""
    if single and len(options["column"]) > 1:
        raise click.UsageError("this command takes one --column")
    named = [options[name] for name in beside if options[name] is not None]
    data = read_samples(options, beside=named) if timed else _untimed(options, named)
    extra = [data.columns.popitem()[1] for _ in named]
    return data, *(None if options[name] is None else extra.pop() for name in beside)


def design_of(options: Options, **implied: Any) -> DesignFile:
    from ..design_file import load_design

    return load_design(options["core"], **implied, **chosen(options))


def _ratio_for(options: Options, loaded: DesignFile, grid: Grid) -> Fraction:
    if options["ratio"] is not None or "ratio" not in vars(loaded.design):
        raise click.UsageError("--rate is for a core that takes --ratio, in place of that")
    if grid.time_column is None and grid.time_unit is None:
        raise click.UsageError("--rate needs the recording's own rate, and it has no time; give --ratio")
    if not 1 / 8 <= (ratio := options["rate"] / grid.rate) <= MAX_RATIO:
        raise click.UsageError(
            f"--rate must be from {grid.rate / 8:.6g} to {grid.rate * MAX_RATIO:.6g} Hz for this recording"
        )
    return Fraction(ratio).limit_denominator(10**7)


def _warn_of_another_rate(needs: Requirements, rate: float) -> None:
    """The hardware counts in samples, so a carrier in Hz holds only at the design's own input rate."""
    from splinegate_golden.cores.converters.requirements import in_hertz
    from splinegate_golden.errors import note

    scale = rate / float(needs.rate_in)
    if needs.ends.carrier and abs(scale - 1) > _RATE_TOLERANCE:
        note(
            f"the recording's rate is {in_hertz(rate)}Hz and the design's {in_hertz(needs.rate_in)}Hz, so the carrier "
            f"falls at {in_hertz(scale * needs.ends.carrier)}Hz of the recording"
        )


def job_of(options: Options) -> tuple[DesignFile, Grid, Options]:
    """The design, the samples, and how they are scaled. The file sets the channels, and its integers the width."""
    import numpy as np

    from ..reading import even_grid
    from ..scaling import period_of

    loaded, core = design_of(options), built_of(options)
    if core:
        # The core settles the channels and the width, and its file the range unless the design has its own.
        options = options | {
            name: getattr(core.design, name) for name in ("channels", "width") if options[name] is None
        }
        loaded = design_of(options)._replace(limits=loaded.limits or core.limits, period=loaded.period or core.period)
    whole_sound, bit_stream = "channels" not in loaded.given, loaded.design.width == 1
    samples = read(options, count=loaded.design.channels, whole_sound=whole_sound, bit_stream=bit_stream)
    implied: Options = {"channels": len(samples.columns)} if options["channels"] is None else {}
    if (
        samples.bits
        and "width" not in loaded.given
        and loaded.design.width > 1
        and not (options["raw"] and any(samples.middles))
    ):
        implied["width"] = 1 if samples.stored_as == "bits" else min(max(samples.bits, 4), 32)
    period = loaded.period if options["period"] is None else options["period"]
    if options["period"] is not None and options["wrap"] is None and not core and loaded.design.keeps_level:
        implied["wrap"] = True
    scale = {"raw": options["raw"], "limits": options["limits"] or (None if options["raw"] else loaded.limits)}
    if period is None and (core or loaded).design.wrap:
        values = np.concatenate(list(samples.columns.values()))
        period = period_of(design_of(options, **implied).design, values, scale["limits"], samples.bits)
    grid = even_grid(samples, strict=options["strict"], period=period, flagged=(core or loaded).design.takes_missing)
    if loaded.requirements and grid.time_unit:
        _warn_of_another_rate(loaded.requirements, grid.rate)
    if options["rate"] is not None:
        implied["ratio"] = _ratio_for(options, loaded, grid)
    return design_of(options, **implied), grid, scale
