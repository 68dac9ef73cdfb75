"""Choosing each filter's datapath, and the widths between the stages, for a part and a clock."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import Any, NamedTuple

from ...errors import InputError
from .. import design_core
from ..chain import ChainDesign
from ..design import Design
from ..ends.mixer import MixerDesign
from ..ends.stage import EndDesign
from ..rates.polyphase import PolyphaseDesign
from ..single import SingleDesign, SummingDesign, filter_designs, part_designs
from .ends import with_ends
from .families import Cells, Family
from .requirements import Requirements
from .sizes import Setting, links_size, size_of, stage_size

# What a mixer's rounding and its oscillator may err by together, in the LSB of its results.
_MIXER_TOLERANCES = 0.6, 0.7, 0.85, 1.0, 1.17, 1.5, 1.85, 2.5, 3.3, 4.5


class Datapath(NamedTuple):
    """One way to build a stage: its `arch`, if it has a choice, and its cells.

    A multiplier that is made of adders `is_fallback`. It is taken only for the clock or a limit on DSP blocks.
    """

    arch: str | None
    cells: Cells
    is_fallback: bool = False

    @property
    def is_network(self) -> bool:
        return self.arch == "adders" and not self.is_fallback


class Rank(NamedTuple):
    """The lesser of two ranks is the better design."""

    excess_dsp: int
    is_too_slow: bool
    score: float

    @classmethod
    def of(cls, cells: Cells, needs: Requirements) -> "Rank":
        excess = 0 if needs.max_dsp is None else max(0, cells.dsp - needs.max_dsp)
        return cls(excess, needs.family.mhz(cells) < needs.mhz, needs.family.score(cells))


def cheapest_datapaths(
    choices: Sequence[Sequence[Datapath]], links: Cells, needs: Requirements
) -> tuple[Cells, list[Datapath]]:
    """Return the cells of the best combination of one datapath for each stage, and that combination."""

    def ranked(chosen: Sequence[Datapath]) -> tuple[tuple[float, ...], Cells, list[Datapath]]:
        cells = sum((one.cells for one in chosen), links)
        rank = Rank.of(cells, needs)
        return (*rank[:2], sum(one.is_fallback for one in chosen), rank.score), cells, list(chosen)

    return min(map(ranked, product(*choices)), key=lambda entry: entry[0])[1:]


def _choices(stage: SummingDesign, needs: Requirements) -> list[Datapath]:
    if not isinstance(stage, PolyphaseDesign):
        return [Datapath(None, stage_size(stage, needs.family))]
    found = []
    for own in (stage if stage.arch == arch else stage.resized(arch=arch) for arch in ("rom", "adders")):
        # A datapath may be past its limit of size.
        with suppress(InputError):
            found.append(Datapath(own.arch, stage_size(own, needs.family), own.arch == "adders" and not own.network))
    return found


def _with_cheapest_cuts(chain: ChainDesign, family: Family) -> ChainDesign:
    """Return the chain with its tolerance spread where bits are cheapest.

    One bit too many can double a stage's multipliers.
    """

    def score(before: SingleDesign, after: SingleDesign, more: int, tolerance: float) -> float:
        is_filter = isinstance(after, SummingDesign)
        own = [after.resized(width=after.width + more, out_width=after.out_width + more * is_filter)]
        # The size of a polyphase filter with exact taps hardly depends on the width of its results.
        if not isinstance(before, PolyphaseDesign):
            own.append(before.resized(out_width=before.out_width + more, tolerance=tolerance))
        try:
            return sum(family.score(stage_size(stage, family)) for stage in own) + more
        except InputError:
            return math.inf  # No oscillator is so exact.

    choices = [
        [
            (score(*stages, more, tolerance), cut + more, tolerance)
            for more in range(max(-2, least - cut), 4)
            for tolerance in (_MIXER_TOLERANCES if isinstance(stages[0], MixerDesign) else [usual])
        ]
        for cut, least, usual, stages in zip(
            chain.cuts, chain.least_cuts, chain.tolerances, pairwise(part_designs(chain)), strict=False
        )
    ]
    for chosen in sorted(product(*choices), key=lambda chosen: sum(score for score, _, _ in chosen)):
        _, cuts, tolerances = zip(*chosen, strict=True)
        if sum(chain.cut_errors(cuts, [*tolerances, chain.tolerances[-1]])) <= chain.tolerance:
            break
    links = [
        replace(link, out_width=cut, tolerance=tolerance if isinstance(link.design, MixerDesign) else None)
        for link, cut, tolerance in zip(chain.stages, cuts, tolerances, strict=False)
    ]
    return replace(chain, stages=(*links, chain.stages[-1]))


def assembled(stages: Sequence[SummingDesign], ports: dict[str, Any], needs: Requirements) -> tuple[Design, Cells]:
    """Return the best converter with these filters and these options of their ports, and its cells.

    It is a chain, or a single core if there is one stage.
    """

    # Under a limit, the widths that save a DSP block are worth any LUTs.
    family = needs.family if needs.max_dsp is None else replace(needs.family, dsp_luts=10 * needs.family.dsp_luts)

    def joined(filters: Sequence[SummingDesign]) -> Design:
        own, options = with_ends(needs, filters, ports)
        if len(own) == 1:
            return design_core(own[0].core, **own[0].options | options)
        return _with_cheapest_cuts(ChainDesign(stages=own, **options), family)

    sized = filter_designs(design := joined(stages))
    links = links_size([Setting.of(stage, needs.family) for stage in sized], design.out_width, is_fast=False)
    links = sum((stage_size(one, needs.family) for one in part_designs(design) if isinstance(one, EndDesign)), links)
    chosen = cheapest_datapaths([_choices(stage, needs) for stage in sized], links, needs)[1]
    if any(
        one.arch and one.arch != stage.options.get("arch", "rom") for stage, one in zip(stages, chosen, strict=True)
    ):
        archs = ({"arch": one.arch} if one.arch else {} for one in chosen)
        design = joined([replace(stage, **arch) for stage, arch in zip(stages, archs, strict=True)])  # type: ignore[arg-type]
    return design, size_of(design, needs.family)
