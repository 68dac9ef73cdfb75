"""prove."""

import sys
from pathlib import Path
from typing import Any, NoReturn

import click

from . import options as opt
from .running import print_json, print_table, say, working


def _verilog_in(path: Path) -> str:
    from splinegate_golden.errors import InputError
    from splinegate_sim.arithmetic.verdict import MOST_VERILOG_BYTES

    with path.open("rb") as file:
        data = file.read(MOST_VERILOG_BYTES + 1)
    if len(data) > MOST_VERILOG_BYTES:
        raise InputError(f"{path} is too large to prove: the most is {MOST_VERILOG_BYTES >> 20} MiB")
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")


def _prove_arithmetic(options: opt.Options, interface: str | None) -> NoReturn:
    from splinegate_sim import prove_arithmetic

    from ..package.bench import export_witness

    design, text = opt.design_of(options).design, options["verilog"] and _verilog_in(options["verilog"])
    with working("proving") as update:
        proof = prove_arithmetic(design, text, update, interface=interface)
    folder = options["out"] / "witness"
    if proof.witness:
        export_witness(design, text, proof.witness, folder)
    if options["as_json"]:
        print_json({**vars(proof), "witness": proof.witness and folder / "witness.csv"})
    elif proof.bound_lsb is None:
        say(f"{proof.verdict.capitalize()}: {proof.reason}. The datasheet allows {proof.error_bound_lsb:.4f} LSB.")
        if proof.witness:
            say(f"Witness: {folder / 'witness.csv'}. To see it fail, run this in {folder}:")
            say(f"  iverilog -g2005 -o bench {proof.witness.name}_tb.v {proof.witness.name}.v && vvp bench")
    else:
        say(f"Proved: {proof.claim}.")
        say(f"The datasheet allows {proof.error_bound_lsb:.4f} LSB.")
        for title, phrases in (("Covered:", proof.covered), ("Assumed:", proof.assumed)):
            say("\n  - ".join([title, *phrases]))
    sys.exit(0 if proof.verdict == "proved" else 1)


@click.command()
@click.argument("core", required=False)
@opt.design_options()
@opt.taps
@opt.interface
@click.option("--arithmetic", is_flag=True, help="Prove the error bound on the exported Verilog, at full width.")
@click.option(
    "--verilog",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="With --arithmetic: check this export of CORE, which may have any name and interface.",
)
@opt.results
def prove(**options: Any) -> None:
    """Prove the stream rules of every core at small parameters or, by induction, of CORE.

    With --interface strobe, it also proves for some samples that CORE keeps its pace.
    With --arithmetic, it proves CORE's error bound instead; a witness of a fault goes into --out.

    \b
    Examples:
      splinegate prove interpolator --n 3 --channels 2
      splinegate prove approximator --arithmetic
      splinegate prove build/design.toml --arithmetic --verilog build/microphone.v
    """
    from splinegate_golden.errors import one_of
    from splinegate_rtl.ports.roles import INTERFACES
    from splinegate_sim.proofs import prove, small_designs

    if not options["core"] and opt.chosen(options):
        raise click.UsageError("design options need a CORE")
    one_of("interface", options["interface"], INTERFACES)
    if options["arithmetic"]:
        if not options["core"]:
            raise click.UsageError("--arithmetic needs a CORE")
        asked = click.get_current_context().get_parameter_source("interface") != click.core.ParameterSource.DEFAULT
        # A file shows its own interface. With none, the default is that of export.
        _prove_arithmetic(options, None if options["verilog"] and not asked else options["interface"])
    if options["verilog"]:
        raise click.UsageError("--verilog needs --arithmetic")
    methods = ["induction", "strobes"] if options["interface"] == "strobe" else ["induction"]
    design, proofs = options["core"] and opt.design_of(options).design, []
    tasks = [(design, method) for method in methods] if design else list(small_designs())
    with working("proving") as update:
        for proof in prove(tasks):
            proofs.append(proof)
            update(len(proofs), len(tasks))
    head = "core", "arch", "channels", "claim", "method", "depth", "proved"
    rows = [
        [p.design.core, p.design.options.get("arch"), p.design.channels, p.claim, p.method, p.depth, p.holds]
        for p in proofs
    ]
    failed = [proof for proof in proofs if not proof.holds]
    for proof in failed:
        click.echo(f"{proof.design}:\n{proof.log}", err=True)
    if options["as_json"]:
        print_json({"proofs": [dict(zip(head, row, strict=True)) for row in rows]})
    else:
        print_table(head, rows, len(rows))
        say(f"\n{len(proofs) - len(failed)} of {len(proofs)} are proved.")
    sys.exit(1 if failed else 0)


COMMANDS = (prove,)
