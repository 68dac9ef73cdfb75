"""Text to terms. Python's parser gives the tree; only arithmetic and listed functions pass, and nothing is run."""

import ast
import difflib
import keyword
import math
import re
import warnings
from collections.abc import Mapping

from ..errors import InputError
from .terms import FUNCTIONS, Term, apply, as_term

MAX_LENGTH, MAX_DEPTH = 2000, 30
CONSTANTS = {"pi": math.pi, "e": math.e}

_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_BINARY = ("atan2", "hypot", "min", "max")


def check_name(name: object) -> None:
    """A name that a formula can use for a state or a parameter."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w{0,63}", name) or name == "t":
        raise InputError(f"{name!r} cannot be a name: use up to 64 letters, digits and underscores, and not 't'")


def split_list(text: str) -> list[str]:
    """The formulas of a list with commas between them; ``none`` is the empty list."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a list of formulas is longer than the limit of {MAX_LENGTH} characters")
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [] if text.strip().lower() == "none" else [part.strip() for part in parts]


def parse(text: str, names: Mapping[str, Term]) -> Term:
    """The term for a formula in these names. Both ``**`` and ``^`` raise to a power.

    >>> parse("2^3 + cos(0)", {}).value
    9.0
    """
    shown = repr(text if len(text) <= 60 else text[:57] + "...")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula {shown} is longer than the limit of {MAX_LENGTH} characters")
    if stray := re.search(r"[^\w\s.,()+\-*/^]", text):
        raise InputError(f"the formula {shown} holds {stray[0]!r}; only arithmetic and maths functions are allowed")
    # Names go to the parser as numbered ones, so that `lambda` and `µ` are names like any other.
    words: list[str] = []

    def numbered(word: re.Match[str]) -> str:
        words.append(word[0])
        return f"_{len(words) - 1}"

    source = re.sub(r"(?<![\w.])[^\W\d]\w*", numbered, " ".join(text.replace("^", "**").split()))

    def unknown(kind: str, word: str, known: list[str]) -> InputError:
        close = [] if keyword.iskeyword(word) else difflib.get_close_matches(word, known, 1)
        cure = f"did you mean {close[0]!r}?" if close else f"known are {', '.join(known[:24])}"
        return InputError(f"the formula {shown} has the unknown {kind} {word!r}; {cure}")

    def build(node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise RecursionError
        # A long sum or product is a chain down the left, and no nesting.
        chain = []
        while isinstance(node, ast.BinOp) and type(node.op) in _SYMBOLS:
            chain.append((_SYMBOLS[type(node.op)], build(node.right, depth + 1)))
            node = node.left
        term = atom(node, depth)
        for symbol, right in reversed(chain):
            term = apply(symbol, term, right)
            if term.operation == "number" and not math.isfinite(term.value):
                raise OverflowError
        return term

    def atom(node: ast.expr, depth: int) -> Term:
        match node:
            case ast.Constant(value=int() | float() as number) if math.isfinite(number):
                return as_term(number)
            case ast.Name(id=label):
                if (word := words[int(label[1:])]) not in names and word not in CONSTANTS:
                    raise unknown("name", word, [*names, *CONSTANTS])
                return names[word] if word in names else as_term(CONSTANTS[word])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return apply("*", -1 if isinstance(sign, ast.USub) else 1, build(operand, depth + 1))
            case ast.Call(func=ast.Name(id=label), args=arguments, keywords=[]):
                word = words[int(label[1:])]
                if (function := _ALIASES.get(word, word)) not in FUNCTIONS:
                    raise unknown("function", word, list(FUNCTIONS))
                if len(arguments) != (count := 1 + (function in _BINARY)):
                    raise InputError(f"in the formula {shown}, {word} takes {count} argument{'s' * (count > 1)}")
                return apply(function, *(build(argument, depth + 1) for argument in arguments))
        raise SyntaxError

    try:
        with warnings.catch_warnings(action="ignore"):
            return build(ast.parse(source, mode="eval").body, 0)
    except InputError:
        raise
    except OverflowError:
        raise InputError(f"the formula {shown} holds a constant that is not a finite number") from None
    except (RecursionError, MemoryError):
        raise InputError(f"the formula {shown} is nested deeper than the limit of {MAX_DEPTH}") from None
    except (SyntaxError, ValueError) as error:
        cause = (
            "is nested too deeply" if "nested" in str(error) else "is not plain arithmetic; write it like 2*sin(t)**2"
        )
        raise InputError(f"the formula {shown} {cause}") from None
