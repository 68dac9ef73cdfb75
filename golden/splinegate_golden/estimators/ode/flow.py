"""The linear equations along the forward solution: the adjoint backwards, the sensitivities forwards.

The state is never integrated backwards. Along the stored solution each step of the linearised system is solved by
Radau collocation, all steps at once. That is stable for stiff systems, and its transpose is the adjoint's step.
No step spans a switch. Where the rates jump at a time that can move, the state's deviation jumps too.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...times import when
from .functions import Function
from .path import BlowUp, Path

MAX_ENTRIES = 100_000_000

_STAGES = 5
_NODES = (np.polynomial.legendre.legroots([0] * (_STAGES - 1) + [-1, 1]) + 1) / 2
_POWERS = np.arange(_STAGES)
_RADAU = (_NODES[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ np.linalg.inv(_NODES[:, None] ** _POWERS)


class Linearised:
    """The linearised system's steps over `mesh`, which holds the measurements' times, counted from the start."""

    def __init__(self, rate: Function, path: Path, start: float, p: Floats, times: Floats) -> None:
        # Collocation of order 9 needs fewer steps than LSODA takes.
        self.mesh = np.unique(np.r_[path.ts[::3], path.switches, times, [kick.time for kick in path.kicks]])
        h, n = np.diff(self.mesh), rate.size
        if len(h) * _STAGES * (n * n + len(rate.rows)) > MAX_ENTRIES:
            raise InputError(
                f"{len(h):,} steps of {n} states would not fit in memory; use fewer measurements or states"
            )
        # A stage at a switch belongs to the stretch before it.
        stretch = np.searchsorted(path.switches, self.mesh[:-1] + h / 2).clip(1, len(path.switches) - 1)
        first, last = path.switches[stretch - 1, None], path.switches[stretch, None]
        inset = np.minimum(2 * path.margin + 1e-8 * (last - first), (last - first) / 2)
        stages = np.clip(self.mesh[:-1, None] + h[:, None] * _NODES, first + inset, last - inset).ravel()
        slopes = rate.slopes(start + stages, path(stages).T, p).reshape(len(h), _STAGES, len(rate.rows))
        if not np.isfinite(slopes).all():
            time = start + stages[np.isfinite(slopes).all(axis=2).argmin()]
            raise BlowUp(f"the rates have no finite derivative at t = {when(time, 6)}")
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
        # By step: what the parameters add to its last state, by moving a switch there.
        self._kicks: dict[int, Floats] = {}
        for time, jump, delay in path.kicks:
            k = int(np.searchsorted(self.mesh, time)) - 1
            across = np.eye(n) - np.outer(jump, delay[:n])
            self._carry[k], self._response[k] = across @ self._carry[k], np.tensordot(across, self._response[k], 1)
            self._kicks[k] = -np.outer(jump, delay[n:])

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
        for k, kick in self._kicks.items():
            gains[k] += costate[k + 1] @ kick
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
        for k, kick in self._kicks.items():
            result[k + 1, :, n:] += kick
        result = result[:, :, free]
        for k, carry in enumerate(self._carry):
            result[k + 1] += carry @ result[k]
        return result
