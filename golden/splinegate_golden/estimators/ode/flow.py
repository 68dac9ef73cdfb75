"""The forward solution, and the linear equations along it: the adjoint backwards, the sensitivities forwards.

The state is never integrated backwards. Along the stored solution each step of the linearised system is solved by
Radau collocation, all steps at once. That is stable for stiff systems, and its transpose is the adjoint's step.
"""

from __future__ import annotations

import warnings

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import InputError
from .functions import Function

MAX_STEPS, MAX_ENTRIES = 50_000, 100_000_000

_STAGES = 5
_NODES = (np.polynomial.legendre.legroots([0] * (_STAGES - 1) + [-1, 1]) + 1) / 2
_POWERS = np.arange(_STAGES)
_RADAU = (_NODES[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ np.linalg.inv(_NODES[:, None] ** _POWERS)


class BlowUp(InputError):
    """The model has no finite solution for these values."""


def integrate(
    rate: Function, span: tuple[float, float], x0: Floats, p: Floats, tolerance: float, names: list[str], budget: int
) -> scipy.integrate.OdeSolution:
    """The state, as a function of the time since span[0]. LSODA turns to a stiff method by itself."""
    start, length = span[0], span[1] - span[0] or 1e-9
    sizes = np.where(x0 != 0, np.abs(x0), np.abs(x0[x0 != 0]).min(initial=np.inf))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if not np.isfinite(first := np.abs(rate.at(start, x0, p))).all():
            raise BlowUp(f"the rate of {names[int(np.argmin(np.isfinite(first)))]} is not a finite number at the start")
        floor = 1e-3 * tolerance * np.where(np.isfinite(sizes), sizes, 1e-3 * (first.max() * length or 1e-3))
        solver = scipy.integrate.LSODA(
            lambda t, x: rate.at(start + t, x, p), 0, x0, length, rtol=tolerance, atol=floor, max_step=length / 50
        )
        times, pieces, x = [0.0], [], x0
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or solver.t <= times[-1] or not abs(solver.y).max() < 1e100:
                worst = names[int(np.nan_to_num(np.abs(rate.at(start + times[-1], x, p)), nan=np.inf).argmax())]
                raise BlowUp(
                    f"the integration blows up near t = {start + times[-1]:.6g}, where {worst} stops being finite"
                )
            if len(times) > budget:
                raise BlowUp(
                    f"the integration blows up or stalls: {budget:,} steps reach only t = {start + solver.t:.6g}"
                )
            times.append(solver.t)
            pieces.append(solver.dense_output())
            x = solver.y
    return scipy.integrate.OdeSolution(times, pieces)


class Linearised:
    """The linearised system's steps over `mesh`, which holds the measurements' times, counted from the start."""

    def __init__(
        self, rate: Function, path: scipy.integrate.OdeSolution, start: float, p: Floats, times: Floats
    ) -> None:
        # Collocation of order 9 needs fewer steps than LSODA takes.
        self.mesh = np.union1d(path.ts[::3], times)
        h, n = np.diff(self.mesh), rate.size
        if len(h) * _STAGES * (n * n + len(rate.rows)) > MAX_ENTRIES:
            raise InputError(
                f"{len(h):,} steps of {n} states would not fit in memory; use fewer measurements or states"
            )
        stages = (self.mesh[:-1, None] + h[:, None] * _NODES).ravel()
        slopes = rate.slopes(start + stages, path(stages).T, p).reshape(len(h), _STAGES, len(rate.rows))
        if not np.isfinite(slopes).all():
            when = start + stages[np.isfinite(slopes).all(axis=2).argmin()]
            raise BlowUp(f"the rates have no finite derivative at t = {when:.6g}")
        by_state = rate.columns < n
        self._rows, self._columns, self._parameters = rate.rows[~by_state], rate.columns[~by_state] - n, len(p)
        self._forcing = slopes[:, :, ~by_state]
        # `_response` maps the forcing at each stage to the step's last state, and `_carry` maps its first.
        self._carry, self._response = np.empty((len(h), n, n)), np.empty((len(h), n, _STAGES, n))
        size, block = _STAGES * n, max(1, (1 << 20) // (_STAGES * n) ** 2)
        for part in (slice(k, k + block) for k in range(0, len(h), block)):
            steps = h[part, None, None, None]
            jacobian = np.zeros((len(steps), _STAGES, n, n))
            jacobian[:, :, rate.rows[by_state], rate.columns[by_state]] = slopes[part][:, :, by_state]
            system = np.eye(size) - np.einsum("ij,kjab->kjbia", _RADAU, steps * jacobian).reshape(-1, size, size)
            end = np.linalg.solve(system, np.eye(size, n, n - size)[None]).mT.reshape(-1, n, _STAGES, n)
            self._carry[part], self._response[part] = end.sum(axis=2), steps * (_RADAU.T @ end)

    def places(self, times: Floats) -> Integers:
        return np.searchsorted(self.mesh, times)

    def adjoint(self, jumps: Floats) -> tuple[Floats, Floats]:
        """λ just before each instant of the mesh, from zero at the end; and what each step adds to μ, entry by entry.

        λ' = -φ_xᵀ λ and μ' = -φ_cᵀ λ, and λ jumps by `jumps` [instant, state].
        """
        costate = jumps.copy()
        for k in reversed(range(len(self._carry))):
            costate[k] += costate[k + 1] @ self._carry[k]
        at_stages = np.einsum("ka,kasb->ksb", costate[1:], self._response)
        gains = np.zeros((len(self.mesh), self._parameters))
        np.add.at(gains[:-1].T, self._columns, (at_stages[:, :, self._rows] * self._forcing).sum(axis=1).T)
        return costate, gains

    def sensitivities(self, free: Integers) -> Floats:
        """[instant, state, unknown]: how the state depends on the entries `free` of (x0, p)."""
        n = self._carry.shape[1]
        if len(self.mesh) * n * (n + self._parameters) > MAX_ENTRIES:
            raise InputError("steps times states times unknowns would not fit in memory; use fewer measurements")
        result = np.zeros((len(self.mesh), n, n + self._parameters))
        result[0, :, :n] = np.eye(n)
        for entry, (row, column) in enumerate(zip(self._rows, self._columns, strict=True)):
            result[1:, :, n + column] += np.einsum("kas,ks->ka", self._response[..., row], self._forcing[..., entry])
        result = result[:, :, free]
        for k, carry in enumerate(self._carry):
            result[k + 1] += carry @ result[k]
        return result
