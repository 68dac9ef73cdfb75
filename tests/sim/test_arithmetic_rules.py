"""The prover's cells and algebra, against Icarus and Python's integers on every input."""

import itertools
import random
import re
from functools import cache

import pytest

from splinegate_golden import design_core
from splinegate_rtl import to_verilog
from splinegate_rtl.programs import run_tool
from splinegate_sim.arithmetic.algebra import ONE, Algebra, Inconclusive, Word, total
from splinegate_sim.arithmetic.bits import Logic, WordBit, any_of, bits_of, both, form_of, negation
from splinegate_sim.arithmetic.constants import after_reset, folded
from splinegate_sim.arithmetic.graph import Graph
from splinegate_sim.arithmetic.induction import lattice
from splinegate_sim.arithmetic.machine import Machine, start_of
from splinegate_sim.arithmetic.netlist import read_netlist
from splinegate_sim.arithmetic.rings import Rings
from splinegate_sim.arithmetic.rounding import Diagrams
from splinegate_sim.arithmetic.terms import Terms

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
# Unknown bits, and indices out of range.
EXPRESSIONS += ["rom[b - 1]", "rom[{a, b}]", "b[0] ? a : 3'bx", "partly", "a * 0 + rom[b] * 0", "a[b]", "rom[b] & a"]
EXPRESSIONS += ["({a, 1'b1} + {b, a[2]} + 0) >> 1", "a & 3'd5", "3'd2 | a", "1'b1 ? a : b"]
OUTPUTS = [(width, expression) for width in (2, 7) for expression in EXPRESSIONS]
PORTS = ", ".join(f"output [{width - 1}:0] y{k}" for k, (width, _) in enumerate(OUTPUTS))
CELLS = f"""
module dut(input clk, input [2:0] a, input [2:0] b, {PORTS});
  reg [2:0] chosen, partly, rom [0:5];
  always @* case (b) 1: chosen = a; 2, 5: chosen = ~a; 6: chosen = 3; default: chosen = b; endcase
  always @* begin partly = 3'bx; if (b[1]) partly = a; end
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
    netlist, algebra = folded(read_netlist(CELLS), {}), Algebra(-4, 3)
    assert len({part.kind for part in netlist.parts}) >= 26
    terms = Terms(Graph(netlist, [netlist.inputs[port] for port in "ab"], list(netlist.outputs.values())), algebra)
    machine, symbolic = Machine(terms), 0
    for given, *kinds in itertools.product(itertools.product(range(-4, 4), repeat=2), *[("known", "word", None)] * 2):
        values = [{"known": x % 8, "word": Word(algebra, {k: 1}), None: None}[kinds[k]] for k, x in enumerate(given)]
        outputs, (_, bit) = machine.clock((), *values)[0], evaluator(algebra, given)
        for value, output, digits in zip(outputs, OUTPUTS, truth[given[0] % 8 * 8 + given[1] % 8], strict=True):
            # One unknown bit makes a whole word unknown, but a word is never known where Icarus's is not.
            may_be_unknown = "x" in digits or kinds != ["known", "known"] or re.search(r"\+:|rom\[b\] &", output[1])
            for found, digit in zip(terms.bits(value, output[0]), digits[::-1], strict=True):
                assert (found is None and may_be_unknown) or str(bit(found)) == digit, (output, given, kinds)
                symbolic += isinstance(found, WordBit | Logic)
    assert symbolic > 50_000


@pytest.mark.parametrize("text", ["a / b", "a % b", "a ** b"])
def test_a_cell_with_no_rule_is_not_passed_over(text):
    netlist = read_netlist(f"module dut(input clk, input [2:0] a, b, output [2:0] y); assign y = {text}; endmodule")
    with pytest.raises(Inconclusive, match="no rule"):
        Graph(netlist, [], [netlist.outputs["y"]])


def random_arithmetic(dice, prefix):
    """Wires that sum, scale, truncate and join the inputs x0 and x1: their Verilog, and each one's name, width and
    value as a function of the values before it."""
    lines, rows = [], [("x0", 3, None), ("x1", 3, None)]
    for count in range(16):
        (a, wide, _), (b, other, _) = dice.choice(rows[-4:]), dice.choice(rows)
        kind, width, signed = (
            dice.choice(["+", "-", "*", "odd", "even", "join"]),
            dice.randint(2, 9),
            dice.random() < 0.7,
        )
        cut, factor = dice.randint(1, wide - 1), dice.randint(0, 63)

        def number_of(values, name, bits, signed=signed):
            return values[name] - ((signed and values[name] >> bits - 1) << bits)

        if kind in "+-*":
            right = f"6'd{factor}" if kind == "*" else b
            text = f"$signed({a}) {kind} $signed({right})" if signed else f"{a} {kind} {right}"
            operands = (a, wide), ("factor", 6) if kind == "*" else (b, other)
            exact = {"+": int.__add__, "-": int.__sub__, "*": int.__mul__}[kind]

            def rule(values, exact=exact, operands=operands, factor=factor, number_of=number_of):
                return exact(*(number_of(values | {"factor": factor}, *operand) for operand in operands))
        elif kind == "join":
            text, width = f"{{{b}[1], !{b}[0], {a}[{wide - 1}:{cut}]}}", wide - cut + 2

            def rule(values, a=a, b=b, cut=cut, low=wide - cut):
                return values[a] >> cut | (values[b] & 3 ^ 1) << low
        elif kind == "odd":
            text, width = f"{{{a}[{wide - 1}:{cut}], |{a}[{cut - 1}:0]}}", wide - cut + 1

            def rule(values, a=a, cut=cut):
                return values[a] >> cut << 1 | bool(values[a] % (1 << cut))
        else:
            text, width = f"{{{a}[{wide - 1}:{cut}], {a}[{cut}] && |{a}[{cut - 1}:0]}}", wide - cut + 1

            def rule(values, a=a, cut=cut):
                return values[a] >> cut << 1 | (values[a] >> cut & bool(values[a] % (1 << cut)))

        lines.append(f"wire [{width - 1}:0] {prefix}{count} = {text};")
        rows.append((f"{prefix}{count}", width, rule))
    return lines, rows[2:]


def test_forms_and_their_spans_hold_through_random_arithmetic():
    """Each wire is worked out on symbols, and beside that on integers for every input."""
    built = [random_arithmetic(random.Random(seed), f"w{seed}_") for seed in range(40)]
    lines, rows = ([one for own in built for one in own[part]] for part in (0, 1))
    outputs = "".join(f", output [{width - 1}:0] y_{name}" for name, width, _ in rows)
    lines += [f"assign y_{name} = {name};" for name, _, _ in rows]
    netlist = read_netlist(f"module dut(input clk, input [2:0] x0, x1{outputs}); {' '.join(lines)} endmodule")
    graph = Graph(
        netlist, [netlist.inputs["x0"], netlist.inputs["x1"]], [netlist.outputs[f"y_{row[0]}"] for row in rows]
    )
    terms = Terms(graph, algebra := Algebra(-4, 3))
    values = Machine(terms).clock((), Word(algebra, {0: 1}), Word(algebra, {1: 1}))[0]
    # The last wires first, so that each sum is followed back through others that have not been worked out.
    bits = [terms.bits(value, row[1]) for value, row in reversed(list(zip(values, rows, strict=True)))][::-1]
    forms = [None if None in own else form_of(algebra, own, signed=True) for own in bits]
    assert sum(form is not None for form in forms) > 0.9 * len(rows)
    spans = [form and algebra.span(form) for form in forms]
    for given in itertools.product(range(-4, 4), repeat=2):
        (value, bit), known = evaluator(algebra, given), {"x0": given[0] % 8, "x1": given[1] % 8}
        for (name, width, rule), own, form, span in zip(rows, bits, forms, spans, strict=True):
            known[name] = rule(known) % (1 << width)
            assert None in own or number(list(map(bit, own))) == known[name], name
            assert not form or span[0] <= value(form) == number(list(map(bit, own)), True) <= span[1], name


def ring_machine(text):
    """A module's machine at full rate, its rings, and its state after the reset."""
    netlist = read_netlist(text)
    outputs = [netlist.outputs[name] for name in ("o__valid", "o__payload")]
    netlist = after_reset(netlist, netlist.inputs["rst"][0], 1, {"o__ready": 1}, outputs)
    outputs = [netlist.outputs[name] for name in ("o__valid", "o__payload")]
    graph = Graph(netlist, [netlist.inputs["i__valid"], netlist.inputs["i__payload"]], outputs)
    return Machine(Terms(graph, Algebra(0, 1))), Rings(netlist, graph), lambda: start_of(graph, netlist.initial)


