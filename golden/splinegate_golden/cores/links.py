"""A chain's stages as its user gave them, before it settles their widths and clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..errors import InputError, finite, note, one_of, whole
from ..options import MAX_SHAPED_BITS
from .catalogue import SINGLE_CORES, made, single_kind
from .design import PORT_OPTIONS, Design
from .single import SingleDesign

MAX_CUT_BITS = 56
# A chain chooses these options for its stages.
_SETTLED = "width", "out_width", "tolerance", "channels", "clocks"


@dataclass(frozen=True)
class Link:
    """`design` has the stage's taps, at the default widths.

    Attributes
    ----------
    out_width : at least so many bits over the chain's full scale. Headroom comes on top.
    tolerance : for its own arithmetic, in its own LSB.
    """

    design: SingleDesign
    out_width: int | None = None
    tolerance: float | None = None

    @classmethod
    def of(cls, stage: object, number: int) -> Self:
        """Return the link for a design, or for a table of a `core` and its options. `number` counts from 1."""
        if isinstance(stage, cls):
            return stage
        kind = type(stage) if isinstance(stage, SingleDesign) else None
        if isinstance(stage, Design):
            stage = {"core": stage.core, **{k: v for k, v in stage.options.items() if k not in _SETTLED}}
        if not isinstance(stage, Mapping) or "core" not in stage:
            raise InputError(f"stage {number} must be a table with a core")
        options = dict(stage)
        core, out_width, tolerance = options.pop("core"), options.pop("out_width", None), options.pop("tolerance", None)
        try:
            if ports := [name for name in (*PORT_OPTIONS, "width", "channels", "lanes", "parallel") if name in options]:
                raise InputError(f"{ports[0]} belongs to the chain's ports; set it above the stages")
            if options.pop("clocks", None) is not None:
                note(f"the clocks of stage {number} are left out: they follow from the chain's clocks")
            if core == "chain":
                raise InputError("it is a chain itself; list its stages here")
            if not kind:
                one_of("core", core, SINGLE_CORES)
            kind = kind or single_kind(core, options)
            # A noise shaper's taps are judged once the chain's width is known, and until then against the widest.
            design = made(kind, options | ({"out_width": MAX_SHAPED_BITS} if kind.shapes_noise else {}))
            link = cls(
                design,
                None if out_width is None else whole("out_width", out_width, 2, MAX_CUT_BITS),
                None if tolerance is None else finite("tolerance", tolerance, above=0.5),
            )
            if link.design.curves > 1 or link.design.options.get("read_port"):
                raise InputError("a stage gives one signal, so it can have neither all knots nor a read port")
        except InputError as error:
            raise InputError(f"stage {number}: {error}") from None
        return link

    @property
    def options(self) -> dict[str, Any]:
        """The table of options from which this link can be built again."""
        own = {name: value for name, value in self.design.options.items() if name not in _SETTLED}
        widths = {"out_width": self.out_width, "tolerance": self.tolerance}
        return {"core": self.design.core, **own, **{name: value for name, value in widths.items() if value}}


def hoisted(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a chain's options, with the port options that its stages give. The chain's own values win.

    A `carrier` goes the other way, to the mixer.
    """
    stages = options.get("stages")
    if not isinstance(stages, Sequence) or not stages or not all(isinstance(stage, Mapping) for stage in stages):
        return dict(options)
    tables, ports = [dict(stage) for stage in stages], dict[str, Any]()
    options = dict(options)
    if "carrier" in options:
        if not (mixers := [table for table in tables if table.get("core") == "mixer"]):
            raise InputError("this chain has no mixer whose carrier could be set; design gives one with --carrier")
        mixers[0]["carrier"] = options.pop("carrier")
    for number, table in enumerate(tables):
        ends = ["width", *PORT_OPTIONS] * (number == 0) + ["out_width", "offset_binary"] * (number == len(tables) - 1)
        for name in {*ends, "channels", "lanes", "parallel"} & table.keys():
            if ports.setdefault(name, table[name]) != table.pop(name):
                raise InputError(f"the stages differ in {name}; set it once, above them")
        if "width" in table and tables[number - 1].setdefault("out_width", table["width"]) != table.pop("width"):
            raise InputError(f"the width of stage {number + 1} is not the out_width of the one before")
    return ports | options | {"stages": tables}
