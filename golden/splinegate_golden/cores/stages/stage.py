"""What a stage is, and the stages that leave every value as it is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from ..arithmetic.formats import Format
from .streams import Flow, Stream

Process = Callable[[Flow], Flow]


@dataclass
class Tally:
    """What has happened since reset.

    Attributes
    ----------
    clipped : how many results have saturated.
    first_clipped : the first of them, counted in port order; None until there is one.
    replaced : how many samples a gate has replaced.
    """

    clipped: int = 0
    first_clipped: int | None = None
    replaced: int = 0


@dataclass(frozen=True, eq=False)
class Stage:
    """It `takes` one stream and `gives` another. `splinegate_rtl.stages` has a component for each kind."""

    takes: Stream

    @property
    def gives(self) -> Stream:
        return self.takes

    @property
    def parts(self) -> Sequence["Stage"]:
        """The stages inside it, or else itself."""
        return (self,)

    def model(self, tally: Tally) -> Process:
        """The bit-true model, fresh from reset. It keeps state, so chunked input equals whole input."""
        return lambda flow: flow

    def exact(self, flow: Flow) -> Flow:
        """The float model, from reset. It never clips."""
        return self.model(Tally())(flow)

    def error_lsb(self, before: float) -> float:
        """How far the two models' results can differ, if their inputs differ by up to `before`. Each counts its LSB."""
        return before


def in_turn(processes: Iterable[Process]) -> Process:
    listed = list(processes)
    return lambda flow: reduce(lambda passed, process: process(passed), listed, flow)


def error_of(stages: Iterable[Stage], before: float = 0.0) -> float:
    return reduce(lambda error, stage: stage.error_lsb(error), stages, before)


@dataclass(frozen=True, eq=False)
class Recode(Stage):
    """The same values in another format. It is only wires."""

    format: Format

    @property
    def gives(self) -> Stream:
        return replace(self.takes, format=self.format)


@dataclass(frozen=True, eq=False)
class Repack(Stage):
    """The same samples, from one lane into several or back. Fields stay behind."""

    lanes: int

    @property
    def gives(self) -> Stream:
        return replace(self.takes, lanes=self.lanes, fields=(), rate=self.takes.rate * self.takes.lanes / self.lanes)


@dataclass(frozen=True, eq=False)
class Limit(Stage):
    """Brings the stream's control to a value that the design accepts."""

    def model(self, tally: Tally) -> Process:
        control = self.takes.control
        assert control
        return lambda flow: Flow(
            flow.samples, {**flow.beside, control.name: control.accepted(flow.beside[control.name])}
        )
