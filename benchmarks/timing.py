"""Measuring, for all benchmarks."""

import time
import tracemalloc


def seconds(job, repeats=5):
    """The least time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(what, ours, peer, repeats=5):
    mine, theirs = seconds(ours, repeats), seconds(peer, repeats)
    print(f"{what:<74} {theirs / mine:7.2f} times as fast  ({mine:.3g} s, {theirs:.3g} s)", flush=True)


def growth(what, job, size):
    """Time and peak memory at `size`, over those at a tenth of it. `job(size)` prepares the work and returns it."""
    figures = []
    for work in (job(size // 10), job(size)):
        work()
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures.append((seconds(work, 1), peak))
    (short, small), (long, large) = figures
    print(
        f"{what:<58} 10 times the size: time × {long / short:4.1f}, "
        f"memory × {large / small:4.1f}  ({long:.3g} s, {large / 1e6:.0f} MB)",
        flush=True,
    )
