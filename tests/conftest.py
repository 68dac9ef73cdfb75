import json
import os
import shutil
import warnings
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import pytest
from hypothesis import settings

from splinegate.cli import splinegate
from splinegate.cli.running import run
from splinegate_golden import ToolError
from splinegate_sim.simulators import choose_simulator

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
_case_counts = defaultdict(count)


def pytest_itemcollected(item):
    """Of a `sampled` test's cases that are not slow already, only every n-th stays in `make test`."""
    sampled = not item.get_closest_marker("slow") and item.get_closest_marker("sampled")
    if sampled and next(_case_counts[item.function]) % sampled.kwargs["every"]:
        item.add_marker(pytest.mark.slow)


def _missing(tool):
    (pytest.fail if os.getenv("CI") else pytest.skip)(f"{tool} is not installed")


@pytest.fixture
def icarus():
    return "icarus" if shutil.which("iverilog") else _missing("Icarus Verilog")


@pytest.fixture
def ghdl():
    return shutil.which("ghdl") or _missing("GHDL")


@pytest.fixture
def abc():
    return shutil.which("berkeley-abc") or shutil.which("yosys-abc") or _missing("ABC")


@pytest.fixture
def debian_verilator():
    """The system's own Verilator. Debian's is too old for cocotb, but users lint with it."""
    return shutil.which("verilator", path=os.defpath) or _missing("The system's Verilator")


@pytest.fixture
def verilator():
    try:
        return choose_simulator("verilator", ("verilator",))
    except ToolError:
        _missing("Verilator with a C++ compiler")


@pytest.fixture
def simulator():
    """Icarus, which builds at once and shows unknown bits; else what a user would get."""
    return "icarus" if shutil.which("iverilog") or os.getenv("CI") else None


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Exit status 2, no output, and a message with these words."""
        assert (self.status, self.out) == (2, ""), self
        assert all(word in self.err for word in words), self.err
        return True


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs `splinegate` in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        words = [word for a in arguments for word in (a.split() if isinstance(a, str) else [str(a)])]
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)
            run(splinegate, words)
        return Result(stopped.value.code or 0, *capfd.readouterr())

    return call
