"""Every docstring example, script and Python block in the docs runs; links resolve."""

import doctest
import inspect
import re
import runpy

import pytest
from cases import ROOT

import drhd

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda p: p.name
)
def test_example_scripts(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"\d", output)
    assert "nan" not in output.split()


@pytest.mark.filterwarnings("ignore:Port 8787")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_runs_and_its_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, page.name, "exec"), namespace)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (path := page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    # An entry is a call at the start of a line or of a code span, or a bare class.
    listed = set(re.findall(r"(?:^|`)([\w.]+)[(`]", page, re.MULTILINE))
    assert {name.removeprefix("drhd.") for name in PUBLIC} - listed == set()


def test_the_paper_page_names_tests_that_exist():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    named = re.findall(r"`(test_\w+)`", page)
    assert len(named) > 10
    assert [name for name in named if f"def {name}(" not in tests] == []
