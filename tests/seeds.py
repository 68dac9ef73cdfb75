"""Seeds for tests of random designs, shared out between `make test` and `make test-slow`."""

import os

import pytest


def seeds(count, quick, *, every=False):
    """`count` seeds, of which all but those in `quick` are marked slow.

    CI's time allows only the first third of the slow ones, unless `every` one is a case of its own.
    """
    slow = [seed for seed in range(count) if seed not in quick]
    slow = slow[: -(-len(slow) // 3)] if os.getenv("FEWER_SEEDS") and not every else slow
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed in slow)) for seed in sorted([*quick, *slow])]
