"""build and cost."""

from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import click

from . import options as opt
from .running import notes, print_json, print_table, say, working

MAX_SWEEP = 256


@click.command()
@opt.core
@click.option("--board", required=True, metavar="NAME", help="icebreaker, ulx3s[-12f|-25f|-45f], tangnano9k or arty.")
@click.option("--baud", default=115200, help="The serial link's rate.  [115200]")
@click.option("--program", "load", is_flag=True, help="Load it: into SRAM, but over the iCEBreaker's flash.")
@click.option("--flash", is_flag=True, help="Load it into the board's flash, so that it survives a power cycle.")
@click.option("--port", metavar="DEVICE", help="After loading, read the fingerprint back on this serial port.")
@opt.results
def build(out: Path, board: str, baud: int, load: bool, flash: bool, port: str | None, **options: Any) -> None:
    """Make a bitstream that holds a core and the serial link.

    \b
    Example:
      splinegate build extrapolator --board icebreaker
    """
    from splinegate_boards.bitstream import build_bitstream
    from splinegate_boards.catalogue import UNTIMED
    from splinegate_boards.loader import check_loadable, program
    from splinegate_golden.errors import note

    from ..output import drafted

    loaded = opt.design_of(options)
    if load or flash:
        check_loadable(board)
    elif port:
        raise click.UsageError("--port needs --program or --flash")
    with drafted(out) as draft, working("building") as update:
        built = build_bitstream(loaded.design, board, draft, baud=baud, fold="clocks" not in loaded.given, step=update)
    built = replace(built, path=out / built.path.relative_to(draft))
    if not built.multipliers_timed:
        note(f"{UNTIMED}. The check against the board's clock allows for that")
    if not options["as_json"]:
        if built.cells:
            print_table(
                ["LUT", "FF", "DSP", "RAM", "MHz reached", "MHz needed"],
                [[*built.cells.values(), built.fmax_mhz, built.clock_mhz]],
            )
        say(f"{'Bitstream' if built.cells else 'Vivado project'}: {built.path}")
    summary = built.summary()
    if load or flash:
        outcome = program(built, flash=flash, port=port)
        summary["loaded"] = outcome._asdict()
        click.echo(str(outcome), err=True)
    if options["as_json"]:
        print_json(summary)


@click.command()
@click.argument("core", is_eager=True)
@opt.design_options(lists=True)
@opt.taps
@click.option(
    "--part",
    metavar="ecp5|up5k|xc7",
    help="The ECP5 is the 25k at speed grade 6. AMD's 7 series gives cells only.  [the design file's, or ecp5]",
)
@click.option("--seeds", default=3, help="Placements behind the median clock rate; 0 counts cells only.  [3]")
@click.option("--tone", type=float, metavar="F", help="The error is for this tone, in cycles per input sample.")
@opt.interface
@click.option("--scheduler", metavar="ADDRESS", help="Measure on the workers of this Dask scheduler.")
@opt.results
def cost(
    out: Path, core: str, part: str | None, seeds: int, scheduler: str | None, interface: str, **options: Any
) -> None:
    """Count a core's LUTs, flip-flops, DSPs and RAMs, and find its clock rate.

    Options with commas are swept in parallel, into a report of cost against error.

    \b
    Examples:
      splinegate cost interpolator
      splinegate cost approximator --arch rom,adders --width 12,16
    """
    from splinegate_boards.catalogue import UNTIMED
    from splinegate_boards.cluster import cluster
    from splinegate_boards.cost import against_requirements, measure_cost, sweep_cost
    from splinegate_golden.errors import note

    from ..design_file import load_design
    from ..output import drafted
    from ..reports.cost import HEAD, cost_page, cost_rows
    from ..tone_error import common_tone, tone_error_db

    lists = {name: value if isinstance(value, list) else [value] for name, value in opt.chosen(options).items()}
    choices = [
        dict(zip(lists, values, strict=True))
        for values, _ in zip(product(*lists.values()), range(MAX_SWEEP + 1), strict=False)
    ]
    if len(choices) > MAX_SWEEP:
        raise click.UsageError(f"a sweep holds at most {MAX_SWEEP} designs")
    files = [load_design(core, **choice) for choice in choices]
    designs, needs = [file.design for file in files], files[0].requirements
    part = part or (needs.part if needs else "ecp5")
    names = [
        ", ".join(f"{k} {v}" for k, v in choice.items() if len(lists[k]) > 1) or designs[0].core for choice in choices
    ]
    with working(f"measuring {len(designs)} designs" if len(designs) > 1 else "measuring"):
        tone = common_tone(designs) if options["tone"] is None else options["tone"]
        errors = [{"tone": tone, "tone_error_db": tone_error_db(design, tone)} for design in designs]
        with cluster(scheduler) if scheduler else nullcontext() as executor:
            if len(designs) == 1 and not executor:
                costs = [measure_cost(designs[0], part, seeds, interface=interface)]
            else:
                costs = sweep_cost(designs, part, seeds, executor, interface=interface)
    costs = [cells | error | against_requirements(cells, needs) for cells, error in zip(costs, errors, strict=True)]
    if any(cost["fmax_mhz"] and not cost["multipliers_timed"] for cost in costs):
        note(UNTIMED)
    if len(designs) > 1:
        with drafted(out) as draft:
            cost_page(names, costs).write(draft / "report.html", notes)
    for name, measured in zip(names, costs, strict=True):
        if measured["problem"]:
            click.echo(f"note: {name}: {measured['problem']}", err=True)
    if options["as_json"]:
        print_json(costs[0] if len(costs) == 1 else {"designs": costs, "report": out / "report.html"})
    else:
        print_table(HEAD, cost_rows(names, costs), MAX_SWEEP)
        if needs and len(costs) == 1 and costs[0].get("meets_clock"):
            say(f"The core meets the design's clock of {needs.mhz:g} MHz.")
        say(f"The tone has half scale, and {tone:g} cycles per input sample.")
        if len(costs) > 1:
            say(f"Report: {out / 'report.html'}")
    if len(costs) == 1 and costs[0]["problem"]:
        raise SystemExit(1)


COMMANDS = build, cost
