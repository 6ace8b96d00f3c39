"""Every docstring example and Python block in the docs runs, and links resolve."""

import doctest
import inspect
import re
from decimal import Decimal

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import ROOT, skewed
from guides import EXAMPLE, PAGES, examples
from naive import circle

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


def agrees(printed, shown):
    """Whether the words and whole numbers are equal, and decimals but for a last digit.

    An example whose output varies more between machines or releases must print less.
    """
    words = [NUMBER.sub(" # ", text).split() for text in (printed, shown)]
    if words[0] != words[1]:
        return False
    for pair in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        first, second = map(Decimal, pair)
        # NumPy drops the zeros at the end of a decimal.
        last_place = min(first.as_tuple().exponent, second.as_tuple().exponent)
        tolerance = Decimal(10) ** last_place if last_place != 0 else 0
        if abs(first - second) > tolerance or (first == 0) != (second == 0):
            return False
    return True


@pytest.mark.parametrize(
    ("printed", "shown", "is_same"),
    [
        ("[0.727 0.28 ]", "[0.726 0.281]", True),
        ("1.653091e+09", "1.653092e+09", True),
        ("0.727", "0.725", False),
        ("0.   ", "0.003", False),
        ("0.000", "0.001", False),
        ("58%", "59%", False),
        ("row 80: alcohol", "row 81: alcohol", False),
        ("row 80: alcohol", "row 80: ash", False),
        ("1 2", "1", False),
    ],
)
def test_outputs_are_compared_to_the_digit(printed, shown, is_same):
    assert agrees(printed, shown) == is_same


@pytest.mark.filterwarnings("ignore:Port 8787")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_prints_what_it_shows_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for match, printed in examples(page):
        plt.close("all")
        shown = match["output"] or ""
        assert agrees(printed, shown), f"It prints\n{printed}and shows\n{shown}"
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall("^##? (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", h.replace(" ", "-")) for h in headings
            ]


@pytest.mark.parametrize("delta", [0.01, 0.1, 0.6])
def test_the_method_on_the_architecture_page_is_the_packages(delta):
    namespace = {}
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    exec(EXAMPLE.search(page)["code"], namespace)
    robust_depth = namespace["robust_depth"]
    X, Z = skewed(40, 2)
    depths, best_directions = drhd.RobustHalfspaceDepth(delta).fit(X).explain(Z)

    directions = circle(np.linspace(0, 2 * np.pi, 200))
    for z, depth, best in zip(Z, depths, best_directions, strict=True):
        assert robust_depth(X, z, delta, [best]) == pytest.approx(depth, rel=1e-9)
        assert robust_depth(X, z, delta, directions) >= depth * (1 - 1e-3)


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