RINGS = {
    "predictor": {"edges": [14, 32, 52, 76], "coefficients": [-0.25, 0.125, -0.0625, 0.03125], "width": 8},
    "polyphase": {"taps": [k / 64 for k in range(1, 24)], "ratio": 1, "clocks": 8, "channels": 3, "width": 8},
    # Its queue is a FIFO, whose two pointers turn together.
    "chain": {
        "stages": [{"core": "polyphase", "taps": [k / 64 for k in range(1, 24)], "ratio": r} for r in ("3/2", "2")],
        "clocks": 8,
        "width": 8,
    },
}


def test_a_floor_of_a_few_digits_is_called_linear_only_if_it_is():
    rng, found = random.Random(1), []
    for _ in range(300):
        algebra, shift = Algebra(-8, 7), rng.randrange(1, 5)
        bits = [bit for sample in (0, 1) for bit in bits_of(Word(algebra, {sample: 1}), 4)]
        terms = [(rng.randint(-13, 13), form_of(algebra, [bit])) for bit in rng.sample(bits, rng.randint(1, 3))]
        form = total((rng.randint(-9, 9), {ONE: 1}), *terms)
        found.append(linear := algebra.linear_floor(form, shift))
        for samples in itertools.product(range(-8, 8), repeat=2) if linear is not None else ():
            values = {ONE: 1, **dict(enumerate(samples))}
            values |= {v: samples[min(q.form)] >> q.shift for v, q in algebra.quotients.items()}
            whole, floor = (sum(c * values[v] for v, c in one.items()) for one in (form, linear))
            assert floor == whole >> shift
    assert 30 < found.count(None) < 200


