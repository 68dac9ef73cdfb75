import pytest
from amaranth import Module, Signal

from splinegate_golden import design_core
from splinegate_rtl import core
from splinegate_rtl.arithmetic import storage
from splinegate_rtl.arithmetic.sequencer import Datapath
from splinegate_rtl.stages.buffers import SkidBuffer
from splinegate_sim import prove

pytestmark = pytest.mark.slow
SMALL = design_core("interpolator", n=2, width=4)


def test_all_proofs_hold(command):
    proofs = command("prove --json").json["proofs"]
    assert len(proofs) == 61 and all(proof["proved"] for proof in proofs)


def refuted(method):
    (proof,) = prove([(SMALL, method)])
    return not proof.holds and "DONE (FAIL" in proof.log


@pytest.mark.parametrize("fault", ["ignores stalls", "valid waits for ready"])
def test_a_broken_output_register_fails_the_induction(fault, monkeypatch):
    class Broken(SkidBuffer):
        def elaborate(self, platform):
            m = Module()
            m.d.comb += self.i.ready.eq(self.o.ready | (fault == "ignores stalls"))
            m.d.sync += [self.o.valid.eq(self.i.valid & self.i.ready), self.o.payload.eq(self.i.payload)]
            return m

    monkeypatch.setattr(core, "SkidBuffer", Broken)
    assert refuted("induction")


def test_a_lost_result_fails_the_induction(monkeypatch):
    deliver = Datapath.deliver

    def losing(self, *words):
        deliver(self, *words)
        seen = Signal(2)
        self.m.d.sync += seen.eq(seen + self.valid)
        self.valid = self.valid & (seen != 3)

    monkeypatch.setattr(Datapath, "deliver", losing)
    assert refuted("induction")


def test_a_memory_that_shifts_while_the_input_stalls_fails_the_bounded_proof(monkeypatch):
    make = storage.WindowMemory.__init__

    def careless(self, newest, write, length, streams):
        make(self, newest, write._replace(value=Signal(init=1)), length, streams)

    monkeypatch.setattr(storage.WindowMemory, "__init__", careless)
    assert refuted("bounded")
