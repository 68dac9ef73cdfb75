"""The prover's cells and algebra, against Icarus and Python's integers on every input."""

import itertools
import random
from functools import cache

import pytest

from splinegate_rtl.programs import run_tool
from splinegate_sim.arithmetic.algebra import ONE, Algebra, Inconclusive
from splinegate_sim.arithmetic.bits import Logic, WordBit, any_of, bits_of, both, form_of, negation, plain_bits
from splinegate_sim.arithmetic.cells import Cell
from splinegate_sim.arithmetic.induction import lattice
from splinegate_sim.arithmetic.machine import Machine
from splinegate_sim.arithmetic.netlist import read_netlist
from splinegate_sim.arithmetic.rounding import Diagrams

LOGIC = {
    "not": lambda a: 1 - a,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "any": lambda *row: max(row),
    "mux": lambda choice, low, high: high if choice else low,
}


def evaluator(algebra, samples):
    """The values of forms and of bits, for these samples."""

    @cache
    def variable(v):
        if v >= ONE:
            return 1 if v == ONE else samples[v]
        form, shift, low, high = algebra.quotients[v]
        number = value(form)
        if high:
            result = int(number > 0)
        elif low == -1 << shift:
            result = int(number > 1 << shift)
        else:
            result = number >> shift
        assert low <= (result << shift) - number <= high
        return result

    def value(form):
        return sum(c * variable(v) for v, c in form.items())

    def bit(one):
        if isinstance(one, Logic):
            return LOGIC[one.operation](*map(bit, one.inputs))
        return value(one.word.form) >> one.place & 1 if isinstance(one, WordBit) else one

    return value, bit


def number(bits, signed=False):
    return sum(bit << k for k, bit in enumerate(bits)) - ((signed and bits[-1]) << len(bits))


SIGNS = [("a", "b"), ("$signed(a)", "$signed(b)"), ("$signed(a)", "b"), ("a[1:0]", "$signed(b)")]
BINARY = ["+", "-", "*", "&", "|", "^", "~^", "==", "!=", "<", "<=", ">", ">=", "&&", "||", "<<", ">>", "<<<", ">>>"]
EXPRESSIONS = [f"{a} {operator} {b}" for operator in BINARY for a, b in SIGNS]
EXPRESSIONS += [f"{operator}{a}" for operator in "-~!&|^+" for a in ("a", "$signed(a)")]
EXPRESSIONS += ["b[0] ? a : b", "a[b +: 2]", "a[$signed(b) +: 2]", "{a, 1'b1} + {b, a[2]}", "chosen", "rom[b]"]
OUTPUTS = [(width, expression) for width in (2, 7) for expression in EXPRESSIONS]
PORTS = ", ".join(f"output [{width - 1}:0] y{k}" for k, (width, _) in enumerate(OUTPUTS))
CELLS = f"""
module dut(input clk, input [2:0] a, input [2:0] b, {PORTS});
  reg [2:0] chosen, rom [0:5];
  always @* case (b) 1: chosen = a; 2, 5: chosen = ~a; 6: chosen = 3; default: chosen = b; endcase
  initial begin rom[0] = 5; rom[1] = 0; rom[2] = 7; rom[3] = 1; rom[4] = 2; rom[5] = 6; end
  {"".join(f"assign y{k} = {expression};" for k, (_, expression) in enumerate(OUTPUTS))}
endmodule
"""
EVERY_INPUT = f"""
module bench;
  integer k;
  dut cells(.a(k[5:3]), .b(k[2:0]));
  initial for (k = 63; k >= 0; k = k - 1)
    #1 $display("{" %b" * len(OUTPUTS)}", {", ".join(f"cells.y{k}" for k in range(len(OUTPUTS)))});
endmodule
"""


def test_each_cells_rule_agrees_with_icarus_on_every_input(tmp_path, icarus):
    (tmp_path / "cells.v").write_text(CELLS + EVERY_INPUT)
    run_tool(["iverilog", "-o", "sim", "cells.v"], tmp_path)
    truth = [line.split() for line in run_tool(["vvp", "-n", "sim"], tmp_path).splitlines()][::-1]
    netlist, algebra, names = read_netlist(CELLS), Algebra(-4, 3), [f"y{k}" for k in range(len(OUTPUTS))]
    assert len({part.kind for part in netlist.parts}) >= 27
    machine, symbolic = Machine(netlist, algebra, names), 0
    for (a, b), *kinds in itertools.product(itertools.product(range(-4, 4), repeat=2), *[("known", "word", None)] * 2):
        for index, (port, kind, given) in enumerate(zip("ab", kinds, (a, b), strict=True)):
            rows = {"known": plain_bits(given, 3), "word": bits_of(algebra, {index: 1}, 3), None: [None] * 3}
            machine.drive(port, rows[kind])
        _, bit = evaluator(algebra, (a, b))
        for name, output, digits in zip(names, OUTPUTS, truth[a % 8 * 8 + b % 8], strict=True):
            for found, digit in zip(machine.read(name), digits[::-1], strict=True):
                unknown = found is None and (digit == "x" or kinds != ["known", "known"] or "+:" in output[1])
                assert unknown or str(bit(found)) == digit, (output, a, b, kinds)
                symbolic += isinstance(found, WordBit | Logic)
    assert symbolic > 50_000


