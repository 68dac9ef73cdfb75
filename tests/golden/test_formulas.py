from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splinegate_golden import InputError
from splinegate_golden.formulas.curves import Curves
from splinegate_golden.formulas.parsing import parse
from splinegate_golden.formulas.terms import FUNCTIONS, Tape, inputs

T = np.array([0.2, 0.45, 0.8])


def test_precedence_and_constants():
    curves = Curves("-t**2, 2^-t^2, 1-t-t/2/4, atan2(t, 2)*pi, 1e-3*e, " + "+".join(["t"] * 500))
    expected = [-(T**2), 2 ** -(T**2), 1 - T - T / 8, np.arctan2(T, 2) * np.pi, 1e-3 * np.e + 0 * T, 500 * T]
    np.testing.assert_allclose(curves(T).T, expected)


@pytest.mark.parametrize("name", [*FUNCTIONS, "t**"])
def test_every_derivative_against_differences(name):
    curves = Curves([f"{name}(t*t, 0.9-t)" if name in ("atan2", "hypot", "min", "max") else f"{name}(t*t)"])
    for nu in (0, 1):
        np.testing.assert_allclose(
            curves(T, nu + 1), (curves(T + 1e-6, nu) - curves(T - 1e-6, nu)) / 2e-6, rtol=1e-6, atol=1e-8
        )


def test_any_word_can_be_a_name():
    names = dict(zip(("lambda", "µ", "e"), inputs(3), strict=True))
    assert Tape([parse("lambda * µ - e + 1e1", names)], 3).at([2.0, 3.0, 1.0]) == [15]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "only arithmetic"),
        ("exit()", "unknown function 'exit'"),
        ("t.real", "not plain"),
        ("t if t else 1", "not plain"),
        ("[t]", "only arithmetic"),
        ("t # note", "only arithmetic"),
        ("2t", "not plain"),
        ("1j", "not plain"),
        ("", "not plain"),
        ("sinn(t)", "did you mean 'sin'"),
        ("x + 1", "unknown name 'x'"),
        ("sin(t, t)", "takes 1 argument"),
        ("9**9**9**9", "not a finite number"),
        ("sin(" * 40 + "t" + ")" * 40, "nested"),
        ("(" * 900 + "t" + ")" * 900, "nested"),
        ("-" * 1900 + "t", "nested"),
        ("t+" * 2000 + "t", "longer than"),
    ],
)
def test_what_is_not_arithmetic_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        Curves([text])


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"t12.e_()+-*/^, j", "sin", "max", "1e999", "0x", "if", "²"]), max_size=9))
def test_any_text_gives_finite_numbers_or_a_clear_error(pieces):
    with suppress(InputError):
        assert np.isfinite(Curves("".join(pieces))(T)).all()
