"""The Verilog that surrounds a design under test."""

from functools import cache
from importlib import resources
from typing import Any

import jinja2


def hdl(name: str) -> str:
    return (resources.files(__package__) / "hdl" / name).read_text()


@cache
def _template(name: str) -> jinja2.Template:
    return jinja2.Template(hdl(name), undefined=jinja2.StrictUndefined, keep_trailing_newline=True)


def render(name: str, /, **values: Any) -> str:
    return _template(name).render(clock=hdl("clock.vh"), **values)
