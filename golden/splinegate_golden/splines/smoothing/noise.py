"""Models of a record's noise: its size along the record, and its correlation from one sample to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...arrays import Floats
from ...correlation import Correlation
from ..scatter import local_scale, roughness

# Samples that lie more samples or knots apart than this are not linked, which keeps the matrices' bands narrow.
_DEPTH = 12
# A lone sample this many standard deviations from the median around it is a stray.
_STRAY = 4.5


@dataclass(frozen=True)
class Noise:
    """Samples with their `weights`, which are 1 / variance up to a factor. That factor is at least `floor`.

    `steps` are what `correlation` fades over. `price` is what the model's parameters add to a score.
    The weights allow for so many `strays`, and for a ratio of `sizes` between the loudest noise and the quietest.
    """

    t: Floats
    y: Floats
    weights: Floats
    floor: float
    steps: Floats
    correlation: Correlation | None = None
    strays: int = 0
    sizes: float = 1.0
    price: float = 0.0

    def whitening(self, design: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        """The lower triangular matrix that makes this noise independent, and keeps this design banded."""
        mix = scipy.sparse.diags_array(np.sqrt(self.weights), format="csr")
        if self.correlation:
            mix = self.correlation.whitening(self.steps, _DEPTH, design.indices[design.indptr[:-1]]) @ mix
        return mix

    def stretch(self, rows: slice) -> Noise:
        steps = self.steps[rows.start : rows.stop - 1]
        return replace(self, t=self.t[rows], y=self.y[rows], weights=self.weights[rows], steps=steps)

    def with_strays(self) -> Noise | None:
        """With less weight on lone samples that lie far off, as in noise with long tails; None if there are none."""
        root = np.sqrt(self.weights)
        scale = np.maximum(local_scale(roughness(self.t, self.y) * root, 101), np.sqrt(self.floor))
        height, steps = np.abs(self.y - scipy.ndimage.median_filter(self.y, 5, mode="mirror")), np.abs(np.diff(self.y))
        # The tip of a sharp peak has steep flanks, and a stray has none.
        flanks = np.minimum(np.pad(steps, 2)[:-3], np.pad(steps, 2)[3:])
        off = np.where(height > 2.5 * flanks, height * root / scale, 0)
        if not (count := int(np.count_nonzero(off > _STRAY))):
            return None
        weights = self.weights / np.where(off > _STRAY, off, 1) ** 2
        return replace(self, weights=weights, strays=count, price=self.price + 2 * np.log(len(off)) * count)

    def varying(self) -> Noise | None:
        """With a size that follows the samples' local scatter; None if that is about the same everywhere."""
        window = max(41, len(self.t) // 25)
        if len(self.t) < 3 * window:
            return None
        scale = local_scale(roughness(self.t, self.y) * np.sqrt(self.weights), window)
        scale = np.maximum(scale, max(np.sqrt(self.floor), 1e-3 * scale.max()))
        # By chance alone, the logarithm scatters by about 1.2 / sqrt(window).
        if np.log(scale).std() < 0.05 + 1.5 / np.sqrt(window):
            return None
        weights = self.weights * np.mean(np.square(scale)) / np.square(scale)
        return replace(
            self, weights=weights, sizes=scale.max() / scale.min(), price=self.price + 3 * len(self.t) / window
        )
