"""verify, apply, export, tune and demo."""

import sys
from pathlib import Path
from typing import Any

import click

from splinegate_golden.options import MAX_RUNS

from . import options as opt
from .running import notes, print_json, print_table, say, working

_FORMS = "csv", "wav", "npy", "pdm", "cf32", "cf64", "cs16", "cs8", "cu8", "sigmf-data", "sigmf-meta"


@click.command()
@opt.core
@opt.grid
@opt.scaling
@opt.rate
@click.option("--on", default="rtl", metavar="rtl|netlist|board", help="What to run.  [rtl]")
@click.option("--simulator", metavar="verilator|icarus|amaranth", help="[the first that is installed]")
@click.option("--board", metavar="NAME", help="For --on netlist: icebreaker or ulx3s.")
@click.option("--port", metavar="DEVICE|virtual", help="For --on board: its serial port.")
@click.option("--baud", default=115200, help="As given to build.  [115200]")
@opt.built
@opt.interface
@click.option("--wave", is_flag=True, help="Also write wave.vcd.")
@opt.results
def verify(out: Path, **options: Any) -> None:
    """Run a recording through the hardware, compare it with both models, and write a report.

    \b
    Example:
      splinegate verify extrapolator flight.csv --column altitude --n 4
    """
    from ..output import drafted
    from ..reports.verification import verdict, write_report
    from ..verification import verify

    loaded, grid, scale = opt.job_of(options)
    how = {name: options[name] for name in ("on", "simulator", "board", "port", "baud", "interface")}
    how["built"] = (core := opt.built_of(options)) and core.design
    with drafted(out) as draft, working("verifying") as update:
        wave = draft / "wave.vcd" if options["wave"] else None
        result = verify(loaded.design, grid, **scale, **how, wave=wave, progress=update)
        write_report(result, draft, notes)
    if options["as_json"]:
        print_json({**result.summary(), "report": out / "report.html"})
    else:
        say(verdict(result))
        if first := result.first_mismatch:
            say(f"Output {first['output']} is the first to differ: {first['hardware']}, not {first['model']}.")
        say(f"Report: {out / 'report.html'}")
        if options["wave"]:
            say(f"Waveform: {out / 'wave.vcd'}")
    sys.exit(0 if result.passed else 1)


@click.command()
@opt.core
@opt.grid
@opt.scaling
@opt.rate
@click.option("--format", "form", type=click.Choice(_FORMS), help="Write output.FORMAT under --out.")
@click.option(
    "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write this file, in its suffix's format."
)
@opt.optional_results
def apply(out: Path | None, form: str | None, output: Path | None, **options: Any) -> None:
    """Run the bit-true model alone. It prints CSV in the file's units, unless a file is asked for.

    \b
    Examples:
      splinegate apply approximator flight.csv --column altitude > knots.csv
      splinegate apply interpolator guitar.wav --n 4 --output fast.wav
      splinegate apply build/design.toml capture.cu8 --output narrow.cu8
    """
    from ..output import write_csv
    from ..processing import apply, per_channel
    from ..signal_files import EVEN_FORMS, table_of, write_signal

    if output is None and (form or out):
        output = (out or Path("build")) / f"output.{form or 'csv'}"
    elif output and out:
        output = out / output
    form = form or (output.suffix[1:].lower() if output else "csv")
    if form not in _FORMS:
        raise click.UsageError(f"--output must end in one of .{', .'.join(_FORMS)}, not {output}")
    loaded, grid, scale = opt.job_of(options)
    result = apply(loaded.design, grid, **scale, aligned=form in EVEN_FORMS)
    if output:
        write_signal(output, form, result)
        click.echo(f"Wrote {output}", err=True)
    if options["as_json"]:
        print_json({"time": result.time, "value": per_channel(result.values), **result.summary(), "output": output})
    elif not output or (out and form == "csv" and output == out / "output.csv"):
        write_csv(sys.stdout.buffer, table_of(result), dated=grid.dated)


def _warn_of_channels(source: str, sheet: dict[str, Any]) -> None:
    """A design file's clocks are for each of its own channels' samples, and more channels must share them."""
    from splinegate_golden.errors import note

    from ..design_file import load_design

    stored, needed = load_design(source).design, sheet["min_clocks_per_sample"] * sheet["channels"]
    if needed > (allowed := stored.clocks * stored.channels):
        note(
            f"{sheet['channels']} channels take {needed} clocks for one sample of each, and {source} allows {allowed}, "
            f"so the core may not keep up; give --clocks {max(1, allowed // sheet['channels'])}, or use tune --channels"
        )


