"""estimate impulse and loadline."""

import re
from dataclasses import replace
from typing import Any

import click

from .. import options as opt
from ..running import working
from .delivery import confidence, deliver, one_kind_of_knots


@click.command()
@click.argument("file")
@click.option("--input", required=True, metavar="NAME", help="The input's column.")
@click.option("--output", required=True, metavar="NAME", help="The output's column.")
@click.option("--length", type=int, required=True, metavar="L", help="Estimate the lags from 0 to L - 1.")
@click.option("--knots", type=int, metavar="K", help="How many.  [from the data]")
@click.option("--correlations", is_flag=True, help="The columns are the auto- and the cross-correlation from lag 0.")
@confidence
@opt.time
@opt.strict
@opt.dialect
@opt.optional_results
def impulse(**options: Any) -> None:
    """Estimate an impulse response from records of an input and an output.

    \b
    Example:
      splinegate estimate impulse furnace.csv --input gas --output co2 --length 16 --out build
    """
    from splinegate_golden import fit_impulse, impulse_from_correlations

    from ...reading import even_grid
    from ...reports.estimates import systems

    grid = even_grid(opt.read(options, [options["input"], options["output"]]), strict=options["strict"])
    solve = impulse_from_correlations if options["correlations"] else fit_impulse
    with working("fitting"):
        result = solve(
            grid.values[:, 0], grid.values[:, -1], options["length"], options["knots"], confidence=options["confidence"]
        )
    columns = {"lag": result.lag.astype(int), "response": result.response, "half_width": result.half_width}
    summary = {**columns, "knots": result.knots, "sigma": result.sigma, "noise_order": result.noise_order}
    verdict = (
        f"The response peaks at lag {abs(result.response).argmax()}, "
        f"and its steady gain is {result.response.sum():.4g}."
    )
    deliver(
        options,
        result,
        summary,
        verdict,
        columns,
        lambda page: systems.impulse(page, None if options["correlations"] else grid, result),
    )


@click.command()
@click.argument("file")
@click.option("--supply", type=float, required=True, metavar="VOLTS")
@click.option("--load", type=float, required=True, metavar="OHMS")
@click.option("--knots", type=int, metavar="K", help="How many, evenly spread.  [placed freely]")
@click.option("--knots-at", type=opt.Listed(float), metavar="A,B,...", help="Their voltages.")
@click.option("--time", "--voltage", "time", metavar="NAME", help="The voltage's column.  [the first]")
@opt.dialect
@opt.optional_results
def loadline(supply: float, load: float, **options: Any) -> None:
    """Find a transistor's transfer curve. FILE holds the voltage, then a column of mA for each drive, headed by it.

    \b
    Example:
      splinegate estimate loadline transistor.csv --supply 12 --load 400 --out build
    """
    from splinegate_golden import InputError, load_line

    from ...reports.estimates import systems

    data = opt.read(options | {"time": options["time"] or "none"}, count=None)
    if options["time"] is None:
        data = replace(data, time=data.columns.pop(next(iter(data.columns))))
    drive = []
    for name in data.columns:
        levels = re.findall(r"(?<![\w.,])-?\d*[.,]?\d+(?:e[+-]?\d+)?", name.replace("_", " "), re.IGNORECASE)
        if len(levels) != 1 or name.startswith("column "):
            raise InputError(
                f"the column {name!r} must be headed by its drive level, such as 0.1; --header names that line"
            )
        drive.append(float(levels[0].replace(",", ".")))
    with working("fitting"):
        result = load_line(data.time, data.values, drive, supply=supply, load=load, knots=one_kind_of_knots(options))
    columns = {"drive": result.drive, "current": result.current, "voltage": result.voltage}
    verdict = (
        f"With {load:g} Ω from {supply:g} V, "
        f"the current runs from {result.current[0]:.4g} to {result.current[-1]:.4g} mA."
    )
    summary = {**columns, "knots": result.curves.knots}
    deliver(options, result, summary, verdict, columns, lambda page: systems.loadline(page, data, result, supply, load))


COMMANDS = impulse, loadline
