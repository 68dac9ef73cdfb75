"""What every command shares at run time: notes, progress, printing, and exit statuses."""

import _thread
import json
import math
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click

# What has gone to standard error in this run; reports repeat it.
notes: list[str] = []


def plain(text: object) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def fail(message: object, status: int) -> NoReturn:
    click.echo(f"error: {plain(message)}", err=True)
    sys.exit(status)


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    if category.__name__ != "UnusedElaboratable" and str(message) not in notes:
        notes.append(str(message))
        print(f"note: {plain(message)}", file=sys.stderr)


class _Interrupted(SystemExit):
    """Its code is that of a shell: 128 and the signal's number."""


def _interrupt(number: int, frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise _Interrupted(128 + number)


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops what is raised in a finaliser, or in a callback from C. An interrupt must come once more."""
    if not isinstance(lost.exc_value, _Interrupted):
        return sys.__unraisablehook__(lost)
    number = int(lost.exc_value.args[0]) - 128
    signal.signal(number, _interrupt)
    threading.Timer(0.001, _thread.interrupt_main, [number]).start()


def run(command: click.Command, arguments: Sequence[str] | None = None) -> NoReturn:
    notes.clear()
    warnings.showwarning = _show_warning
    if arguments is None:
        sys.unraisablehook = _interrupt_again
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and (name != "SIGHUP" or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN):
                signal.signal(getattr(signal, name), _interrupt)
    try:
        command.main(arguments, prog_name="splinegate")
    except MemoryError:
        fail("there is not enough memory for this; use a shorter recording or a smaller design", 2)
    except OSError as error:
        fail(error, 2)
    except (ValueError, RuntimeError) as error:
        from splinegate_golden.errors import CheckFailed, InputError, ToolError

        if not isinstance(error, CheckFailed | InputError | ToolError):
            raise
        fail(error, 1 if isinstance(error, CheckFailed) else 2)


def _json_ready(value: Any) -> Any:
    if hasattr(value, "tolist"):
        if abs(value.sum() + 0.0) < math.inf:
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    click.echo(json.dumps(_json_ready(result)))


def say(text: object) -> None:
    click.echo(plain(text))


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]], most: int = 24) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ..reports.page import figure_text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for count, row in enumerate(rows):
        if count == 0:
            for name, cell in zip(head, row, strict=True):
                table.add_column(
                    Text(plain(name)), justify="left" if isinstance(cell, str) else "right", overflow="fold"
                )
        if count == most:
            table.add_row("...")
            break
        table.add_row(*(Text(plain(figure_text(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def working(what: str) -> Iterator[Callable[..., None]]:
    """A bar on a terminal, else a line now and then. Yields update(done, total) or update(what)."""
    import time

    from rich.console import Console
    from rich.progress import Progress

    console, spoken = Console(stderr=True), time.monotonic()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(what, total=None)

        def update(done: int | str, total: int = 0) -> None:
            nonlocal spoken
            bar.update(task, description=done) if isinstance(done, str) else bar.update(
                task, completed=done, total=total
            )
            if not console.is_terminal and (isinstance(done, str) or time.monotonic() - spoken > 5):
                click.echo(f"{what}: {done if isinstance(done, str) else f'{done / total:.0%}'}", err=True)
                spoken = time.monotonic()

        yield update
