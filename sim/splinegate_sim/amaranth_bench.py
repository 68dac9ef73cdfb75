"""The stream harness again, for Amaranth's own simulator."""

from collections import deque
from pathlib import Path

import numpy as np
from amaranth import Cat, ClockDomain, Module
from amaranth.sim import Simulator, SimulatorContext

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.arithmetic.formats import Format
from splinegate_rtl import build_core

from .job import Job, Progress


def run_amaranth(
    design: Design, job: Job, wave: Path | None, progress: Progress | None
) -> tuple[Integers, dict[str, int]]:
    (words, _, settings), orders = job, deque(job.orders)
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design)
    random = np.random.default_rng(settings["seed"])
    records: list[int] = []
    status = dict.fromkeys(("fault", "taken", "given", "first_taken", "first_given", "last_given"), 0)

    word = Cat(core.i.payload, *(getattr(core, field.name) for field in design.takes.fields))
    sizes = [design.word_bits] * design.lanes_in + [control.bits for control in design.takes.controls]
    packed = np.zeros(len(words), object)
    for field, size in reversed(list(zip(words.T, sizes, strict=True))):
        packed = packed << size | field.astype(object) % (1 << size)

    async def bench(ctx: SimulatorContext) -> None:
        ctx.set(core.i.valid, 1)
        ctx.set(core.o.ready, 1)
        for _ in range(min(settings["junk_clocks"], 400)):
            ctx.set(word, int.from_bytes(random.bytes(len(word))) % (1 << len(word)))
            await ctx.tick()
        ctx.set(sync.rst, 1)
        await ctx.tick()
        ctx.set(sync.rst, 0)
        clock, idle, offered, shown = 0, 0, False, None
        while idle <= settings["patience"] and len(records) <= settings["expected"] and not status["fault"]:
            if clock % 128 == 0:
                odds = random.choice([1, 1, 0.5, 0.1], 2) if settings["stalls"] and clock < 20_000 else 1
                willing = (random.random((128, 2)) < odds).tolist()
                if progress:
                    progress(status["taken"], len(words))
            offers, accepts = willing[clock % 128]
            more = status["taken"] < len(words)
            offered = more and (offered or (offers and not (orders and status["taken"] >= orders[0].before)))
            if job.orders:
                ctx.set(core.write_enable, due := bool(orders) and status["taken"] >= orders[0].after)
                if due:
                    ctx.set(core.write_address, orders[0].address)
                    ctx.set(core.write_data, orders.popleft().value)
                    idle = 0
            if offered:
                ctx.set(word, packed[status["taken"]])
            ctx.set(core.i.valid, offered)
            ctx.set(core.o.ready, accepts)
            *_, ready, valid, data, last, saturated = await ctx.tick().sample(
                core.i.ready, core.o.valid, core.o.payload, core.last, core.saturated
            )
            record = data << 2 | last << 1 | saturated
            status["fault"] = int(shown is not None and (not valid or record != shown))
            shown = record if valid and not accepts else None
            idle += accepts and (offered or not more)
            if offered and ready:
                status["first_taken"] = status["first_taken"] if status["taken"] else clock
                status["taken"] += 1
                offered, idle = False, 0
            if valid and accepts:
                status["first_given"] = status["first_given"] if records else clock
                records.append(record)
                status["given"], status["last_given"], idle = len(records), clock, 0
            clock += 1

    simulation = Simulator(m)
    simulation.add_clock(1e-8)
    simulation.add_testbench(bench)
    if wave:
        with simulation.write_vcd(str(wave)):
            simulation.run()
    else:
        simulation.run()
    beats = np.array(records, object)[:, None]
    lanes = Format(design.out_width, wraps=True).limited(beats >> 2 + design.out_width * np.arange(design.lanes_out))
    return (lanes << 2 | beats & 3).astype(np.int64).ravel(), status
