"""What the estimation commands share: times in options, and the way that results leave."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import click

from ..options import Options
from ..running import notes, print_json, print_table, say, working

if TYPE_CHECKING:
    from splinegate_golden.results import Result

    from ...reading import Recording
    from ...reports.page import Page

confidence = click.option("--confidence", default=0.95, help="Of the intervals.  [0.95]")


def instant(text: str) -> float:
    """A number, or an ISO 8601 date as Unix seconds."""
    try:
        return float(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise click.BadParameter(f"{text!r} is neither a number nor an ISO 8601 date") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@contextmanager
def estimating(data: Recording, origin: float = 0.0) -> Iterator[None]:
    """While an estimator works on times counted from `origin`. Its notes give dates if the file has dates."""
    from splinegate_golden.times import dates

    with working("fitting"), dates(data.dated, origin):
        yield


def one_kind_of_knots(options: Options) -> Any:
    if options["knots"] is not None and options["knots_at"]:
        raise click.UsageError("--knots and --knots-at exclude each other")
    return options["knots_at"] or options["knots"]


def deliver(
    options: Options,
    result: Result,
    summary: dict[str, Any],
    verdict: str,
    columns: Mapping[str, Any],
    page: Callable[[Page], object],
    *,
    shown: Mapping[str, Any] | None = None,
    dated: bool = False,
    passed: bool | None = None,
) -> None:
    """Print JSON or a short table. With --out, also write `columns` as CSV, and the report that `page` fills.

    `shown` is the table to print, if it is not `columns`. If `dated`, the first of `columns` holds Unix seconds.
    """
    import numpy as np

    from ...output import drafted, write_csv
    from ...reports.page import Page, time_text

    name, out = click.get_current_context().command.name, options["out"]
    summary = {**summary, "warnings": list(result.warnings)}
    if out:
        with drafted(out) as draft:
            write_csv(draft / f"{name}.csv", columns, dated=dated)
            page(report := Page(f"estimate {name}", verdict, passed))
            report.write(draft / "report.html", notes)
        summary = {**summary, "csv": out / f"{name}.csv", "report": out / "report.html"}
    if options["as_json"]:
        return print_json(summary)
    table = list((shown or columns).values())
    picked = np.unique(np.linspace(0, len(table[0]) - 1, min(len(table[0]), 20)).round().astype(int))
    rows = [[column[i] for column in table] for i in picked]
    if dated and not shown:
        rows = [[time_text(row[0], True), *row[1:]] for row in rows]
    print_table(list(shown or columns), rows)
    if len(picked) < len(table[0]):
        say(f"({len(picked)} of {len(table[0]):,} rows; --json and --out give them all)")
    say(f"\n{verdict}" + (f"\nTable: {summary['csv']}\nReport: {summary['report']}" if out else ""))
