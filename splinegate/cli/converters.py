"""design."""

from pathlib import Path
from typing import Any

import click

from . import options as opt
from .running import notes, print_json, print_table, say, working


@click.command()
@click.option("--from", "rate_in", required=True, metavar="HZ", help="The input's sample rate, as 48k or 3.072M.")
@click.option("--to", "rate_out", required=True, metavar="HZ", help="The output's.")
@click.option("--passband", metavar="HZ", help="The gain is flat from 0 to here.  [0.4 of the slower rate]")
@click.option("--stopband", metavar="HZ", help="Reject all from here up too, and not only aliases and images.")
@click.option("--ripple", "ripple_db", default=0.1, metavar="DB", help="How flat the passband is.  [0.1]")
@click.option("--rejection", "rejection_db", default=80.0, metavar="DB", help="Of its aliases and images.  [80]")
@click.option("--mhz", type=float, metavar="F", help="The clock rate.  [50, or one clock for each sample]")
@click.option("--lowest", metavar="HZ", help="Let the port factor lower the output's rate at run time, down to this.")
@click.option("--variable", is_flag=True, help="Let the port step set any output rate from --from up to --to.")
@click.option("--part", default="ecp5", metavar="ecp5|up5k|xc7", help="Rank by this family's cells and speed.  [ecp5]")
@click.option("--max-dsp", type=int, metavar="N", help="Take at most this many DSP blocks; 0 is allowed.")
@click.option("--max-delay", metavar="SECONDS", help="The most group delay in the passband, as 0.002, 2m or 100u.")
@click.option("--phase", default="linear", metavar="linear|minimum", help="Minimum phase has far less delay.  [linear]")
@click.option("--carrier", metavar="HZ", help="Add a mixer on the faster side; the slower side then has I and Q.")
@click.option("--iq", is_flag=True, help="With --carrier: the faster side has I and Q too, and is not real.")
@click.option("--highpass", metavar="HZ", help="Add a DC blocker on the slower side, with its corner at or below this.")
@click.option("--noise-shaping", is_flag=True, help="End with a noise shaper. --out-width 1 always has one.")
@opt.design_options(["width", "out_width", "channels", "tolerance", "offset_binary", "wrap"])
@opt.results
def design(out: Path, rate_in: str, rate_out: str, ripple_db: float, rejection_db: float, **options: Any) -> None:
    """Find the cheapest stages that take one sample rate exactly to another, and write design.toml and a report.

    \b
    Examples:
      splinegate design --from 3.072M --to 48k --passband 20k --rejection 90 --width 1 --mhz 12.288
      splinegate design --from 125M --to 1.25M --carrier 10M --width 14 --out-width 16 --mhz 125 --tolerance 2
      splinegate design --from 48k --to 3.072M --passband 20k --rejection 100 --width 24 --out-width 1 --mhz 49.152
      splinegate design --from 44.1k --to 48k --channels 2 --width 24 --rejection 100 --mhz 12
      splinegate design --from 100M --to 3.125M --lowest 97656.25 --mhz 100 --tolerance 3
      splinegate design --from 200M --to 100M --mhz 200 --max-dsp 0
      splinegate design --from 1M --to 1M --passband 100k --stopband 150k --mhz 50
    """
    from splinegate_golden import design_converter

    from ..output import drafted
    from ..reports.converter import about_the_estimates, candidate_table, verdict, write_results

    names = "passband", "stopband", "mhz", "lowest", "variable", "part", "max_dsp", "max_delay", "phase"
    needs = {name: options[name] for name in (*names, "carrier", "iq", "highpass", "noise_shaping")} | opt.chosen(
        options
    )
    with drafted(out) as draft, working("designing") as update:
        converter = design_converter(
            rate_in, rate_out, ripple=ripple_db, rejection=rejection_db, progress=update, **needs
        )
        write_results(converter, draft, notes)
    if options["as_json"]:
        return print_json({"design": out / "design.toml", **converter.summary(), "report": out / "report.html"})
    print_table(*candidate_table(converter))
    say(f"\n{verdict(converter)}\n{about_the_estimates(converter)}")
    say(f"Design: {out / 'design.toml'}\nReport: {out / 'report.html'}")


COMMANDS = (design,)
