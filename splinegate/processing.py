"""A recording through a core's bit-true model, in the recording's own units and times."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.angles import lowest_of
from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design, FilterDesign
from splinegate_golden.cores.ends.mixer import Mixer
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper
from splinegate_golden.cores.model import missing_flags
from splinegate_golden.errors import InputError, note
from splinegate_golden.notebook import Chart
from splinegate_golden.results import Result, keeping_notes
from splinegate_golden.samples import numbers

from .design_file import DesignFile, design_file_of
from .reading.grid import Grid
from .scaling import UNWRAPPED, Scaling, as_signs, period_of
from .spectra import warn_of_tones

MAX_OUTPUTS = 200_000_000
_GREAT_GAIN = 1000


@dataclass(frozen=True, repr=False)
class Applied(Result):
    """What the hardware gives for a recording. Arrays have one column per channel.

    Attributes
    ----------
    codes_in, codes_out : all that passes the core's ports. The first `primed` inputs repeat the first sample.
    clipped : how many results saturated, those of the priming aside.
    replaced : how many samples the gate replaced.
    flushed : how many times the last sample is sent again at the end. If at all, the results start at time 0.
    """

    design: Design
    grid: Grid
    scaling: Scaling
    codes_in: Integers
    codes_out: Integers
    clipped: int
    inputs_clipped: int
    replaced: int = 0
    flushed: int = 0

    def facts(self) -> dict[str, object]:
        return {
            "design": self.design.label,
            "values": self.values,
            "lsb": per_channel(self.lsb),
            "clipped": self.clipped,
        }

    def _chart(self) -> Chart:
        curves = {"input": (self.grid.time, self.grid.wrapped(self.grid.values))} if not self.design.rate_scale else {}
        return Chart(self.grid.time_column or "row", self.grid.names[0], curves | {"output": (self.time, self.values)})

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each output channel. A mixer's are I and Q, or the signal at the carrier."""
        if not (mixer := self.design.pipeline.part(Mixer)):
            return self.grid.names
        parts, signals = (
            ("I", "Q") if len(mixer.design.products) > 1 else ("signal",),
            self.design.channels // mixer.design.parts_in,
        )
        return tuple(f"{part} {number + 1}" if signals > 1 else part for number in range(signals) for part in parts)

    @property
    def primed(self) -> int:
        return self.design.priming

    @property
    def warmup(self) -> int:
        """The number of rows of `codes_out` that belong to the priming."""
        return len(self.codes_out) - len(self.position)

    @cached_property
    def position(self) -> Floats:
        """For each result, the instant that it describes, in input samples from the first."""
        instants = self.design.instants(len(self.codes_in) - self.primed)
        return instants[instants > -0.5 / float(self.design.ratio)] if self.flushed else instants

    @property
    def time(self) -> Floats:
        return self.grid.start + self.grid.step * self.position

    @property
    def _per_time(self) -> float:
        scale = self.design.rate_scale
        return max(1, float(self.design.ratio)) / (scale * self.grid.step) if scale else 1.0

    @property
    def lsb(self) -> Floats:
        """The output's LSB in the file's units. For a rate output, it is per unit of the file's time."""
        lsb = np.resize(self.scaling.lsb, self.design.gives.channels)
        return lsb * 2.0 ** (self.design.width - self.design.out_width) * self._per_time

    def in_units(self, codes: Any) -> Floats:
        """Convert results, from the first after the priming, to the file's units. An angle stays unwrapped."""
        if shaper := self.design.pipeline.part(NoiseShaper):
            codes = codes + (1 - shaper.half_step)
        if self.design.pipeline.dc_gains is None:
            return np.asarray(codes * self.lsb)
        gains = self.design.dc_gains.round(12)
        gain = np.resize(gains, len(codes))[:, None] if self.design.curves > 1 else gains[0]
        values = np.asarray(codes * self.lsb + gain * self.scaling.offset * self._per_time)
        if not (self.grid.wrap and self.design.gives.format.wraps):
            return values
        # The hardware knows no turns. Each result is given the one nearest to the input at its instant.
        rows = np.rint(self.position[: len(values)]).astype(int).clip(0, len(self.grid.values) - 1)
        period = self.grid.wrap[1]
        return np.asarray(values + period * np.rint((self.grid.values[rows] - values) / period))

    def shown(self, codes: Any) -> Floats:
        return self.in_units(codes) if self.design.rate_scale else self.grid.wrapped(self.in_units(codes))

    @property
    def values(self) -> Floats:
        return self.shown(self.codes_out[self.warmup :])

    @property
    def clipped_share(self) -> float:
        """The fraction of the inputs or of the results that clipped, whichever is greater."""
        return max(
            self.inputs_clipped / self.grid.values.size, self.clipped / max(1, self.codes_out[self.warmup :].size)
        )

    def summary(self) -> dict[str, Any]:
        """Return the run's figures for JSON.

        Entries that belong to a channel are lists if there are several channels.
        """
        return {
            "lsb": per_channel(self.lsb),
            "input_lsb": per_channel(self.scaling.lsb),
            "offset": per_channel(self.scaling.offset),
            "columns": list(self.grid.names),
            **({} if self.names == self.grid.names else {"output_columns": list(self.names)}),
            "saturated": self.clipped > 0,
            "outputs_clipped": self.clipped,
            "inputs_clipped": self.inputs_clipped,
            "clipped_share": self.clipped_share,
            "replaced": self.replaced,
            "repairs": {kind: len(times) for kind, times in self.grid.repairs.items()},
        }


