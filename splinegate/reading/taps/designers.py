"""The files of filter designers, and source code. Each function returns a text's listings, or None if it is not its."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from splinegate_golden.errors import InputError

from .listing import Listing, iir, refuse_sections
from .tables import table_listings, without_comments

_FORMATS = {"hex": "hex", "bin": "binary", "dec": "decimal"}
_INTEGER_TYPE = re.compile(r"\b(?:u?int|q)(7|8|15|16|31|32)(?:_[tT])?\b|\b(short)\b")
_CAST = re.compile(r"\(\s*[A-Za-z_][\w ]{0,40}\)\s*(?=[-+.\d])")
_NAME = r"(?<![\w.])[A-Za-z_][\w.]{0,80}"
# No declaration is longer than so many characters, and no file of taps has more arrays than so many.
_DECLARATION, _MOST_ARRAYS = 300, 64
# A name, what stands between it and its value, such as a size or a type, and the bracket that opens the value.
_ARRAY = re.compile(
    rf"""(?:\A\s*|(?P<name>{_NAME})["']?(?P<size>(?:\s*\[[^\]\n]{{0,40}}\]){{0,4}})(?:\s*:[^=;\n]{{0,200}}:|\s+[A-Z_]+|\s*)[=:]\s*)"""
    rf"""(?:{_NAME}\s*\(\s*(?=[\[{{])|'(?={{))?(?P<open>[\[{{(])(?=[\s\[{{("']{{0,200}}(?:[-+.\d]|"""
    r"""[xXbB]?"[\dA-Fa-f]+"\s*[,)]|\w+\s*\)))"""
)
_ASSIGNMENT = re.compile(rf"(?m)({_NAME})\s*[\[(]\s*(\d{{1,9}})\s*[\])]\s*[<:]?=\s*([^;\n]{{0,80}})(?:;|$)")


def _stated(pattern: str, text: str) -> int | None:
    found = re.search(pattern, text, re.I | re.M)
    return int(found[1]) if found else None


def _matlab(text: str) -> list[Listing] | None:
    """MATLAB's .fcf has its facts in comments, and each list under a label such as Numerator."""
    label = r"(?im)^[ \t]*(numerator|denominator|sos matrix|scale values|lattice|ladder)[ \t]*:[ \t]*$"
    before, *parts = re.split(label, without_comments(text))
    if not parts:
        return None
    if re.search(r"^[-+.\d]", before.strip(), re.M):
        raise InputError(f"it has numbers above its first label, {parts[0]!r}")
    if lattice := [name for name in parts[::2] if name.lower() in ("lattice", "ladder")]:
        raise InputError(f"it holds a {lattice[0].lower()} structure's coefficients; export the direct form")
    form = re.search(r"(?i)coefficient format\s*:\s*(hex|bin|dec)", text)
    fixed = re.search(r"(?im)^%\s*numerator\s*:\s*([su])(\d{1,2}),(-?\d{1,3})\b", text)
    radix = _FORMATS[form[1].lower()] if form else None
    width, fraction = (int(fixed[2]) + (fixed[1] == "u"), int(fixed[3])) if fixed and radix != "decimal" else (None, 0)
    length = _stated(r"^%\s*filter length\s*:\s*(\d{1,9})", text) if len(parts) == 2 else None
    # In a cascade, a title and its underline stand between two lists.
    bodies = (re.sub(r"(?im)^[ \t]*((section|stage) #?\d+|-{3,})[ \t]*$", "", body).split() for body in parts[1::2])
    return [
        Listing(cells, name, "list", radix, width, fraction, length)
        for name, cells in zip(parts[::2], bodies, strict=True)
    ]


def _gnu_radio(text: str) -> list[Listing] | None:
    """gr_filter_design writes a key at the start of each row."""
    rows = {key.strip(): rest for key, _, rest in (line.partition(",") for line in text.replace('"', "").splitlines())}
    if "restype" not in rows:
        return None
    if rows["restype"].split(",")[0].strip() != "fir":
        raise iir(f"its restype is {rows['restype'][:20]!r}")
    cells = [cell.strip() for cell in rows.get("taps", "").rstrip(", ").split(",")]
    return [Listing(cells, "taps", "row", length=_stated(r'^"?ntaps"?,\s*"?(\d{1,9})', text))]


def _rew(text: str) -> list[Listing] | None:
    """Room EQ Wizard writes its facts, each with a comment, above a line that says that the data starts."""
    head, *data = re.split(r"(?im)^\*\s*data start\s*$", text, maxsplit=1)
    if not data:
        return None
    return [Listing(data[0].split(), "Data start", "list", length=_stated(r"^(\d{1,9})\s*// response length", head))]


def _ad9361(text: str) -> list[Listing] | None:
    """Analog Devices' .ftr has its settings in capitals, and then a transmit and a receive tap on each line."""
    if not re.search(r"(?m)^[TR]X \d+ GAIN -?\d+ (INT|DEC) \d", text):
        return None
    lines = re.sub(r"(?m)^(R|BW)?[TR]X .*", "", without_comments(text)).replace(" ", "").split()
    if len({line.count(",") for line in lines}) > 1:
        raise InputError("some of its lines have a tap for both directions, and some do not")
    columns = zip(*(line.split(",") for line in lines), strict=True)
    return [Listing(cells, name) for name, cells in zip(("TX", "RX"), columns, strict=False)]


def _closing(code: str, start: int) -> int:
    """Return the place of the bracket that closes the one at `start`."""
    depth = 0
    for bracket in re.finditer(r"[\[{(]|([\]})])", code[start:]):
        if not (depth := depth + (-1 if bracket[1] else 1)):
            return start + bracket.start()
    raise InputError("a list in it has no closing bracket, so the file may be cut short")


def _items(body: str) -> list[str]:
    """Return the items between two brackets. Commas separate them, or in MATLAB and NumPy, spaces or semicolons."""
    body = re.sub(r"\.\.\.[ \t]*\n", " ", body).strip().rstrip(",;")
    if "," in body and not re.search(r"\d\s+[-+.\d]\S", body):
        return [item.strip() for item in re.split(r"[,;]", body)]
    return re.split(r"\s*[,;]\s*|\s+", body)


def _array(code: str, text: str, found: re.Match[str], end: int) -> list[Listing]:
    """Return the listing of one array in source code, or one for each row of a nested array."""
    name, body = found["name"] or "", _CAST.sub("", code[found.start("open") + 1 : end])
    if operator := re.match(r"[ \t)'.]*([-+*/^])", code[end + 1 :]):
        raise InputError(f"an operator, {operator[1]}, follows its list; write the taps alone, and give --tap-scale")
    declared = _INTEGER_TYPE.search(
        re.split(r"[;\n]", code[max(0, found.start() - _DECLARATION) : found.start("open")])[-1]
    )
    width = declared and (16 if declared[2] else -(-int(declared[1]) // 8) * 8)
    rows = re.findall(r"[\[{]([^\[\]{}]*)[\]}]", body)
    if rows and re.sub(r"[\[{][^\[\]{}]*[\]}]|[\s,']", "", body):
        raise InputError(f"its array {name[:40]!r} mixes numbers and lists")
    if not rows and len(lines := body.strip().rstrip(";").split(";")) > 1 and len(_items(lines[0])) > 1:
        rows = lines
    if len(rows) > 1 and any(len(_items(row)) > 1 for row in rows):
        listings = [Listing(_items(row), f"{name} {k}".strip(), "array", width=width) for k, row in enumerate(rows, 1)]
        refuse_sections([one.plain for one in listings])
        return listings
    size = (found["size"] or "").strip("[] ")
    length = (
        int(size)
        if size.isdigit()
        else size.isidentifier() and _stated(rf"#define\s+{size}\s+\(?(\d{{1,9}})\)?\s*$", text)
    )
    return [Listing(_items(",".join(rows) or body), name, "array", width=width, length=length or None)]


def _source_code(text: str) -> list[Listing] | None:
    """Arrays with their values in brackets, as in C, Python, MATLAB, JSON, Verilog and VHDL."""
    if re.search(r"\{[^{}]*#\s*el(se|if)", text):
        raise InputError("it has #else inside a list; keep one of the two branches")
    macros_as_arrays = re.sub(r"#define[ \t]+(\w+)[\s\\]{1,80}\{", r"\1 = {", text).replace("\\\n", "\n")
    code, listings, end, arrays = without_comments(macros_as_arrays), list[Listing](), -1, 0
    for found in _ARRAY.finditer(code):
        if found.start("open") > end:
            end = _closing(code, found.start("open"))
            listings += _array(code, text, found, end)
            if (arrays := arrays + 1) > _MOST_ARRAYS:
                raise InputError(f"it has more arrays than the limit of {_MOST_ARRAYS}; copy the taps to a file")
    if listings and not listings[0].name and len(listings) == 1 and re.search(r"\d", code[end + 1 :].split("dtype")[0]):
        return None
    return listings or None


def _assignments(text: str) -> list[Listing] | None:
    """One statement for each tap, such as h[3] = 0.25, in any order."""
    arrays: dict[str, list[tuple[int, str]]] = {}
    for name, index, value in _ASSIGNMENT.findall(without_comments(text)):
        arrays.setdefault(name, []).append((int(index), _CAST.sub("", value).strip(" \t,")))
    for name, entries in arrays.items():
        entries.sort()
        if entries[0][0] > 1 or any(later != index + 1 for (index, _), (later, _) in pairwise(entries)):
            raise InputError(f"it does not give each element of {name[:40]!r} exactly once")
    return [Listing([value for _, value in entries], name, "array") for name, entries in arrays.items()] or None


_KINDS: tuple[Callable[[str], list[Listing] | None], ...] = (
    _matlab,
    _gnu_radio,
    _rew,
    _ad9361,
    _source_code,
    _assignments,
)


def text_listings(text: str, suffix: str, *, is_dump: bool) -> list[Listing]:
    """Return the listings of a text that is no memory file with addresses or statements."""
    if suffix == "sos" or re.search(r"(?i)discrete-time iir filter", text):
        raise iir("it is a .sos file of second-order sections" if suffix == "sos" else "its header says so")
    for kind in _KINDS:
        if (listings := kind(text)) is not None:
            return listings
    return [replace(one, is_memory=is_dump) for one in table_listings(text, suffix, is_dump=is_dump)]
