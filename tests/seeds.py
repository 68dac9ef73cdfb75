"""Seeds for tests of random designs, shared out between `make test` and `make test-slow`."""

import pytest


def seeds(count, quick):
    """`count` seeds, of which all but those in `quick` are marked slow."""
    return [pytest.param(seed, marks=[] if seed in quick else pytest.mark.slow) for seed in range(count)]
