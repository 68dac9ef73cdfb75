"""The Verilog that surrounds a design under test."""

from importlib import resources
from typing import Any

import jinja2


def hdl(name: str) -> str:
    return (resources.files(__package__) / "hdl" / name).read_text()


def render(name: str, /, **values: Any) -> str:
    template = jinja2.Template(hdl(name), undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    return template.render(clock=hdl("clock.vh"), **values)