def per_channel(array: Floats) -> Any:
    return (array[..., 0] if array.shape[-1] == 1 else array).tolist()


def as_grid(samples: Grid | ArrayLike, *, missing: bool = False) -> Grid:
    """Return the samples as a `Grid`. With `missing`, a NaN or a masked entry is a missing sample."""
    values = numbers("the samples", samples.values if isinstance(samples, Grid) else samples)
    if isinstance(samples, Grid):
        return samples
    holes = np.isnan(values) | missing_flags(samples)
    if values.ndim not in (1, 2) or not values.size or np.isinf(values[~holes]).any() or holes.all(axis=0).any():
        raise InputError("the samples must be finite numbers, with one column for each channel")
    if holes.any() and not missing:
        raise InputError("the samples must be finite numbers, unless the design has the option missing")
    values, holes = values.reshape(len(values), -1), holes.reshape(len(values), -1)
    names = tuple(f"channel {i}" for i in range(values.shape[1]))
    if not holes.any():
        return Grid(values, names=names)
    rows = np.arange(len(values))
    filled = [np.interp(rows, rows[known], column[known]) for column, known in zip(values.T, ~holes.T, strict=True)]
    return Grid(np.column_stack(filled), names=names, missing=holes)


def apply_scaled(design: Design, grid: Grid, scaling: Scaling, flushed: int = 0) -> Applied:
    codes, outside = scaling.encode(grid.values, design.width, wraps=design.wrap)
    after = flushed + design.padding(design.priming + len(codes) + flushed)
    codes = np.pad(codes, ((design.priming, after), (0, 0)), "edge")
    if design.width == 1:
        # A bit stream that holds one value is at full scale, so the padding alternates, which is silence.
        for pad in (codes[: design.priming], codes[len(codes) - after :]):
            pad[::2], pad[1::2] = 1, -1
    if design.takes_missing and grid.missing is not None:
        codes = np.ma.array(codes, mask=np.pad(grid.missing, ((design.priming, after), (0, 0))))
    model = design.model()
    warmup = model.process(codes[: design.priming])
    model.clipped = 0
    outputs = np.concatenate([warmup, model.process(codes[design.priming :])])
    return Applied(design, grid, scaling, codes, outputs, model.clipped, outside, model.replaced, flushed)


