"""Software speed, as ratios beside a peer in the same run. Usage: python benchmarks/run.py [group ...]"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from bare_loop import bare_loop
from scipy import integrate, interpolate, linalg, optimize, signal
from timing import compare, growth, seconds

import splinegate
import splinegate_golden as golden
from splinegate_golden.cores.filter_design.response import combined
from splinegate_golden.published.papers import multiplications
from splinegate_rtl import to_verilog
from splinegate_sim import run_bench

random = np.random.default_rng(0)
JOBS = {
    "microphone": partial(golden.design_converter, "3.072M", "48k", passband="20k", rejection=90, width=1, mhz=12.288),
    "receiver": partial(
        golden.design_converter, "50M", "1.5625M", width=12, out_width=16, channels=2, mhz=100, tolerance=3
    ),
    "DAC": partial(golden.design_converter, "5M", "100M", mhz=100, tolerance=3),
    "audio converter": partial(golden.design_converter, "44.1k", "48k", width=24, channels=2, rejection=100, mhz=12),
}


def uneven(count):
    t = np.sort(random.random(count))
    return t, np.sin(40 * t) + random.normal(0, 0.1, count)


def fit():
    t, y = uneven(1_000_000)
    knots = np.pad(np.linspace(t[0], t[-1], 999), 3, "edge")
    compare(
        "fit of 1,000,000 samples on 1,001 knots, against make_lsq_spline",
        lambda: golden.fit_spline(t, y, 1001),
        lambda: interpolate.make_lsq_spline(t, y, knots, method="norm-eq"),
    )
    growth(
        "fit of 10,000,000 samples on 100,000 knots",
        lambda n: partial(golden.fit_spline, *uneven(n), n // 100),
        10**7,
    )


def models():
    x = random.integers(-20_000, 20_000, 1_000_000)
    for core in ("interpolator", "fir", "approximator", "extrapolator"):
        design, floats = golden.design_core(core), x.astype(float)
        compare(
            f"bit-true {core}, against upfirdn",
            lambda d=design: d.model().process(x),
            lambda d=design, f=floats: signal.upfirdn(d.taps, f, d.up, d.down),
        )
    for name, job in JOBS.items():
        design = job().design
        (taps, up, down), form = combined(design.cascade) or design.cascade[0], design.takes.format
        if (up, down) == design.ratio.as_integer_ratio():
            samples = random.integers(0, 2, (10**6 // max(1, up // down), design.channels)) * 2 - 1
            samples *= 1 if form.bits == 1 else random.integers(form.high // 3, size=samples.shape)
            compare(
                f"bit-true chain of the {name}, against upfirdn on its combined taps",
                lambda d=design, x=samples: d.model().process(x),
                partial(signal.upfirdn, taps, samples.astype(float), up, down, axis=0),
            )


def ends():
    x, rows = random.integers(-8000, 8000, 1_000_000), np.arange(1_000_000)
    mixer, blocker = golden.design_core("mixer", carrier=0.08), golden.design_core("dc_blocker")
    receiver = golden.design_converter("125M", "1.25M", carrier="10M", width=14, out_width=16, mhz=125, tolerance=2)
    microphone = golden.design_converter("3.072M", "48k", width=1, highpass=20, mhz=12.288)
    dac = golden.design_converter("48k", "3.072M", passband="20k", rejection=100, width=24, out_width=1, mhz=49.152)

    def in_floats(design, samples):
        for stage in design.facts().get("stages", [{"core": design.core, **design.facts()}]):
            if stage["core"] == "mixer":
                samples = samples * np.exp(-2j * np.pi * stage["frequency"] / 2**32 * rows)
            elif stage["core"] == "dc_blocker":
                samples = signal.lfilter([1, -1], [1, -stage["pole"]], samples)
            else:
                samples = signal.upfirdn(stage["taps"], samples, stage["up"], stage["down"])

    jobs = {"mixer": (mixer, x), "DC blocker": (blocker, x), "receiver": (receiver.design, x)}
    jobs["microphone with a DC blocker"] = microphone.design, np.where(x < 0, -1, 1)
    for name, (design, samples) in jobs.items():
        compare(
            f"bit-true {name}, against NumPy and SciPy in floats",
            lambda d=design, x=samples: d.model().process(x),
            partial(in_floats, design, samples.astype(float)),
        )
    took = seconds(lambda: dac.design.model().process(x[:48_000] << 9), 1)
    print(f"{'a second of sound through the one-bit DAC':<74} {took:7.2f} s", flush=True)


def converters():
    for name, job in JOBS.items():
        print(f"{'design of the ' + name:<74} {seconds(job, 1):7.2f} s", flush=True)


def verify():
    design, x = golden.design_core("extrapolator"), random.integers(-9000, 9000, 1_000_000)
    verilog = to_verilog(design, "core").text
    with tempfile.TemporaryDirectory() as folder:

        def clocked(x):
            np.savez(job := Path(folder, "job.npz"), x=x, out=design.model().process(x))
            run_bench(verilog, "core", "clocked_bench", JOB=str(job))

        def verified(x):
            assert splinegate.verify(design, x, raw=True).passed

        clocked(x[:99]), verified(x[:99])  # both simulators are built before the clock starts
        compare(
            "verify of 1,000,000 samples, against cocotb clock by clock", lambda: verified(x), lambda: clocked(x), 1
        )
        bare = bare_loop(verilog, x, Path(folder))
        compare("the same, against a bare C++ loop around the same model", lambda: verified(x), bare, 3)
    growth("verify of 1,000,000 samples", lambda n: lambda: verified(x[:n]), 10**6)


def ode():
    """Ten competing species, with all 100 interactions unknown."""
    truth, x0, t = (
        (np.eye(10) + random.uniform(-0.25, 0.25, (10, 10))).ravel(),
        random.uniform(0.1, 2, 10),
        np.linspace(0.2, 8, 40),
    )

    def rate(t, x, p):
        return x * (1 + 0.5 * np.sin(t * np.arange(1, 11) / 3) - p.reshape(10, 10) @ x)

    def solved(p):
        return integrate.solve_ivp(rate, (0, 8), x0, "DOP853", t, args=(p,), rtol=1e-10, atol=1e-13).y.T

    data, guess = solved(truth) + random.normal(0, 0.01, (40, 10)), np.eye(10).ravel()
    unknowns = {f"p{i}": golden.Unknown(value) for i, value in enumerate(guess)}
    seen = [golden.Measurement(lambda t, x, p: x, t, data)]
    problem = golden.OdeProblem(rate, {f"x{i}": value for i, value in enumerate(x0)}, unknowns, seen, tikhonov=0.01)

    def residuals(p):
        return np.r_[(solved(p) - data).ravel(), 0.1 * (p - guess)]

    def differences():
        return optimize.approx_fprime(guess, lambda p: np.square(residuals(p)).sum() / 2)

    cost = golden.ode_gradient(problem)
    assert np.allclose(cost(guess)[1], differences(), atol=1e-4)
    compare("gradient by 100 parameters, against forward differences", lambda: cost(guess), differences, 3)
    ours, theirs = golden.fit_ode(problem), optimize.least_squares(residuals, guess)
    assert np.allclose([*ours.parameters.values()], theirs.x, atol=1e-3)
    compare(
        "that whole fit, against least_squares over solve_ivp",
        lambda: golden.fit_ode(problem),
        lambda: optimize.least_squares(residuals, guess),
        1,
    )

    def small(t, y, p):
        return [-(p[0] + p[2]) * y[0] ** 2, p[0] * y[0] ** 2 - p[1] * y[1]]

    def path(p):
        return integrate.solve_ivp(small, (0, 1), [1, 0], "DOP853", t / 8, args=(p,), rtol=1e-10, atol=1e-13).y.T

    few = path([12, 8, 1]) + random.normal(0, 0.01, (40, 2))
    little = golden.OdeProblem(
        small, {"a": 1, "b": 0}, dict.fromkeys("pqr", golden.Unknown(1)), [golden.Measurement(["a", "b"], t / 8, few)]
    )
    compare(
        "a whole fit of 3 parameters, against the same",
        lambda: golden.fit_ode(little),
        lambda: optimize.least_squares(lambda p: (path(p) - few).ravel(), [1, 1, 1]),
        3,
    )


def invariant():
    t = np.arange(100_000) / 1000
    y, breaks = np.sin(5 * t) + t // 5 % 3 + random.normal(size=len(t)), np.arange(5, 100, 5)
    design = np.column_stack([np.sin(5 * t), linalg.block_diag(*np.split(np.column_stack([t**0, t]), 20))])
    own, extended = multiplications(len(t), 40, 1)
    compare(
        f"invariant, against extended least squares (the paper's counts: {extended / own:.4f})",
        lambda: golden.fit_invariant(t, y, "sin(5*t)", ["1,t"], breaks),
        lambda: linalg.lstsq(design, y),
    )
    growth(
        "invariant: 100,000 samples, 3 bases, breaks found",
        lambda n: (
            lambda s=slice(None, None, 10**5 // n): golden.fit_invariant(
                t[s], y[s], "sin(5*t)", ["1", "t", "t**2"], "auto"
            )
        ),
        10**5,
    )


def records():
    def bounded(count):
        t = np.arange(count) / 10
        y = np.sin(t * np.pi / 4) + random.normal(size=count)
        return lambda: golden.fit_bounded(t, y, 1, bound=1, rate_bound=0.8)

    def walk(count):
        return random.normal(size=count).cumsum().cumsum() + random.normal(0, 9, count)

    growth("constrained: 100,000 samples on 10,000 intervals", bounded, 10**5)
    growth(
        "track: 1,000,000 samples, 8 in an interval",
        lambda n: partial(golden.track, np.arange(n), walk(n), 8),
        10**6,
    )
    growth("tune: 1,000,000 samples", lambda n: partial(splinegate.tune, walk(n), horizon=4), 10**6)


def reading():
    from splinegate.output import write_csv

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        write_csv(path, {"time": np.arange(10**7) / 8, **{name: random.normal(size=10**7).round(4) for name in "ab"}})
        compare(
            "reading 10,000,000 rows, against numpy.loadtxt",
            lambda: splinegate.read_recording(path, ["a"]),
            lambda: np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)),
            2,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", golden.Note)
    groups = {
        group.__name__: group for group in (fit, models, ends, converters, verify, ode, invariant, records, reading)
    }
    for name in sys.argv[1:] or groups:
        groups[name]()
