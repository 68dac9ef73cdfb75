"""The search: rank every layout by formulas, design the best few, and keep the cheapest that meets the mask."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError
from ..design import Design
from ..filter_design.masks import Reached
from .datapaths import Rank, assembled
from .families import Cells
from .layouts import layouts
from .measuring import delay_of, reached
from .plans import Plan
from .requirements import Requirements
from .targets import Unfit

Progress = Callable[[int, int], object]

# Formulas can be wrong by this factor, so a layout is designed unless its rough size times this is over the best one's.
_DOUBT = 0.88
# At least so many layouts are designed for the table of candidates, and at most so many.
_FEWEST, _MOST_DESIGNED, _MOST_TRIED = 3, 10, 24
# Once one candidate exists, the others together may take about as long to design as a filter of this many taps.
_EFFORT = 9000
# The formulas' delay may be too long by this factor, with a linear phase and with a minimum phase.
_HOPED_DELAY = {"linear": 0.85, "minimum": 0.1}
_FINE_STEP = 8


class Found(NamedTuple):
    """A design that meets the mask, with its estimated cells and its greatest delay in seconds."""

    design: Design
    reached: Reached
    cells: Cells
    delay: float


def plans_for(needs: Requirements, template: Design) -> list[Plan]:
    """Return the plans that may meet the mask, the most promising first.

    With a run-time factor, keep only those whose steps are fine and end on the greatest factor.
    """
    plans = []
    for layout in layouts(needs):
        with suppress(Unfit):
            if (plan := Plan(needs, layout, template)).rough:
                plans.append(plan)

    def flaws(plan: Plan) -> tuple[bool, Fraction]:
        step = needs.faster / needs.slower * plan.layout.steps[0].ratio
        return (
            (bool(needs.faster / needs.lowest % step), max(step, Fraction(_FINE_STEP)))
            if needs.lowest
            else (False, Fraction(0))
        )

    fewest = min(map(flaws, plans), default=None)
    return sorted((plan for plan in plans if flaws(plan) == fewest), key=rough_rank)


def rough_rank(plan: Plan) -> Rank:
    return Rank.of(plan.rough[0], plan.needs)


def designed(plan: Plan) -> Found | None:
    """Design one plan, or return None if its taps cannot meet the mask.

    The stages are designed one by one, so together they may just miss the mask; then they aim higher.
    """
    needs, mask = plan.needs, plan.needs.mask
    ports = {name: value for name, value in plan.template.options.items() if name not in ("ratio", "order")}
    for _ in range(3):
        try:
            design, cells = assembled(plan.stages(), ports | plan.paces[0]._asdict(), needs)
        except InputError:
            return None
        figures = reached(design, needs, plan.layout.sharp)
        if not figures or figures.ripple_db > mask.ripple_db:
            return None
        if figures.rejection_db >= mask.rejection_db:
            return Found(design, figures, cells, delay_of(design, needs))
        plan = replace(plan, margin_db=plan.margin_db + mask.rejection_db - figures.rejection_db + 0.2)
    return None


def search(plans: Sequence[Plan], progress: Progress | None = None) -> tuple[list[Found], list[Found]]:
    """Design the plans that could be the best. Return the designs within the limits, the best first, and the others."""
    needs, within, beyond = plans[0].needs, list[Found](), list[Found]()
    effort, tried, best = 0, 0, Rank(0, True, math.inf)
    # The ratio of a real delay to the formulas' is learned from the designs that are too slow.
    hoped, limit = _HOPED_DELAY[needs.phase], needs.max_delay or math.inf
    for plan in plans:
        rank = rough_rank(plan)
        could_win = rank._replace(score=_DOUBT * rank.score) < best
        if tried == _MOST_TRIED or len(within) == _MOST_DESIGNED or (len(within) >= _FEWEST and not could_win):
            break
        if hoped * plan.rough_delay > limit or ((within or beyond) and effort + plan.effort > _EFFORT):
            continue
        tried, effort = tried + 1, effort + plan.effort * bool(within or beyond)
        # A filter with free taps may come out as a half-band filter, so two layouts can give one design.
        if (found := designed(plan)) and all(found.design.fingerprint != one.design.fingerprint for one in within):
            rank = Rank.of(found.cells, needs)
            if found.delay > limit:
                hoped = max(hoped, 0.95 * found.delay / plan.rough_delay)
            if found.delay > limit or rank.excess_dsp:
                beyond.append(found)
            else:
                within.append(found)
                best = min(best, rank)
        if progress:
            progress(len(within), min(_MOST_DESIGNED, len(plans)))
    if needs.max_delay and not within:
        quickest = sorted(
            (plan for plan in plans if not rough_rank(plan).excess_dsp), key=lambda plan: plan.rough_delay
        )
        for found in filter(None, map(designed, quickest[:_FEWEST])):
            is_within = found.delay <= limit and not Rank.of(found.cells, needs).excess_dsp
            (within if is_within else beyond).append(found)
    return sorted(within, key=lambda found: Rank.of(found.cells, needs)), beyond
