"""estimate density and split."""

from typing import Any

import click

from .. import options as opt
from .delivery import deliver

knots = click.option("--knots", type=int, metavar="K", help="How many.  [from the data]")


def _grid(knots: Any) -> Any:
    """About a thousand points, with as many in each interval."""
    from splinegate_golden.estimators.density import subdivided

    return subdivided(knots, -(-1000 // (len(knots) - 1)))


@click.command()
@opt.recording
@click.option("--method", default="cdf", metavar="cdf|histogram", help="What the spline is fitted to.  [cdf]")
@knots
@opt.optional_results
def density(**options: Any) -> None:
    """Estimate the distribution of a column's values.

    \b
    Example:
      splinegate estimate density geyser.csv --column waiting --out build
    """
    from splinegate_golden import fit_density

    from ...reports.estimates import distributions

    (data,) = opt.read_with(options, single=True, timed=False)
    result = fit_density(data.values[:, 0], options["knots"], method=options["method"])
    grid = _grid(result.knots)
    columns = {"grid": grid, "pdf": result.pdf(grid), "cdf": result.cdf(grid)}
    summary = {**columns, "knots": result.knots, "mean": result.mean(), "std": result.std()}
    verdict = "The median is {:.6g}, and 90 % lies from {:.6g} to {:.6g}.".format(*result.ppf([0.5, 0.05, 0.95]))
    deliver(options, result, summary, verdict, columns, lambda page: distributions.density(page, data, result, grid))


@click.command()
@opt.recording
@click.option("--overlap", type=opt.Listed(float, 2), required=True, metavar="C1,C2", help="Where both peaks may be.")
@knots
@opt.optional_results
def split(**options: Any) -> None:
    """Split two overlapping peaks. The column holds samples or, with --time, a density over that column.

    \b
    Example:
      splinegate estimate split geyser.csv --column waiting --overlap 60,72 --out build
    """
    import numpy as np

    from splinegate_golden import split_peaks

    from ...reports.estimates import distributions

    tabled = options["time"] not in (None, "none")
    (data,) = opt.read_with(options, single=True, timed=tabled)
    x, heights = (data.time, data.values[:, 0]) if tabled else (data.values[:, 0], None)
    result = split_peaks(x, options["overlap"], heights, knots=options["knots"])
    grid = _grid(np.union1d(result.first.knots, result.second.knots))
    columns = dict(zip(("grid", "first", "second"), (grid, *result.parts(grid)), strict=True))
    means = [result.first.mean(), result.second.mean()]
    verdict = (
        f"The first peak holds {result.weights[0]:.1%} around {means[0]:.5g}, "
        f"and the second {result.weights[1]:.1%} around {means[1]:.5g}."
    )
    summary = {**columns, "weights": result.weights, "means": means}
    deliver(
        options, result, summary, verdict, columns, lambda page: distributions.split(page, data, tabled, result, grid)
    )


COMMANDS = density, split
