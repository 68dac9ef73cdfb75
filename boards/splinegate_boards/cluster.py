"""A Dask cluster as an executor that fails plainly: on another version, a lost scheduler, or no workers."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from splinegate_golden.errors import ToolError, note

_FIRST_WORKER = 20
_NEEDS = "the scheduler and its workers need the same splinegate[boards,cluster] as this machine"


def code_version() -> str:
    """The version and a hash of the code behind the figures, since a checkout changes between releases."""
    digest = hashlib.sha256()
    for name in ("splinegate_golden", "splinegate_rtl", "splinegate_boards"):
        for path in sorted(Path(import_module(name).__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('splinegate')}+{digest.hexdigest()[:8]}"


def _checked(version: str, job: Callable[..., Any], *arguments: Any) -> Any:
    """On a worker. Each job checks for itself, since workers may join at any time."""
    if (own := code_version()) != version:
        raise ToolError(f"a worker has splinegate {own}, and this is {version}; {_NEEDS}")
    return job(*arguments)


class _Cluster(Executor):
    def __init__(self, client: Any, address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        return self._client.get_executor(pure=False).submit(_checked, code_version(), partial(job, **named), *arguments)

    def map(
        self, fn: Callable[..., Any], *iterables: Iterable[Any], timeout: float | None = None, chunksize: int = 1
    ) -> Iterator[Any]:
        from distributed import KilledWorker

        try:
            # A queue may take long to start the first worker.
            patience = self._patience * (1 if self._has_workers() else _FIRST_WORKER)
            futures = self._client.map(partial(_checked, code_version(), fn), *map(list, iterables), pure=False)
            self._wait(futures, patience)
            return iter([future.result() for future in futures])
        except KilledWorker:
            raise ToolError("one design keeps killing the workers that take it; they may lack memory") from None
        except (OSError, CancelledError) as error:
            raise ToolError(f"the Dask scheduler at {self._address} is lost: {error or 'it closed'}") from None
        except ToolError:
            raise
        except (ImportError, AttributeError, RuntimeError) as error:
            raise ToolError(f"the cluster cannot run the sweep ({str(error)[:200]}); {_NEEDS}") from None

    def _has_workers(self) -> bool:
        return bool(self._client.sync(self._client.scheduler.ncores, callback_timeout=self._patience))

    def _wait(self, futures: list[Any], patience: float) -> None:
        seen, told = time.monotonic(), False
        while not all(future.done() for future in futures) and not any(f.status == "error" for f in futures):
            if self._client.status != "running":
                raise ConnectionError("it no longer answers")
            if self._has_workers():
                seen, told, patience = time.monotonic(), False, self._patience
            elif time.monotonic() - seen > patience:
                raise ToolError(f"the scheduler at {self._address} has had no workers for {patience:g} s; {_NEEDS}")
            elif not told:
                note(f"the scheduler at {self._address} has no workers; the sweep waits {patience:g} s for one")
                told = True
            time.sleep(0.2)
        for future in futures:
            if future.status == "error":
                future.result()


@contextmanager
def cluster(address: str, timeout: float = 10, patience: float = 30) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address. Its `map` waits `patience` seconds for a lost worker."""
    try:
        from distributed import Client
    except ImportError:
        raise ToolError("a cluster needs Dask: pip install '.[cluster]'") from None
    # Dask logs a traceback for each fault, and those become one message here.
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [log.level for log in logs]
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        for log in logs:
            log.setLevel(logging.CRITICAL + 1)
        yield _Cluster(client, address, patience)
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=2)
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)