def fit_range(design: Design, grid: Grid, headroom: float = 1.02) -> Applied:
    """Return the run with the finest scaling at which nothing clips."""
    if design.wrap and grid.wrap:
        return apply_scaled(design, grid, Scaling.turn(design, grid.wrap[1]))
    low, high, rail = grid.values.min(axis=0), grid.values.max(axis=0), design.gives.format.high
    # A mixer must see the signal's true 0, and I and Q on one scale.
    if shared := design.pipeline.dc_gains is None:
        high = np.full_like(high, np.abs(grid.values).max())
        low = -high
    scaling = Scaling.around(design, low, high, headroom)
    while True:
        run = apply_scaled(design, grid, scaling)
        results = run.codes_out[run.warmup :]
        tight = np.maximum(results.max(axis=0), -results.min(axis=0)) > rail / headroom
        if design.pipeline.part(NoiseShaper):
            tight = np.array([run.clipped > 0])  # Its codes reach the rails for any signal.
        if not np.any(tight := tight.any() if shared else tight):
            return run
        scaling = Scaling(scaling.offset, scaling.lsb * np.where(tight, 2, 1))


def _angle(design: Design, grid: Grid, limits: tuple[float, float] | None) -> Applied:
    if not grid.wrap:
        period = period_of(design, grid.values, limits, grid.bits)
        wrap = limits[0] if limits else lowest_of(grid.values, period), period
        grid = replace(grid, values=np.unwrap(grid.values, period=period, axis=0), wrap=wrap)
    assert grid.wrap
    if limits and np.isclose(period_of(design, grid.values, limits, None), grid.wrap[1], rtol=1e-9, atol=0):
        return apply_scaled(design, grid, Scaling.from_range(design, *limits))
    if limits:
        note(f"the range is left out: this core wraps, so its full scale is one turn of {grid.wrap[1]:g}")
    return fit_range(design, grid)


def _scaled(design: Design, grid: Grid, limits: tuple[float, float] | None, raw: bool) -> Applied:
    if design.wrap:
        return _angle(design, grid, limits)
    if design.width == 1:
        low, high = limits or (-1, 1)
        levels = replace(grid, values=np.where(as_signs(grid.values) > 0, high, low) * 1.0, bits=None, middles=())
        return apply_scaled(design, levels, Scaling.from_range(design, low, high))
    if grid.wrap:
        note(UNWRAPPED)
    if limits:
        return apply_scaled(design, grid, Scaling.from_range(design, *limits))
    if raw:
        return apply_scaled(design, grid, Scaling.raw(design, grid.values))
    if grid.bits and not grid.wrap:
        scaling = Scaling.raw(design, grid.values, grid.bits, grid.middles)
        if design.pipeline.part(NoiseShaper):
            # Its noise does not fall with the signal, so narrower samples must fill the core's full scale too.
            scaling = replace(scaling, lsb=np.full(design.channels, 2.0 ** (grid.bits - design.width)))
        return apply_scaled(design, grid, scaling)
    return fit_range(design, grid)


def _warn_of_rounding(run: Applied) -> None:
    """Issue a `Note` if a predictor's weights amplify the rounding of its input until it spoils the prediction."""
    design, values, scaling = run.design, run.grid.values, run.scaling
    if not (isinstance(design, FilterDesign) and design.predicts and len(values) > design.predicts):
        return
    if (gain := design.noise_gains[0]) < _GREAT_GAIN:
        return
    codes = (values - scaling.offset) / scaling.lsb
    noise = np.sqrt(gain) * np.std(codes - np.rint(codes), axis=0) * scaling.lsb
    if (noise > 0.1 * np.std(values[design.predicts :] - values[: -design.predicts], axis=0) + scaling.lsb).any():
        note(
            f"at width {design.width}, rounding the input adds an error of about {noise.max():.3g}, as the noise gain "
            f"is {gain:.3g}; raise --width, or run tune with --width {design.width}"
        )


