"""Choosing each filter's datapath, and the widths between the stages, for a part and a clock."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import Any, NamedTuple

from ...errors import InputError
from .. import design_core
from ..chain import ChainDesign
from ..design import Design
from ..rates.polyphase import PolyphaseDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign, filter_designs
from .families import Cells, Family
from .requirements import Requirements
from .sizes import Setting, links_size, size_of, stage_size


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

    def score(before: SummingDesign, after: SummingDesign, more: int) -> float:
        # The size of a polyphase filter with exact taps hardly depends on the width of its results.
        own = [after.resized(width=after.width + more, out_width=after.out_width + more)]
        own += [before.resized(out_width=before.out_width + more)] * (not isinstance(before, PolyphaseDesign))
        return sum(family.score(stage_size(stage, family)) for stage in own) + more

    choices = [
        [(score(*stages, more), cut + more) for more in range(max(-2, 2 - cut), 4)]
        for cut, stages in zip(chain.cuts, pairwise(filter_designs(chain)), strict=False)
    ]
    ranked = sorted(product(*choices), key=lambda chosen: sum(score for score, _ in chosen))
    all_cuts = ([cut for _, cut in chosen] for chosen in ranked)
    least = chain.width if isinstance(chain.stages[0].design, VariableCicDesign) else 0
    cuts = next(cuts for cuts in all_cuts if cuts[0] >= least and sum(chain.cut_errors(cuts)) <= chain.tolerance)
    links = [replace(link, out_width=cut) for link, cut in zip(chain.stages, cuts, strict=False)]
    return replace(chain, stages=(*links, chain.stages[-1]))


def assembled(stages: Sequence[SummingDesign], ports: dict[str, Any], needs: Requirements) -> tuple[Design, Cells]:
    """Return the best converter with these taps and these options of its ports, and its cells.

    It is a chain, or a single core if there is one stage.
    """

    # Under a limit, the widths that save a DSP block are worth any LUTs.
    family = needs.family if needs.max_dsp is None else replace(needs.family, dsp_luts=10 * needs.family.dsp_luts)

    def joined(own: Sequence[SummingDesign]) -> Design:
        if len(own) == 1:
            return design_core(own[0].core, **own[0].options | ports)
        return _with_cheapest_cuts(ChainDesign(stages=tuple(own), **ports), family)  # type: ignore[arg-type]

    sized = filter_designs(design := joined(stages))
    links = links_size([Setting.of(stage, needs.family) for stage in sized], design.out_width, is_fast=False)
    chosen = cheapest_datapaths([_choices(stage, needs) for stage in sized], links, needs)[1]
    if any(
        one.arch and one.arch != stage.options.get("arch", "rom") for stage, one in zip(stages, chosen, strict=True)
    ):
        archs = ({"arch": one.arch} if one.arch else {} for one in chosen)
        design = joined([replace(stage, **arch) for stage, arch in zip(stages, archs, strict=True)])  # type: ignore[arg-type]
    return design, size_of(design, needs.family)
