"""estimate and reproduce."""

from pathlib import Path

import click

from .. import options as opt
from ..running import notes, print_json, print_table, say, working
from . import curves, distributions, papers, systems


@click.group()
def estimate() -> None:
    """Fit, track and identify. Each command prints a table; with --out it also writes a CSV and a report.

    \b
    Examples:
      splinegate estimate fit flight.csv --column altitude --out build
      splinegate estimate track flight.csv --column altitude --interval 8
    """


for _module in (curves, distributions, systems, papers):
    for _command in _module.COMMANDS:
        estimate.add_command(_command)


@click.command()
@opt.results
def reproduce(out: Path, as_json: bool) -> None:
    """Compute the sources' tables and examples again, beside their printed values.

    \b
    Example:
      splinegate reproduce --out build/reproduce
    """
    from splinegate_golden.published import reproduce

    from ...output import drafted
    from ...reports.claims import HEAD, claims_page, summary_rows

    with drafted(out) as draft, working("reproducing"):
        claims = reproduce()
        (page := claims_page(claims)).write(draft / "report.html", notes)
    if as_json:
        return print_json({"claims": [claim._asdict() for claim in claims], "report": out / "report.html"})
    print_table(HEAD, summary_rows(claims))
    say(f"\n{page.verdict}\nReport: {out / 'report.html'}")


COMMANDS = estimate, reproduce