@pytest.mark.parametrize("text", ["a / b", "a % b", "a ** b"])
def test_a_cell_with_no_rule_is_not_passed_over(text):
    netlist = read_netlist(f"module dut(input clk, input [2:0] a, b, output [2:0] y); assign y = {text}; endmodule")
    with pytest.raises(Inconclusive, match="no rule"):
        Machine(netlist, Algebra(0, 1), ["y"])


@pytest.mark.parametrize("seed", range(40))
def test_forms_and_their_spans_hold_through_random_arithmetic(seed):
    """Each row is built on symbols, and beside that on integers for every input."""
    dice, algebra = random.Random(seed), Algebra(-4, 3)
    inputs = list(itertools.product(range(-4, 4), repeat=2))
    rows = [(bits_of(algebra, {k: 1}, 3), [plain_bits(given[k], 3) for given in inputs]) for k in range(2)]
    for _ in range(16):
        (a, xs), (b, ys) = dice.choice(rows[-4:]), dice.choice(rows)
        kind, width, signed = dice.choice(["$add", "$sub", "$mul", "odd", "even", "join"]), dice.randint(2, 9), seed % 3
        cut = dice.randint(1, len(a))
        if kind == "$mul":
            b = plain_bits(dice.randint(-20, 20), 6)
            ys = [b] * len(inputs)
        if kind[0] == "$":
            sizes = {"Y_WIDTH": width, "B_WIDTH": len(b), "A_SIGNED": signed, "B_SIGNED": signed}
            exact = {"$add": int.__add__, "$sub": int.__sub__, "$mul": int.__mul__}[kind]
            pairs = ((number(x, bool(signed)), number(y, bool(signed))) for x, y in zip(xs, ys, strict=True))
            rows.append((Cell(algebra, kind, sizes).rule(a, b), [plain_bits(exact(*pair), width) for pair in pairs]))
        elif kind == "odd":
            rows.append(([any_of(a[:cut]), *a[cut:]], [[max(x[:cut]), *x[cut:]] for x in xs]))
        elif kind == "even" and cut < len(a):
            rounded = [[x[cut] & max(x[:cut]), *x[cut + 1 :]] for x in xs]
            rows.append(([both(a[cut], any_of(a[:cut])), *a[cut + 1 :]], rounded))
        else:
            joined = [[*x[cut - 1 :], 1 - y[0], *y[1:3]] for x, y in zip(xs, ys, strict=True)]
            rows.append(([*a[cut - 1 :], negation(b[0]), *b[1:3]], joined))
    forms = [form_of(algebra, bits, signed=True) for bits, _ in rows]
    spans = [algebra.span(form) for form in forms]
    for k, given in enumerate(inputs):
        value, bit = evaluator(algebra, given)
        for (bits, known), form, (low, high) in zip(rows, forms, spans, strict=True):
            assert list(map(bit, bits)) == known[k] and low <= value(form) == number(known[k], True) <= high


@pytest.mark.parametrize("fault", [None, "truncates", "ties go up", "wraps"])
def test_only_a_true_rounder_is_taken_for_one(fault):
    total = bits_of(Algebra(-64, 63), {0: 1}, 7)
    whole = total[2:] if fault == "ties go up" else [both(total[2], any_of(total[:2])), *total[3:]]
    whole = [0, *whole[1:]] if fault == "truncates" else whole
    outside = 0 if fault == "wraps" else Logic("xor", whole[3], whole[4])
    result = [*(Logic("mux", outside, bit, negation(whole[4])) for bit in whole[:3]), whole[4]]
    assert Diagrams().fractions(result, total, range(-4, 7), wraps=False) == ([] if fault else [2])


@pytest.mark.parametrize("seed", range(10))
def test_a_lattices_basis_spans_the_same_points_in_any_order(seed):
    dice, size = random.Random(seed), 8
    vectors = [{row: c for row in range(3) if (c := dice.choice([0, 2, -4, 6, 3]))} for _ in range(2)]
    vectors += [{row: size} for row in range(3)]

    def points(among):
        return {
            tuple(
                sum(k * vector.get(row, 0) for k, vector in zip(times, among, strict=True)) % size for row in range(3)
            )
            for times in itertools.product(range(size), repeat=len(among))
        }

    assert lattice(vectors) == lattice(vectors[::-1])
    assert points(list(lattice(vectors).values())) == points(vectors[:2])
