"""The stages that change how a word is written, and not what its samples mean."""

from dataclasses import dataclass, replace

from ..arithmetic.formats import Format
from .stage import Process, Stage, Tally, Transparent
from .streams import LAST, Control, Flow, Stream


@dataclass(frozen=True, eq=False)
class Recode(Transparent):
    """Gives the same values in another number format. In hardware it is only wires and an inverter."""

    format: Format

    @property
    def gives(self) -> Stream:
        return replace(self.takes, format=self.format)


@dataclass(frozen=True, eq=False)
class Repack(Transparent):
    """Packs the same samples from one lane into several `lanes`, or back. The other fields go along."""

    lanes: int

    @property
    def gives(self) -> Stream:
        return replace(self.takes.without(LAST), lanes=self.lanes, rate=self.takes.rate * self.takes.lanes / self.lanes)


def repacked(stages: list[Stage], lanes: int) -> list[Stage]:
    """Return these stages, and if the last one's words do not have so many `lanes`, a stage that packs them so."""
    return [*stages, *[Repack(stages[-1].gives, lanes)] * (stages[-1].gives.lanes != lanes)]


@dataclass(frozen=True, eq=False)
class Minimum(Transparent):
    """Raises each value of the run-time setting `control` to the least that the design accepts."""

    control: Control

    def model(self, tally: Tally) -> Process:
        name = self.control.name
        return lambda flow: Flow(flow.samples, {**flow.beside, name: self.control.accepted(flow.beside[name])})
