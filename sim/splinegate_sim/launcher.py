"""A script that makes one call of cocotb's runner.

The runner blocks, and cannot be stopped. In a process of its own, it can be watched and stopped with its simulator.
"""

import json
import os
import signal
import sys
import threading
import time

# These variables are the user's settings for their own benches. The runner would prefer them to our arguments.
_FOREIGN = ("COCOTB_", "WAVES", "GUI", "PYTEST_CURRENT_TEST", "SIM_CMD_")


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    from cocotb_tools.runner import get_runner

    job = json.loads(sys.argv[1])
    if sys.platform != "win32":
        threading.Thread(target=_die_with, args=(job["parent"],), daemon=True).start()
    for name in [name for name in os.environ if name.startswith(_FOREIGN)]:
        del os.environ[name]
    os.environ.update(job["variables"])
    try:
        getattr(get_runner(job["simulator"]), job["step"])(**job["arguments"])
    except RuntimeError as error:  # the tool has said why, above this line of the log
        sys.exit(str(error))


if __name__ == "__main__":
    main()
