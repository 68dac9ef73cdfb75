"""Each release's designs, files, ports, flags, names and JSON keys still hold. snapshot.py records them."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
import snapshot

from splinegate import load_design, save_design
from splinegate_golden import FirDesign

RELEASES = {path.parent: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/promises.json")}


def promised(section):
    """A test case for each promise of this kind, from every release."""
    cases = []
    for folder, promises in sorted(RELEASES.items()):
        slow = json.loads((folder / "asked.json").read_text())["slow commands"]
        for key, promise in promises.get(section, {}).items():
            marks = [pytest.mark.slow] if key in slow else []
            cases.append(pytest.param(folder, key, promise, id=f"{folder.name}: {key}", marks=marks))
    return pytest.mark.parametrize(("folder", "key", "promise"), cases)


def assert_kept(now, promise, where="result"):
    """Tables may gain keys. Floats may differ as solvers do from one processor to the next; all else is exact."""
    if isinstance(promise, dict):
        for key, item in promise.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_kept(now[key], item, f"{where}.{key}")
    elif isinstance(promise, list):
        assert len(now) == len(promise), where
        for index, pair in enumerate(zip(now, promise, strict=True)):
            assert_kept(*pair, f"{where}[{index}]")
    elif isinstance(promise, float):
        # A bound is a small difference of weights at full scale, where the solver's last digits are a part of an LSB.
        assert now == pytest.approx(promise, rel=1e-6, abs=0.01 if where.endswith("bound_lsb") else 1e-9), where
    else:
        assert now == promise, where


@pytest.mark.sampled(every=4)
@promised("designs")
def test_designs_keep_their_bits_fingerprint_and_datasheet(folder, key, promise):
    assert_kept(snapshot.named_design(json.loads(key)), promise)


@pytest.mark.sampled(every=3)
@promised("ports")
def test_cores_keep_exactly_their_ports(folder, key, promise):
    assert snapshot.ports(json.loads(key), promise) == promise


@promised("components")
def test_components_keep_their_class_latency_and_ports(folder, key, promise):
    assert snapshot.component(json.loads(key)) == promise


@pytest.mark.sampled(every=2)
@promised("design files")
def test_design_files_open_whole_and_can_be_saved_again(folder, key, promise, tmp_path):
    assert_kept(snapshot.design_file(folder / "designs" / key), promise)
    loaded = load_design(folder / "designs" / key)
    save_design(tmp_path / key, loaded.design, limits=loaded.limits, period=loaded.period)
    assert_kept(snapshot.design_file(tmp_path / key), promise)


@promised("problem files")
def test_problem_files_open_whole(folder, key, promise):
    assert_kept(snapshot.problem_file(folder / "problems" / key), promise)


@pytest.mark.sampled(every=6)
@promised("commands")
def test_commands_keep_their_json(folder, key, promise, command):
    snapshot.write_recordings(folder)
    now = snapshot.json_types(command(key, "--json").json)
    if key == "doctor":  # a cure is text or null, as the machine has it
        now["tools"][0]["cure"] = promise["tools"][0]["cure"]
    assert_kept(now, promise)


@promised("flags")
def test_commands_keep_their_flags(folder, key, promise):
    assert_kept(snapshot.flags()[key], promise)


@pytest.mark.parametrize("folder", sorted(RELEASES), ids=lambda folder: folder.name)
def test_public_names_take_the_same_calls(folder):
    names = snapshot.public_names()
    for name, promise in RELEASES[folder]["names"].items():
        now = names[name]
        assert now["positional"][: len(promise["positional"])] == promise["positional"], name
        assert set(now["required"]) <= set(promise["required"]), name
        # The abstract `Design` cannot be called. What it offered is pinned in each of its cores.
        if name != "splinegate_golden.Design":
            assert set(promise["keywords"]) <= {*now["keywords"], *now["positional"]}, name
            assert set(promise["attributes"]) <= set(now["attributes"]), name


def test_a_new_option_changes_the_fingerprint_only_when_it_is_used():
    @dataclass(frozen=True, kw_only=True)
    class Later(FirDesign):
        shiny: bool = False

    assert Later().fingerprint == FirDesign().fingerprint != Later(shiny=True).fingerprint
