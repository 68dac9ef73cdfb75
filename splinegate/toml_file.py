"""What design files and problem files share: small TOML files with a format number and known keys."""

import difflib
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from splinegate_golden.errors import InputError

MAX_BYTES = 1 << 20


def read_toml(path: Path, newest_format: int, *, format_optional: bool = False) -> dict[str, Any]:
    """Return the file's tables, without the key `format`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as that") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    number = table.pop("format", 1 if format_optional else None)
    if type(number) is not int or number < 1:
        raise InputError(f"{path} needs a line that reads: format = {2 if table.get('core') == 'chain' else 1}")
    if number > newest_format:
        raise InputError(
            f"{path} has format {number}, and this version reads up to {newest_format}; upgrade splinegate"
        )
    return table


def check_keys(table: object, known: Collection[str], where: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table")
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            cure = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{where} has the unknown key {key!r}; {cure}")