def _safe_range(design: Design, values: Floats) -> tuple[float, float]:
    """Return a range in round figures within which neither these values nor any of their results can clip."""
    low, high, form = float(values.min()), float(values.max()), design.gives.format
    if low < 0 < high or design.pipeline.dc_gains is None:
        low, high = -(largest := max(-low, high)), largest
    if design.pipeline.part(NoiseShaper):
        gain = 2 * design.peak_gain  # Its input saturates, and not its output, which has half the level.
    else:
        gain = design.peak_gain * form.full_scale / max(form.high - design.error_bound_lsb, 1)
    # The highest code lies one LSB under full scale, and a value may round up by half of one.
    reach = ((high - low) / 2 or abs(high) or 1) * max(1, gain) * (1 + 2 / design.takes.format.full_scale)
    step = 10.0 ** (math.floor(math.log10(reach)) - 1)
    middle = round((low + high) / 2 / step) * step
    reach = math.ceil((reach + max(1, gain) * abs(middle - (low + high) / 2)) / step) * step
    return middle - reach, middle + reach


def _warn_of_clipping(run: Applied, raw: bool) -> None:
    counts = {"inputs": run.inputs_clipped, "outputs": run.clipped}
    if not (clipped := " and ".join(f"{count:,} {side}" for side, count in counts.items() if count)):
        return
    if run.design.width == 1:
        note(f"{clipped} are clipped; a bit stream that stays at one level is at full scale, whatever the range is")
        return
    low, high = _safe_range(run.design, run.grid.values)
    cure = f"--range {low:.12g} {high:.12g}{' in place of --raw' * raw}"
    note(f"{clipped} are clipped at the ends of the range; {cure} avoids that")


def job_of(
    design: Design | DesignFile | str | Path, samples: Grid | ArrayLike, limits: tuple[float, float] | None, raw: bool
) -> tuple[Design, tuple[float, float] | None]:
    """Return the design and its input range.

    A core's name takes its channels from the samples, and a file may give the range.
    """
    shape = numbers("the samples", samples.values if isinstance(samples, Grid) else samples).shape
    loaded = design_file_of(design, channels=shape[1] if len(shape) == 2 else 1)
    return loaded.design, limits or (None if raw else loaded.limits)


@keeping_notes
def apply(
    design: Design | DesignFile | str | Path,
    samples: Grid | ArrayLike,
    *,
    limits: tuple[float, float] | None = None,
    raw: bool = False,
    aligned: bool = False,
) -> Applied:
    """Run the bit-true model, primed with the first sample so that no result is a start-up transient.

    `design` may also be a core's name or a design file.
    Values are scaled so that nothing clips. `limits` gives the range instead; `raw` takes integers as they are,
    which is the rule for a bus and an integer WAV file. With `missing`, gaps, empty cells and NaN are missing samples.
    For a design that wraps, the grid's period is full scale. A bit stream's two levels count as -1 and +1.
    If `aligned`, a converter's results start at the first sample and go on past the last, as a sound file's should.

    >>> from splinegate_golden import design_core
    >>> result = apply(design_core("extrapolator", n=4), 2.5 * np.arange(100))
    >>> float(result.time[-1]), float(result.values[-1, 0])
    (103.0, 257.5)
    """
    design, limits = job_of(design, samples, limits, raw)
    grid = as_grid(samples, missing=design.takes_missing)
    rows, channels = grid.values.shape
    if channels != design.channels:
        raise InputError(f"the core has {design.channels} channels; give --column once for each, not {channels} times")
    if not design.output_count(rows * channels):
        raise InputError(
            f"{rows} samples give no result, since one comes for every {1 / design.ratio}; lower n or stride"
        )
    if (count := design.output_count(rows * channels)) > MAX_OUTPUTS:
        raise InputError(f"this would give {count:,} results, over the limit of {MAX_OUTPUTS:,}; use fewer rows")
    if raw and limits:
        raise InputError("--raw and --range exclude each other")
    if (
        raw
        and not (grid.repairs or grid.wrap)
        and grid.missing is None
        and (fractional := grid.values[grid.values != np.rint(grid.values)]).size
    ):
        raise InputError(f"--raw takes integers, and {fractional[0]:g} is not one; leave out --raw to scale the values")
    run = _scaled(design, grid, limits, raw)
    grid = run.grid
    if aligned and design.flush:
        run = apply_scaled(design, grid, run.scaling, design.flush)
    warn_of_tones(design, grid)
    _warn_of_rounding(run)
    _warn_of_clipping(run, raw)
    return run
