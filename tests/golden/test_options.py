"""The table of options is all that the checks, the command line and the design file know."""

from dataclasses import fields, replace

import pytest

from splinegate import load_design, save_design
from splinegate_golden import InputError, Note, design_core
from splinegate_golden.cores import CORES, VariableCicDesign
from splinegate_golden.options import OPTIONS, Whole


def test_the_table_holds_exactly_the_designs_fields():
    assert {field.name for kind in (*CORES.values(), VariableCicDesign) for field in fields(kind)} == set(OPTIONS)


@pytest.mark.parametrize("core", CORES)
def test_every_option_refuses_what_is_past_its_limits(core):
    needed = {"stages": [{"core": "cic"}]} if core == "chain" else {}
    for field in fields(CORES[core]):
        option = OPTIONS[field.name].of(core)
        wrong = [object(), "{text}", float("nan")]
        if isinstance(option.limits, Whole):
            wrong += [option.limits.low - 1, 10**12, True, 2.5]
        for value in wrong:
            with pytest.raises(InputError, match=option.flag):
                design_core(core, **needed | {option.name: value})


def test_a_changed_entry_reaches_the_check_the_help_and_the_file(monkeypatch, tmp_path):
    monkeypatch.setitem(OPTIONS, "n", replace(OPTIONS["n"], limits=Whole(2, 20), meaning="the spacing"))
    with pytest.raises(InputError, match="from 2 to 20"):
        design_core("fir", n=21)
    assert OPTIONS["n"].help() == "The spacing (2 to 20).  [16]"
    save_design(tmp_path / "d.toml", design_core("fir"))
    assert "# the spacing\n" in (tmp_path / "d.toml").read_text()


def test_an_option_with_no_meaning_is_named_unless_an_override_took_its_meaning(tmp_path, recwarn):
    save_design(tmp_path / "d.toml", design_core("extrapolator", order=3))
    assert load_design(tmp_path / "d.toml", weights="thesis").design.order is None and not recwarn
    with pytest.warns(Note, match="order is left out"):
        design_core("approximator", order=3)
