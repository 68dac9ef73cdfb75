"""verify, apply, export, tune and demo."""

import sys
from pathlib import Path
from typing import Any

import click

from . import options as opt
from .running import notes, print_json, print_table, say, working


@click.command()
@opt.core
@opt.grid
@opt.scaling
@click.option("--on", default="rtl", metavar="rtl|netlist|board", help="What to run.  [rtl]")
@click.option("--simulator", metavar="verilator|icarus|amaranth", help="[the first that is installed]")
@click.option("--board", metavar="NAME", help="For --on netlist: icebreaker or ulx3s.")
@click.option("--port", metavar="DEVICE|virtual", help="For --on board: its serial port.")
@click.option("--baud", default=115200, help="As given to build.  [115200]")
@click.option("--wave", is_flag=True, help="Also write wave.vcd.")
@opt.results
def verify(out: Path, **options: Any) -> None:
    """Run a recording through the hardware, compare it with both models, and write a report.

    \b
    Example:
      splinegate verify extrapolator flight.csv --column altitude --n 4
    """
    from ..output import staged
    from ..reports.verification import verdict, write_report
    from ..verification import verify

    loaded, grid, scale = opt.job_of(options)
    how = {name: options[name] for name in ("on", "simulator", "board", "port", "baud")}
    with staged(out) as stage, working("verifying") as update:
        wave = stage / "wave.vcd" if options["wave"] else None
        result = verify(loaded.design, grid, **scale, **how, wave=wave, progress=update)
        write_report(result, stage, notes)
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
@click.option("--format", "form", type=click.Choice(["csv", "wav", "npy"]), help="Write output.FORMAT under --out.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Write this .csv, .wav or .npy file.")
@opt.optional_results
def apply(out: Path | None, form: str | None, output: Path | None, **options: Any) -> None:
    """Run the bit-true model alone. It prints CSV in the file's units, unless a file is asked for.

    \b
    Examples:
      splinegate apply approximator flight.csv --column altitude > knots.csv
      splinegate apply interpolator guitar.wav --n 4 --output fast.wav
    """
    import numpy as np

    from ..output import named_columns, staged, write_csv, write_wav
    from ..processing import apply, per_channel

    if output is None and (form or out):
        output = (out or Path("build")) / f"output.{form or 'csv'}"
    elif output and out:
        output = out / output
    form = form or (output.suffix[1:].lower() if output else "csv")
    if form not in ("csv", "wav", "npy"):
        raise click.UsageError(f"--output must end in .csv, .wav or .npy, not {output}")
    loaded, grid, scale = opt.job_of(options)
    design, result = loaded.design, apply(loaded.design, grid, **scale)
    if form == "wav" and design.curves > 1:
        raise click.UsageError("--knot all gives no even signal for a WAV file; use csv or npy")
    columns = {"time": result.time, **named_columns(grid.names, value=result.values)}
    if output:
        with staged(output.parent) as stage, (stage / output.name).open("wb") as file:
            if form == "csv":
                write_csv(file, columns, dated=grid.dated)
            elif form == "npy":
                np.save(file, np.column_stack(list(columns.values())))
            else:
                bits = None if design.rate_scale else grid.bits
                write_wav(file, result.values, float(design.ratio) / grid.step, bits)
        click.echo(f"Wrote {output}", err=True)
    if options["as_json"]:
        print_json({"time": result.time, "value": per_channel(result.values), **result.summary(), "output": output})
    elif not output or (out and form == "csv" and output == out / "output.csv"):
        write_csv(sys.stdout.buffer, columns, dated=grid.dated)


@click.command()
@opt.core
@click.option("--name", help="The top module's name, and the files'.  [spline_CORE]")
@click.option("--interface", default="axis", metavar="axis|stream", help="AXI4-Stream or plain ports.  [axis]")
@opt.limits
@opt.results
def export(out: Path, name: str | None, interface: str, **options: Any) -> None:
    """Write a core as Verilog, with datasheets, a FuseSoC file and a self-checking bench.

    \b
    Example:
      splinegate export interpolator --n 8 --name upsampler
    """
    from ..package import export

    loaded = opt.design_of(options)
    name = f"spline_{loaded.design.core}" if name is None else name
    sheet = export(loaded.design, name, out, interface=interface, limits=options["limits"] or loaded.limits)
    if options["as_json"]:
        return print_json(sheet)
    say(f"Wrote {out / name}.v: latency {sheet['latency']} clocks, error at most {sheet['error_bound_lsb']:.3f} LSB.")
    say(f"{out / name}.md lists its ports and the other files.")


@click.command()
@opt.grid
@click.option("--horizon", type=int, required=True, metavar="H", help="Predict this many samples ahead.")
@opt.design_options(["n", "knots", "order", "width", "stride", "arch"])
@opt.results
def tune(out: Path, **options: Any) -> None:
    """Choose an extrapolator for a recording, score it beside its rivals, and write design.toml.

    Design options that are given stay as they are.

    \b
    Example:
      splinegate tune flight.csv --column altitude --horizon 4
    """
    from ..design_file import save_design
    from ..output import staged
    from ..reading import even_grid
    from ..reports.tuning import HEAD, score_rows, tuning_page, verdict
    from ..tuning import tune

    grid = even_grid(opt.read(options), strict=options["strict"], period=options["period"])
    with staged(out) as stage, working("tuning"):
        tuned = tune(grid, **opt.chosen(options))
        remark = f"Tuned on {grid.names[0]!r} of {grid.source}, with a step of {grid.step:g}.\n{verdict(tuned)}"
        save_design(stage / "design.toml", tuned.design, limits=tuned.limits, period=options["period"], remark=remark)
        tuning_page(tuned).write(stage / "report.html", notes)
    if options["as_json"]:
        return print_json({"design": out / "design.toml", **tuned.summary(), "report": out / "report.html"})
    print_table(HEAD, score_rows(tuned))
    say(f"\n{verdict(tuned)}\nThe signal needs {tuned.bits} bits, and the design has {tuned.design.width}.")
    say(f"Design: {out / 'design.toml'}\nReport: {out / 'report.html'}")


@click.command()
@opt.results
def demo(out: Path, as_json: bool) -> None:
    """Run the thesis's model flight through all four cores. It leaves flight.csv, to try other commands on.

    \b
    Example:
      splinegate demo
    """
    from splinegate_golden import design_core
    from splinegate_golden.published.flight import model_flight

    from ..output import staged, write_csv
    from ..reading import even_grid, read_recording
    from ..reports.verification import verdict, write_report
    from ..verification import verify

    designs: dict[str, dict[str, Any]] = {
        "interpolator": {},
        "fir": {"n": 8},
        "approximator": {"n": 8},
        "extrapolator": {"n": 8, "stride": 1, "order": 2, "agility": 2e-3},
    }
    results = {}
    with staged(out) as stage, working("demo") as update:
        write_csv(stage / "flight.csv", model_flight()._asdict())
        grid = even_grid(read_recording(stage / "flight.csv", ["range"], "time"))
        for core, settings in designs.items():
            update(core)
            results[core] = verify(design_core(core, **settings), grid)
            (stage / core).mkdir()
            write_report(results[core], stage / core, notes)
    if as_json:
        print_json({core: {**r.summary(), "report": out / core / "report.html"} for core, r in results.items()})
    else:
        for core, result in results.items():
            say(f"{core}: {verdict(result)}\n  Report: {out / core / 'report.html'}")
    sys.exit(0 if all(result.passed for result in results.values()) else 1)


COMMANDS = verify, apply, export, tune, demo
