"""The command. Its modules parse, call one library function and print; all heavy imports wait until then."""

import click

from . import boards, converters, cores, estimate, files, proofs, reloading
from .running import run


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="splinegate")
def splinegate() -> None:
    """Sample-rate converters, smoothers and predictors as verified FPGA cores.

    \b
    CORE is predictor, extrapolator, interpolator, resampler, fir, approximator, cic, polyphase,
    or a design file, which may hold a chain.
    FILE is a table, a capture, a sound file or an array, or - for standard input.
    Exit status: 0 done, 1 a check failed, 2 bad input or a missing tool.

    \b
    Examples:
      splinegate design --from 3.072M --to 48k --passband 20k --width 1 --mhz 12.288
      splinegate info flight.csv
      splinegate tune flight.csv --column altitude --horizon 4
      splinegate verify build/predictor.toml flight.csv --column altitude
      splinegate apply fir flight.csv --column altitude > smooth.csv
      splinegate export interpolator --n 8 --name upsampler
      splinegate cost approximator --arch rom,adders
      splinegate build extrapolator --board icebreaker
      splinegate weights build/design.toml --for built.toml
      splinegate load resampler --ratio 1.5 --port virtual
      splinegate estimate fit flight.csv --column altitude --knots 40
      splinegate reproduce
      splinegate prove
      splinegate demo
      splinegate doctor
    """


for _module in (converters, cores, reloading, boards, files, estimate, proofs):
    for _command in _module.COMMANDS:
        splinegate.add_command(_command)


def main() -> None:
    run(splinegate)
