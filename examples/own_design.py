"""A core inside your own Amaranth design: an alarm that rises eight samples before a level is crossed.

Usage: python examples/own_design.py
"""

from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.sim import Simulator

from splinegate_golden import design_core
from splinegate_rtl import build_core

LEVEL = 10_000


class EarlyAlarm(wiring.Component):
    i: wiring.In(stream.Signature(signed(16)))
    alarm: wiring.Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.predictor = predictor = build_core(design_core("extrapolator", n=4, horizon=8, stride=1))
        wiring.connect(m, wiring.flipped(self.i), predictor.i)
        m.d.comb += predictor.o.ready.eq(1)
        with m.If(predictor.o.valid):
            m.d.sync += self.alarm.eq(predictor.o.payload > LEVEL)
        return m


def main():
    top, alarms = EarlyAlarm(), []

    async def ramp(ctx):
        for sample in range(50, 11_000, 100):
            ctx.set(top.i.payload, sample)
            ctx.set(top.i.valid, 1)
            await ctx.tick().until(top.i.ready)
            ctx.set(top.i.valid, 0)
            await ctx.tick().repeat(60)  # samples come far slower than the clock
            if ctx.get(top.alarm):
                alarms.append(sample)

    simulation = Simulator(top)
    simulation.add_clock(1e-8)
    simulation.add_testbench(ramp)
    simulation.run()
    print(f"The ramp passes {LEVEL} at 10050; the alarm rose at {alarms[0]}.")
    assert alarms[0] == 10_050 - 8 * 100


if __name__ == "__main__":
    main()