@pytest.mark.parametrize("core", RINGS)
def test_turning_the_rings_changes_no_output(core):
    machine, rings, start = ring_machine(to_verilog(design_core(core, **RINGS[core]), "dut", "stream").text)
    dice, plain, turned, results = random.Random(0), start(), start(), set()
    assert len(rings.rings) >= 3
    for clock in range(2500):
        inputs = int(dice.random() < 0.8), dice.randrange(256)
        (given, plain), (same, turned) = machine.clock(plain, *inputs), machine.clock(turned, *inputs)
        assert given == same
        turned = rings.turned(turned) if clock % 7 == 0 else turned
        results.add(given)
    assert turned != plain and len(results) > 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "pattern", "new"),
    [
        ("predictor", r"(?<=address == 4'd)11", "7"),
        ("predictor", r"(?<=address \+ 4'd)1", "2"),
        ("predictor", r"(\w+)_filled <= 1'b1", r"\1_filled <= \1_address != 11"),
        ("polyphase", r"(?<=history_row <= history_row )\+", "^"),
        ("polyphase", r"history_row(\[\d:0\])? - (history_age_rom0_data)", r"\2 - history_row"),
        ("polyphase", r"history_written <= ", "history_written <= history_row[0] && "),
    ],
)
def test_a_broken_ring_is_none(core, pattern, new):
    text = to_verilog(design_core(core, **RINGS[core]), "dut", "stream").text
    broken, count = re.subn(pattern, new, text, count=1)
    assert count and len(ring_machine(broken)[1].rings) == len(ring_machine(text)[1].rings) - 1


@pytest.mark.parametrize("fault", [None, "truncates", "ties go up", "wraps"])
def test_only_a_true_rounder_is_taken_for_one(fault):
    total = bits_of(Word(Algebra(-64, 63), {0: 1}), 7)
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
