"""estimate fit, surface and track."""

from typing import Any

import click

from .. import options as opt
from ..running import working
from .delivery import confidence, deliver, estimating, instant, one_kind_of_knots


@click.command()
@opt.recording
@click.option("--knots", type=int, metavar="K", help="How many, evenly spread.  [they follow the signal]")
@click.option("--knots-at", type=opt.Listed(instant), metavar="A,B,...", help="Their times.")
@click.option("--degree", default=3, metavar="1|3|5", help="[3]")
@click.option("--free-knots", is_flag=True, help="Move the knots too.")
@click.option("--robust", is_flag=True, help="Leave out outliers, lone or in runs.")
@click.option("--noise", default="auto", metavar="auto|white|correlated", help="What the smoother takes it as.  [auto]")
@opt.period
@click.option("--weights", metavar="NAME", help="A column of 1 / variance.")
@confidence
@opt.optional_results
def fit(**options: Any) -> None:
    """Smooth, or fit given knots by least squares, with intervals. --column may be given several times.

    \b
    Example:
      splinegate estimate fit flight.csv --column altitude --knots 40 --out build
    """
    import numpy as np

    from splinegate_golden import fit_spline

    from ...output import named_columns
    from ...reports.estimates import curves
    from ...reports.page import figure_text

    data, weights = opt.read_with(options, "weights")
    y, knots = data.values if len(data.columns) > 1 else data.values[:, 0], one_kind_of_knots(options)
    how = {name: options[name] for name in ("confidence", "robust", "noise")} | {"free": options["free_knots"]}
    with estimating(data):
        result = fit_spline(data.time, y, knots, options["degree"], weights=weights, period=options["period"], **how)
    keys = "knots", "values", "half_width", "sigma", "dof", "degree", "bridged", "correlation"
    summary = {key: getattr(result, key) for key in keys}
    summary |= {
        "columns": list(data.columns),
        "outliers": np.flatnonzero(result.outliers.reshape(len(y), -1).any(axis=1)),
    }
    table = {"value": result.values, "half_width": result.half_width}
    columns = named_columns(tuple(data.columns), **{k: v.reshape(len(result.knots), -1) for k, v in table.items()})
    spline = f"A spline of degree {result.degree} on {len(result.knots):,} knots"
    verdict = f"{spline} leaves noise of {figure_text(result.sigma)}."
    deliver(
        options,
        result,
        summary,
        verdict,
        {"knot": result.knots, **columns},
        lambda page: curves.fit(page, data, result, options["period"]),
        dated=data.dated,
    )


@click.command()
@click.argument("file")
@click.option("--x", required=True, metavar="NAME", help="The first axis's column.")
@click.option("--y", required=True, metavar="NAME", help="The second axis's column.")
@click.option("--column", multiple=True, metavar="NAME", help="The values.  [the only other column]")
@click.option("--knots", type=opt.Listed(int, 2, "x"), metavar="KxM", help="[interpolate points that fill a grid]")
@click.option(
    "--degree", type=opt.Listed(int, 2, "x"), default="3x3", metavar="3x1", help="1 or 3 on each axis.  [3x3]"
)
@click.option("--weights", metavar="NAME", help="A column of 1 / variance.")
@confidence
@opt.dialect
@opt.optional_results
def surface(**options: Any) -> None:
    """Fit a surface to scattered points, or interpolate a grid.

    \b
    Example:
      splinegate estimate surface terrain.csv --x east --y north --knots 8x6 --out build
    """
    import numpy as np

    from splinegate_golden import fit_surface

    from ...reports.estimates import curves

    data, x, y, weights = opt.read_with(options, "x", "y", "weights", single=True, timed=False)
    with working("fitting"):
        result = fit_surface(
            x,
            y,
            data.values[:, 0],
            options["knots"],
            options["degree"],
            weights=weights,
            confidence=options["confidence"],
        )
    summary = {
        name: getattr(result, name)
        for name in ("knots_x", "knots_y", "values", "half_width", "sigma", "dof", "bridged")
    }
    across, along = np.meshgrid(result.knots_x, result.knots_y, indexing="ij")
    columns = {
        "x": across.ravel(),
        "y": along.ravel(),
        "value": result.values.ravel(),
        "half_width": result.half_width.ravel(),
    }
    verdict = "A surface on {} by {} knots ".format(*result.values.shape)
    verdict += f"leaves noise of {result.sigma:.6g}." if result.dof else "passes through every point."
    names = options["x"], options["y"], *data.columns
    deliver(
        options,
        result,
        summary,
        verdict,
        columns,
        lambda page: curves.surface(page, names, (x, y, data.values[:, 0]), result),
    )


@click.command()
@opt.recording
@click.option("--interval", type=float, required=True, metavar="T", help="The time between knots; longer smooths more.")
@click.option("--horizon", default=0.0, metavar="SECONDS", help="How far ahead to predict, in the file's time.  [0]")
@click.option("--method", default="combined", metavar="combined|recursive|window", help="[combined]")
@click.option("--knots", default=8, metavar="R", help="Knots in the window.  [8]")
@click.option("--degree", default=3, metavar="1|3", help="[3]")
@opt.period
@opt.optional_results
def track(**options: Any) -> None:
    """Follow a signal using only its past: value, rate and prediction. --column may be given several times.

    \b
    Example:
      splinegate estimate track flight.csv --column altitude --interval 8 --horizon 4 --out build
    """
    from splinegate_golden import track

    from ...output import named_columns
    from ...processing import per_channel
    from ...reports.estimates import curves

    data = opt.read_samples(options)
    how = {name: options[name] for name in ("interval", "horizon", "method", "knots", "degree", "period")}
    with estimating(data):
        result = track(data.time, data.values, **how)
    tables = {"value": result.value, "rate": result.rate, "prediction": result.prediction}
    summary = {
        "time": result.time,
        **{name: per_channel(table) for name, table in tables.items()},
        "columns": list(data.columns),
    }
    verdict = (
        f"Tracked {len(result.time):,} samples with knots {how['interval']:g} apart; "
        f"each prediction is for {how['horizon']:g} later."
    )
    columns = {"time": result.time, **named_columns(tuple(data.columns), **tables)}
    deliver(
        options,
        result,
        summary,
        verdict,
        columns,
        lambda page: curves.track(page, data, result, how["horizon"], how["period"]),
        dated=data.dated,
    )


COMMANDS = fit, surface, track
