"""Every docstring example and Python block in the docs runs, and links resolve."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from cases import ROOT
from guides import PAGES, examples

import drhd

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (drhd, drhd.normal, drhd.plot, drhd.regions, drhd.stats)
    for name in module.__all__
}


def docstrings():
    """The distinct docstrings of public names and of the methods that we define."""
    found = {thing.__doc__: name for name, thing in PUBLIC.items()}
    for name, thing in PUBLIC.items():
        for method, code in inspect.getmembers(thing, inspect.isfunction):
            if code.__module__.startswith("drhd") and ">>>" in (code.__doc__ or ""):
                found[code.__doc__] = f"{name}.{method}"
    return [pytest.param(text, id=name) for text, name in found.items()]


@pytest.mark.parametrize("text", docstrings())
def test_docstring_examples(text):
    example = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 0 == failed


NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?")


@pytest.mark.filterwarnings("ignore:Port 8787")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_prints_what_it_shows_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for match, printed in examples(page):
        plt.close("all")
        shown = match["output"] or ""
        # Loose, because scikit-learn's releases scale the MCD differently.
        numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
        assert numbers[0] == pytest.approx(numbers[1], rel=0.15, abs=0.02)
        assert re.findall("[A-Za-z]+", printed) == re.findall("[A-Za-z]+", shown)
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (path := page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()


def test_the_citation_has_the_version():
    assert f"\nversion: {drhd.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        "utf-8"
    )


def test_the_paper_page_names_tests_that_exist():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    named = re.findall(r"`(test_\w+)`", page)
    assert len(named) > 10
    assert [name for name in named if f"def {name}(" not in tests] == []
