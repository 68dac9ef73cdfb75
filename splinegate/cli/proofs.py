"""prove."""

import sys
from typing import Any

import click

from . import options as opt
from .running import print_json, print_table, say, working


@click.command()
@click.argument("core", required=False)
@opt.design_options()
@opt.taps
@opt.interface
@opt.as_json
def prove(**options: Any) -> None:
    """Prove the stream rules of every core at small parameters or, by induction, of CORE.

    With --interface strobe, it also proves for some samples that CORE keeps its pace.

    \b
    Example:
      splinegate prove interpolator --n 3 --channels 2
    """
    from splinegate_golden.errors import one_of
    from splinegate_rtl.ports.roles import INTERFACES
    from splinegate_sim.proofs import prove, small_designs

    if not options["core"] and opt.chosen(options):
        raise click.UsageError("design options need a CORE")
    one_of("interface", options["interface"], INTERFACES)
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
