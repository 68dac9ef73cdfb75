"""An export's component, declared for VHDL."""

import re
from collections.abc import Mapping

from splinegate_golden.errors import InputError

from .roles import Port

# These are the reserved words of IEEE 1076-2019, which include those of each earlier edition. Case does not count.
_RESERVED = """
abs access after alias all and architecture array assert assume assume_guarantee attribute begin block body buffer bus
case component configuration constant context cover default disconnect downto else elsif end entity exit fairness file
for force function generate generic group guarded if impure in inertial inout is label library linkage literal loop map
mod nand new next nor not null of on open or others out package parameter port postponed private procedure process
property protected pure range record register reject release rem report restrict restrict_guarantee return rol ror
select sequence severity shared signal sla sll sra srl strong subtype then to transport type unaffected units until use
variable view vmode vpkg vprop vunit wait when while with xnor xor
"""
# A component with one of these names would hide what the package itself needs.
_NEEDED = "ieee", "std", "work", "std_logic", "std_logic_vector"


def check_vhdl_name(name: str) -> None:
    if name.lower() in _RESERVED.split():
        raise InputError(f"the name {name!r} is taken, by VHDL; choose another")


def _is_legal(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name)) and name.lower() not in _NEEDED


def vhdl_package(name: str, ports: Mapping[str, Port], meanings: Mapping[str, str]) -> str:
    """Return the VHDL package `name`_pkg.

    If VHDL cannot spell the component's name, the text is only a comment that says what to do.
    """
    if not all(_is_legal(port.name) for port in ports.values()):
        lines = ["-- A port name such as i__valid is not legal VHDL.", "-- Export with --interface axis or strobe."]
    elif not _is_legal(name):
        lines = [f"-- VHDL cannot call a component {name}.", "-- Export with another --name."]
    else:
        lines = [f"component {name} is", "  port ("]
        for role, port in ports.items():
            kind = f"std_logic_vector({port.width - 1} downto 0)" if port.width > 1 else "std_logic"
            kind += ";" * (role != list(ports)[-1])
            lines.append(f"    {port.name:13} : {'in ' if port.is_input else 'out'} {kind:31} -- {meanings[role]}")
        lines += ["  );", "end component;"]
    package, body = re.sub("_+", "_", f"{name}_pkg"), "".join(f"  {line}\n" for line in lines)
    return (
        f"-- Add this and {name}.v to your project, and write: use work.{package}.all;\n"
        f"library ieee;\nuse ieee.std_logic_1164.all;\n\npackage {package} is\n{body}end package;\n"
    )
