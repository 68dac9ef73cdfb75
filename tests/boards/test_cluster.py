"""A Dask cluster that goes wrong, in processes on this machine."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from distributed import Client

import splinegate_boards
from splinegate_boards.cluster import cluster
from splinegate_golden import ToolError

pytestmark = pytest.mark.slow
_WITHOUT_US = "import sys; sys.modules['splinegate_boards'] = None; "


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler, or a worker. Gives the process and the scheduler's address."""
    processes, file = [], tmp_path / "scheduler.json"

    def one(role, before="", **variables):
        own = ["--port", "0"] if role == "scheduler" else ["--no-nanny", "--nthreads", "1"]
        program = f"{before}from distributed.cli.dask_{role} import main; main()"
        line = [sys.executable, "-c", program, "--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", *own]
        line += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(line, cwd=tmp_path, env=os.environ | variables, stderr=subprocess.DEVNULL))
        while not (file.exists() and file.read_text().strip().endswith("}")):
            assert processes[-1].poll() is None
            time.sleep(0.05)
        return processes[-1], json.loads(file.read_text())["address"]

    yield one
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize(("victim", "words"), [("scheduler", "is lost"), ("worker", "no workers for")])
def test_a_loss_ends_the_sweep_with_its_cause(start, capfd, victim, words):
    processes = {role: start(role) for role in ("scheduler", "worker")}
    with cluster(processes["scheduler"][1]) as executor:
        assert list(executor.map(abs, [-1, 2])) == [1, 2]
    with pytest.raises(ToolError, match=words), cluster(processes["scheduler"][1], patience=3) as executor:
        threading.Timer(1, processes[victim][0].kill).start()
        executor.map(time.sleep, [600])
    assert "Traceback" not in capfd.readouterr().err


def test_a_worker_with_other_code_is_named(start, tmp_path, command):
    copy = shutil.copytree(Path(splinegate_boards.__path__[0]), tmp_path / "other" / "splinegate_boards")
    (copy / "flow.py").write_text((copy / "flow.py").read_text() + "# changed\n")
    address = start("scheduler")[1]
    start("worker", PYTHONPATH=str(copy.parent))
    assert command("cost predictor --seeds 0 --scheduler", address).refused("a worker has splinegate")


@pytest.mark.parametrize("bare", ["scheduler", "worker"])
def test_a_machine_without_the_package_is_named(start, bare):
    address = start("scheduler", _WITHOUT_US * (bare == "scheduler"))[1]
    start("worker", _WITHOUT_US * (bare == "worker"))
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1)
    with pytest.raises(ToolError, match="the scheduler and its workers need"), cluster(address, patience=3) as executor:
        executor.map(abs, [1])
