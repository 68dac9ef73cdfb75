"""The manual's `sh` and `python` blocks run, and so do the examples. Blocks marked `text` are not run."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import api_page
from splinegate_rtl.programs import find_tool, run_tool

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_a_pages_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_tool([sys.executable, "examples/recordings.py"], tmp_path)
    for kind, text in blocks(page):
        if kind == "toml":
            (tmp_path / "shown.toml").write_text(text)
            text = "splinegate export shown.toml"
        for program, *words in [["python", "-c", text]] if kind == "python" else map(shlex.split, text.splitlines()):
            run_tool([find_tool(program), *words], tmp_path)  # raises unless the exit status is 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("own_design", "rose at 9250"),
        ("own_bench", "1 test passed"),
        ("two_clocks", r"(ppm: SINAD [89]\d\.\d dB\n.*){3}3 tests passed"),
        ("compress_restore", r"8:1 +\d{3} +\d{2,3}\n"),
        ("radar_orbit", "bias"),
    ],
)
def test_examples(name, words, tmp_path):
    assert re.search(words, run_tool([sys.executable, ROOT / "examples" / f"{name}.py"], tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\(([^)#\s]*)#?([^)\s]*)\)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    ):
        assert (target := page.parent / (path or page.name)).exists()
        assert not anchor or anchor in anchors(target)


def test_the_api_page_has_every_public_name_as_its_docstring_tells_it():
    assert sorted(" ".join(api_page.JOBS.values()).split()) == sorted(api_page.public_names())
    assert api_page.PAGE.read_text("utf-8") == api_page.page(), "run: python tests/api_page.py"


@pytest.mark.parametrize(
    ("term", "page"),
    [
        ("decimator", "converters"),
        ("polyphase", "cores/polyphase"),
        ("half-band", "cores/polyphase"),
        ("farrow", "cores/resampler"),
        ("fractional delay", "cores/resampler"),
        ("coefficient reload", "reloading"),
    ],
)
def test_the_fields_word_stands_at_the_top_of_its_page(term, page):
    assert term in (ROOT / "docs" / f"{page}.md").read_text("utf-8")[:400].lower()