@click.command()
@opt.core
@click.option("--name", help="The top module's name, and the files'.  [spline_CORE]")
@opt.interface
@click.option("--packet", default=1, metavar="N", help="tlast ends every N-th group of channels or knots.  [1]")
@click.option("--align", is_flag=True, help="Keep the channels in order by the source's tlast, and flag a slip.")
@click.option("--platform-designer", is_flag=True, help="AXI4-Lite as Intel wants it: 12 address bits, and prot.")
@opt.limits
@opt.results
def export(out: Path, name: str | None, interface: str, packet: int, align: bool, **options: Any) -> None:
    """Write a core as Verilog, with datasheets, a FuseSoC file and a self-checking bench.

    \b
    Example:
      splinegate export interpolator --n 8 --name upsampler
    """
    from splinegate_rtl.facts import latency_range, lead_text

    from ..package.core import export

    loaded = opt.design_of(options)
    name = f"spline_{loaded.design.core}" if name is None else name
    sheet = export(
        loaded,
        name,
        out,
        interface=interface,
        limits=options["limits"],
        packet=packet,
        align=align,
        platform_designer=options["platform_designer"],
    )
    if options["channels"] and "clocks" in loaded.given and options["clocks"] is None:
        _warn_of_channels(options["core"], sheet)
    if options["as_json"]:
        return print_json(sheet)
    latency = latency_range(sheet)
    say(f"Wrote {out / name}.v: latency {latency} clocks, error at most {sheet['error_bound_lsb']:.3f} LSB.")
    if "lead" in sheet:
        say(f"Its lead is {lead_text(sheet)}.")
    say(f"{out / name}.md lists its ports and the other files.")


@click.command()
@opt.grid
@click.option("--horizon", type=int, metavar="H", help="Predict this many samples ahead.")
@click.option("--lead", type=int, metavar="L", help="Or: be this many samples ahead after the core's own latency.")
@click.option("--mhz", type=float, metavar="F", help="The clock rate, which gives --clocks from the recording's step.")
@click.option("--runs", default=MAX_RUNS, metavar="R", help=f"The predictor's most segments of taps.  [{MAX_RUNS}]")
@click.option("--drift", default=0.0, metavar="D", help="The part by which frequencies may move, such as 0.005.  [0]")
@opt.design_options(["clocks", "channels", "width", "offset_binary", "gate", "misses", "missing"])
@opt.design_options(["n", "knots", "order", "stride", "arch", "reloadable"])
@opt.built
@opt.results
def tune(out: Path, lead: int | None, mhz: float | None, runs: int, drift: float, **options: Any) -> None:
    """Learn a predictor and an extrapolator from a recording, score them beside baselines, and recommend one.

    It writes predictor.toml and design.toml. Design options that are given stay as they are.

    \b
    Examples:
      splinegate tune flight.csv --column altitude --horizon 4
      splinegate tune flight.csv --column altitude --lead 4 --mhz 100
      splinegate tune later.csv --column altitude --horizon 8 --for built.toml
    """
    from ..output import drafted
    from ..reading import even_grid
    from ..reports.tuning import FILES, HEAD, score_rows, verdict, write_results
    from ..tuning import tune

    built = opt.built_of(options)
    core: dict[str, Any] = {"built": built.design, "limits": built.limits} if built else {}
    period = built.period if built and options["period"] is None else options["period"]
    grid = even_grid(opt.read(options), strict=options["strict"], period=period)
    with drafted(out) as draft, working("tuning"):
        tuned = tune(grid, lead=lead, mhz=mhz, runs=runs, drift=drift, **core, **opt.chosen(options))
        write_results(tuned, draft, notes)
    paths = {name: out / file for name, file in FILES.items()}
    if options["as_json"]:
        summary = {"design": paths["tuned"], "recommended": paths[tuned.choice], **tuned.summary()}
        summary["predictor"]["design"] = paths["predictor"]
        return print_json({**summary, "report": out / "report.html"})
    print_table(HEAD, score_rows(tuned))
    fit, other = tuned.recommended, next(name for name in paths if name != tuned.choice)
    say(f"\n{verdict(tuned)}\nThe signal needs {fit.bits} bits, and the design has {fit.design.width}.")
    say(f"Design: {paths[tuned.choice]}; the other is {paths[other]}\nReport: {out / 'report.html'}")


@click.command()
@opt.results
def demo(out: Path, as_json: bool) -> None:
    """Design a microphone's converter and a receiver, learn a predictor from a model flight, and verify every core.

    It leaves microphone.csv, antenna.csv and flight.csv, to try other commands on.

    \b
    Example:
      splinegate demo
    """
    from ..demo import demonstrate
    from ..output import drafted
    from ..reports.verification import verdict

    with drafted(out) as draft, working("demo") as update:
        verdicts, results = demonstrate(draft, update, notes)
    if as_json:
        print_json({core: {**r.summary(), "report": out / core / "report.html"} for core, r in results.items()})
    else:
        for name, text in (verdicts | {core: verdict(result) for core, result in results.items()}).items():
            say(f"{name}: {text}\n  Report: {out / name / 'report.html'}")
    sys.exit(0 if all(result.passed for result in results.values()) else 1)


COMMANDS = verify, apply, export, tune, demo
