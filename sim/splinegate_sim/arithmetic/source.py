"""What is learned from the Verilog's text: its top module, and whether simulators and Yosys read it alike."""

import re
from collections import Counter

from splinegate_golden.errors import InputError
from splinegate_rtl.verilog import TIMESCALE

from .algebra import Inconclusive

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
_NAME = r"\\\S+|[A-Za-z_][\w$]*"
# Each pattern is something that Yosys reads in one way and a simulator in another.
_IN_COMMENTS = {r"translate_off|full_case|parallel_case": "a directive that only synthesis obeys"}
_IN_CODE = {
    r"`(ifdef|ifndef|include|define)\b": "a macro or an included file, which can differ between tools",
    r"\b(full_case|parallel_case|unique|priority)\b": "a case statement that synthesis may simplify",
    r"\balways\s*@(?!\s*\(?\s*(\*|posedge\b|negedge\b))": "a list of sensitivities, which synthesis ignores",
    r"#\s*\d|\b(assign|wire)\s*#|[=;]\s*#": "a delay, which synthesis ignores",
}


def _code(verilog: str) -> str:
    """The text without its comments, and without the time unit that an export gives only to some simulators."""
    guard = r"\s*".join(map(re.escape, _COMMENT.sub("", TIMESCALE).split()))
    return re.sub(guard, "", _COMMENT.sub(" ", verilog))


def top_module(verilog: str) -> str:
    """Return the name of the module that no other one holds. Among several such, the one called dut is taken."""
    code = _code(verilog)
    modules = re.findall(rf"\bmodule\s+({_NAME})", code)
    held = Counter(re.findall(rf"(?<![\w$.\\])({_NAME})\s+(?:#\s*\(|(?:{_NAME})\s*\()", code))
    roots = [name for name in modules if not held[name] and not name.startswith("\\")]
    if len(roots) == 1 or "dut" in roots:
        return roots[0] if len(roots) == 1 else "dut"
    found = f"{len(roots)} top modules ({', '.join(roots[:4])})" if roots else "no module"
    raise InputError(f"the Verilog holds {found}; give the one file that export wrote for this core")


def _has_signed_index(module: str) -> bool:
    """Whether an array's index is signed. Yosys takes a negative index for a large one, and a simulator for none."""
    arrays = re.findall(
        rf"({_NAME})\s*\[[^\[\]]+:[^\[\]]+\]\s*[;,]", " ".join(re.findall(r"\b(?:reg|wire)\b[^;=]*;", module))
    )
    declarations = re.findall(
        r"\bsigned\b\s*(?:\[[^\]]*\])?((?:(?!\b(?:input|output)\b)[^;=])*)", module.replace("$signed", "")
    )
    signed = {name for names in declarations for name in re.findall(_NAME, names)}
    for array in set(arrays):
        for index in re.findall(rf"(?<![\w$]){re.escape(array)}\s*\[((?:[^\[\]]|\[[^\[\]]*\])*)\]", module):
            names = set(re.findall(rf"(?<![\w$']){_NAME}", index)) if not re.search(r"[\[{$]", index) else set()
            if "$signed" in index or (names and names <= signed):
                return True
    return False


def check_source(verilog: str) -> None:
    """Raise `Inconclusive` if the text holds something that a simulator and Yosys read differently."""
    comments, code = " ".join(_COMMENT.findall(verilog)), _code(verilog)
    for text, patterns in ((comments, _IN_COMMENTS), (code, _IN_CODE)):
        for pattern, what in patterns.items():
            if found := re.search(pattern, text):
                raise Inconclusive(f"the Verilog has {what}: {found[0]}")
    if any(map(_has_signed_index, re.split(r"\bendmodule\b", code))):
        raise Inconclusive("the Verilog has an array with a signed index, which tools read in different ways")
