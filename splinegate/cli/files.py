"""info and doctor."""

from typing import Any

import click

from . import options as opt
from .running import print_json, print_table, say, working


@click.command()
@opt.recording
@opt.as_json
def info(**options: Any) -> None:
    """Show what is read from a file.

    \b
    Example:
      splinegate info flight.csv
    """
    from ..reports.page import time_text

    summary = opt.read(options, count=None, lenient=True).summary()
    if options["as_json"]:
        return print_json(summary)
    start, step = summary["start"], summary["step"]
    say(f"{summary['rows']:,} rows; {summary['form']}")
    if start is not None:
        first = time_text(start, summary["dated"])
        unit = f" {summary['time_unit']}" if summary["time_unit"] else ""
        steps = "" if step is None else f", in steps of {step:.6g}{unit}"
        say(f"Time: {summary['time_column'] or 'by the row number'}, from {first}{steps}\n")
    if summary["held"]:
        say("Each value holds until the next row, and counts in its column's mean for that long.\n")
    rows = [[name, *figures.values()] for name, figures in summary["columns"].items()]
    print_table(["column", "count", "min", "max", "mean"], rows, len(rows))


@click.command()
@opt.as_json
def doctor(as_json: bool) -> None:
    """Start each outside tool, and say how to get those that do not.

    \b
    Example:
      splinegate doctor
    """
    from splinegate_rtl.cache import cache_folder

    from ..doctor import survey

    with working("starting each tool; the first time, some compile themselves"):
        tools = survey()
    if as_json:
        return print_json({"tools": [tool._asdict() for tool in tools], "cache": cache_folder()})
    print_table(
        ["tool", "for", "found", "to get it"],
        [[t.name, t.job, "yes" if t.found else "no", t.cure or ""] for t in tools],
    )
    say(f"\nBuilds are cached in {cache_folder()}; it is safe to delete.")


COMMANDS = info, doctor
