"""A transistor's transfer curve, from its output curves and a load line (Shelevitsky, algorithm 3.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, finite, note
from ..notebook import Chart
from ..results import Result, keeping_notes
from ..samples import numbers
from ..splines.fit import SplineFit, fit_spline
from ..splines.spline import Spline


@dataclass(frozen=True, repr=False)
class LoadLine(Result):
    """The operating point (`voltage`, `current`) at each `drive`, in rising order, and the fitted `curves`."""

    drive: Floats
    voltage: Floats
    current: Floats
    curves: SplineFit

    def _chart(self) -> Chart:
        return Chart("drive", "current, mA", {"transfer": (self.drive, self.current)})

    @property
    def transfer(self) -> Spline:
        """The current as a function of the drive."""
        return Spline(self.drive, self.current)


@keeping_notes
def load_line(
    voltage: ArrayLike,
    currents: ArrayLike,
    drive: ArrayLike,
    *,
    supply: float,
    load: float,
    knots: int | ArrayLike | None = None,
) -> LoadLine:
    """Fit `currents` in mA, one column for each level of `drive`, and cut them with a load of `load` ohms.

    By default the knots are chosen freely, since the curves have a sharp knee.

    >>> volts = np.linspace(0, 10, 11)
    >>> load_line(volts, np.outer(1 + 0 * volts, [2, 4]), [0.1, 0.2], supply=10, load=1000).voltage.round(6)
    array([8., 6.])
    """
    drive, currents = numbers("the drive levels", drive, 1), numbers("the currents", currents, 2)
    per_volt, supply = 1000 / finite("load", load, above=0), finite("supply", supply)
    if (
        len(np.unique(drive[np.isfinite(drive)])) != currents.shape[1]
        or len(drive) != currents.shape[1]
        or len(drive) < 2
    ):
        raise InputError("each of two or more columns of currents needs a drive level of its own")
    order = np.argsort(drive)
    curves, points = fit_spline(voltage, currents[:, order], knots, free=knots is None), []
    low, high = curves.knots[[0, -1]]
    for level, values in zip(drive[order], curves.values.T, strict=True):
        # A spline holds a straight line exactly, so the curve less the line is a spline too.
        roots = Spline(curves.knots, values - (supply - curves.knots) * per_volt).to_ppoly().roots()
        slack = 1e-9 * (high - low)
        roots = roots[(roots >= low - slack) & (roots <= high + slack)]
        if not len(roots):
            raise InputError(
                f"the load line does not cross the curve for drive {level:g} between {low:g} and {high:g} V; "
                "check the supply, and that the load is in ohms and the currents in mA"
            )
        if np.ptp(roots) > slack:
            note(f"the load line crosses the curve for drive {level:g} more than once; the highest voltage is taken")
        points.append(roots.max())
    return LoadLine(drive[order], np.array(points), (supply - np.array(points)) * per_volt, curves)
