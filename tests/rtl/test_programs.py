import os
import subprocess
import sys

import pytest

from splinegate_golden.errors import ToolError
from splinegate_rtl.programs import run_tool

# Like a YoWASP tool, it compiles itself unless an earlier run has finished doing so.
SELF_COMPILING = """#!/bin/sh
cd "$(dirname "$0")"
[ -e code ] || { echo compiled >> history; sleep 1; touch code; }
"""
TWO_THREADS = """
import subprocess
from concurrent.futures import ThreadPoolExecutor
from splinegate_rtl.programs import require_tool

list(ThreadPoolExecutor(2).map(lambda name: subprocess.check_call(require_tool(name, "boards")), ["yowasp-mock"] * 2))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the mock is a shell script")
def test_a_tool_that_compiles_itself_does_so_once_however_many_start_it(tmp_path):
    tool = tmp_path / "yowasp-mock"
    tool.write_text(SELF_COMPILING)
    tool.chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SPLINEGATE_CACHE": str(tmp_path / "new" / "cache")}
    users = [subprocess.Popen([sys.executable, "-c", TWO_THREADS], env=env) for _ in range(2)]
    assert [user.wait() for user in users] == [0, 0]
    assert (tmp_path / "history").read_text() == "compiled\n"


def test_a_program_that_fails_in_silence_is_reported_with_its_status(tmp_path):
    with pytest.raises(ToolError, match="printed nothing, and ended with status 7"):
        run_tool([sys.executable, "-c", "raise SystemExit(7)"], tmp_path)
