import json

import pytest
from amaranth import Module, Signal

from splinegate_boards.uart import Receiver, Transmitter
from splinegate_golden import CheckFailed, design_core
from splinegate_rtl import to_verilog
from splinegate_rtl.verilog import component_to_verilog
from splinegate_sim import run_bench


def run(test, interface, simulator, told=None, framing=None, **options):
    verilog = to_verilog(design_core(**options), "dut", interface, **framing or {}).text
    job = json.dumps(options | (told or {}))
    return run_bench(verilog, "dut", "benches", simulator=simulator, DESIGN=job, COCOTB_TEST_FILTER=f"{test}$")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"core": "interpolator", "n": 3, "width": 12, "channels": 2},
        {"core": "fir", "n": 3, "out_width": 19},
        {"core": "approximator", "n": 4, "knot": "all"},
        {"core": "extrapolator", "n": 4, "channels": 3},
    ],
)
def test_axi_ports_against_cocotbext_axi(options, simulator):
    assert run("axi", "axis", simulator, **options) == 1


@pytest.mark.slow
@pytest.mark.parametrize("framing", [{}, pytest.param({"platform_designer": True}, marks=pytest.mark.slow)])
def test_the_registers_against_cocotbext_axi(simulator, framing):
    runs = {"edges": [1, 3], "coefficients": [-2.5, 0.125], "gate": 40_000}
    assert run("axi_lite", "axis", simulator, framing=framing, core="predictor", reloadable=True, **runs) == 1


@pytest.mark.slow
def test_packets_end_and_lost_inputs_do_not_rotate_the_channels(simulator):
    framing = {"packet": 4, "align": True}
    assert run("packets_and_slips", "axis", simulator, framing=framing, core="predictor", horizon=1, channels=3) == 1


@pytest.mark.slow
def test_driver_monitor_and_scoreboard_pass_and_can_fail(simulator):
    assert run("own_driver", "stream", simulator, core="extrapolator", n=4) == 1
    with pytest.raises(CheckFailed, match=r"output \d+ is"):
        run("own_driver", "stream", simulator, {"horizon": 5}, core="extrapolator", n=4)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0.98, 1.02])
@pytest.mark.parametrize("divisor", [4, *(pytest.param(more, marks=pytest.mark.slow) for more in (5, 6, 16))])
def test_uart_against_cocotbext_uart(drift, divisor, simulator):
    m, rx, tx = Module(), Signal(name="rx"), Signal(name="tx")
    m.submodules.receiver = receiver = Receiver(divisor)
    m.submodules.transmitter = transmitter = Transmitter(divisor)
    m.d.comb += [receiver.rx.eq(rx), tx.eq(transmitter.tx)]
    m.d.comb += [transmitter.i.payload.eq(receiver.o.payload), transmitter.i.valid.eq(receiver.o.valid)]
    variables = {"BAUD": str(1e8 / divisor * drift), "DIVISOR": str(divisor), "COCOTB_TEST_FILTER": "uart"}
    assert (
        run_bench(component_to_verilog(m, "echo", [rx, tx]), "echo", "benches", simulator=simulator, **variables) == 1
    )


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["axis", "stream"])
def test_a_source_that_leaves_reset_first_loses_nothing(interface, simulator):
    assert run("early_source", interface, simulator, core="fir", n=3) == 1
