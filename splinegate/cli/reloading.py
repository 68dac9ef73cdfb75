"""weights and load."""

from pathlib import Path
from typing import Any

import click

from . import options as opt
from .running import print_json, print_table, say, working


@click.command()
@opt.core
@opt.built
@click.option("--name", help="With --out: that of the C array and of the files.  [loaded]")
@opt.optional_results
def weights(name: str | None, out: Path | None, **options: Any) -> None:
    """Give the register writes that put the design CORE into a core that is already built.

    \b
    Example:
      splinegate weights build/design.toml --for built.toml --out firmware
    """
    from ..package.weights import export_weights, weights_of

    if not (built := opt.built_of(options)):
        raise click.UsageError("weights needs --for BUILT, the design file of the reloadable core")
    design = opt.design_of(options).design
    source = repr((Path(options["core"]).resolve(), opt.chosen(options)))
    sheet = export_weights(design, built.design, name, out, source) if out else weights_of(design, built.design)
    if options["as_json"]:
        return print_json(sheet)
    print_table(
        ["address", "value"], [[f"0x{address:02x}", f"0x{value:08x}"] for address, value in sheet["writes"]], 40
    )
    count, bound = len(sheet["writes"]), sheet["error_bound_lsb"]
    say(f"\n{count} writes, of which the last commits. The error is at most {bound:.3f} LSB.")
    say(f"Wrote {out / sheet['name']}.json and .h" if out else "--json and --out give them for a program.")


@click.command()
@opt.core
@opt.built
@click.option("--port", required=True, metavar="DEVICE|virtual", help="The board's serial port.")
@click.option("--baud", default=115200, help="As given to build.  [115200]")
@click.option("--board", metavar="NAME", help="As given to build; the link is the same on all.")
@opt.as_json
def load(port: str, baud: int, board: str | None, **options: Any) -> None:
    """Send a design's coefficients, step, factor or carrier to a board. They hold until its core is reset.

    \b
    Examples:
      splinegate load build/design.toml --for built.toml --port /dev/ttyUSB1
      splinegate load build/design.toml --carrier 10.7M --port /dev/ttyUSB1
      splinegate load resampler --ratio 160/147 --port /dev/ttyUSB1
    """
    from splinegate_boards.catalogue import find_board
    from splinegate_golden.cores import fit_into
    from splinegate_sim.board import linked

    if board:
        find_board(board)
    asked = opt.design_of(options)
    built = (opt.built_of(options) or asked).design
    design = fit_into(asked.design, built)
    with working("loading"), linked(built, port, baud) as (link, _):
        link.open(design)
    if options["as_json"]:
        facts = {"fingerprint": design.fingerprint.hex(), "error_bound_lsb": design.error_bound_lsb}
        return print_json({"writes": design.settings, **facts, "step": design.step})
    what = " and ".join(f"the {one.name} {one.usual}" for one in design.takes.controls) or "its coefficients"
    say(f"The {'virtual ' if port == 'virtual' else ''}board runs the {design.core} with {what}.")


COMMANDS = weights, load
