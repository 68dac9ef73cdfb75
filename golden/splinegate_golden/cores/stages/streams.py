"""The streams that join stages: their types, and what flows through them in a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Integers
from ...errors import InputError
from ..arithmetic.formats import Format

# Values for run-time settings, each one number or one for each row of samples: by name, or just the first setting's.
Settings = ArrayLike | Mapping[str, ArrayLike] | None


@dataclass(frozen=True)
class Field:
    """Something that travels beside a sample."""

    name: str
    bits: int = 1


# MISSING marks a sample to replace, CLIPPED a result that saturated, and LAST the end of a group of channels or knots.
MISSING, CLIPPED, LAST = Field("missing"), Field("clipped"), Field("last")


@dataclass(frozen=True, kw_only=True)
class Control(Field):
    """An unsigned run-time setting. It comes with each sample, so that stalls cannot change the results.

    Only the value that comes with channel 0 is used.

    Attributes
    ----------
    usual : the design's own value.
    least : a `Minimum` stage raises a smaller value to this; 0 if there is none.
    address : of the register that holds it on a board.
    changing, trial_rows : for tests: so many values, in runs that cover the whole range; and how many that takes.
    meaning : of its port, for the datasheet.
    """

    usual: int
    least: int
    address: int
    changing: Callable[[int], Integers] = field(compare=False)
    trial_rows: int = 240
    meaning: str = "a run-time setting"

    def accepted(self, values: Integers) -> Integers:
        """Return the values that the core uses when it is given these."""
        return np.maximum(values, self.least)

    def checked(self, values: ArrayLike | None, rows: int) -> Integers:
        """Return one value for each row of samples. Raise `InputError` if a value does not fit the port."""
        given = np.asarray(self.usual if values is None else values)
        if given.shape not in ((), (rows,)) or (
            given.size and (given.dtype.kind not in "iu" or (given >> self.bits).any())
        ):
            raise InputError(
                f"the {self.name}s must be one unsigned integer of {self.bits} bits, or one for each row of samples"
            )
        return np.broadcast_to(given.astype(np.int64), rows)


@dataclass(frozen=True)
class Stream:
    """A word holds a sample in each of its `lanes`, and then its `fields`.

    The channels' samples are interleaved, and packed into words in that order, the first lowest. So with one lane the
    channels take turns, and with more they stand side by side. `rate` is the words that it carries for each word of the
    design's input.
    """

    format: Format
    channels: int = 1
    lanes: int = 1
    fields: tuple[Field, ...] = ()
    rate: Fraction = Fraction(1)

    @property
    def turns(self) -> int:
        """The words that carry one sample of every channel."""
        return self.channels if self.lanes == 1 else 1

    @property
    def rows(self) -> int:
        """The samples that one channel has in a word."""
        return self.lanes * self.turns // self.channels

    @property
    def controls(self) -> list[Control]:
        """The run-time settings among its fields."""
        return [one for one in self.fields if isinstance(one, Control)]

    @property
    def control(self) -> Control | None:
        """The first of its run-time settings, or None."""
        return next(iter(self.controls), None)

    def settings(self, given: Settings, rows: int) -> dict[str, Integers]:
        """Return each run-time setting's value for each of so many rows: the one `given`, or else its usual one."""
        names = [control.name for control in self.controls]
        if given is not None and not names:
            raise InputError("this core takes neither steps nor factors")
        values = given if isinstance(given, Mapping) else dict(zip(names, [given], strict=False))
        if unknown := [name for name in values if name not in names]:
            raise InputError(f"this core has no setting {unknown[0]!r}; it has {', '.join(names)}")
        return {control.name: control.checked(values.get(control.name), rows) for control in self.controls}

    @property
    def in_words(self) -> str:
        """Its words, described for a reader."""
        samples = "samples" if self.lanes == 1 else f"words of {self.lanes} samples, the first lowest, each"
        order = "take turns" if self.turns > 1 else "stand side by side"
        return f"{samples} of {self.format}" + (f", in {self.channels} channels that {order}" * (self.channels > 1))

    def without(self, *fields: Field | None) -> "Stream":
        return replace(self, fields=tuple(one for one in self.fields if one not in fields))


class Flow(NamedTuple):
    """A part of a stream: `samples` [row, channel], and by name the fields' values for each row."""

    samples: NDArray[Any]
    beside: Mapping[str, NDArray[Any]]

    def without(self, name: str) -> "Flow":
        return Flow(self.samples, {other: values for other, values in self.beside.items() if other != name})

    def giving(self, results: NDArray[Any], newest: Callable[[], Integers]) -> "Flow":
        """Return a flow of these results. Each takes the fields of its newest input, whose row is given in `newest`."""
        return Flow(results, {name: values[newest()] for name, values in self.beside.items()})
