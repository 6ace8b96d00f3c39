"""Imports run down the layers, and each folder says what it is for."""

import ast
from importlib.util import resolve_name

import pytest
from cases import ROOT

LAYERS = [
    "_runtime",
    "_projection",
    "_exact",
    "_search",
    "_geometry",
    "_scatter",
    "_depths",
    "_tables",
    "_estimators",
    "_calibration",
    "_classification",
    "_outliers",
    "normal",
    "regions",
    "_two_samples",
    "stats",
    "_debiasing",
    "_screening",
    "_user_columns",
    "_outlier_report",
    "plot",
    "_moved",
    "__init__",
]
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.glob("drhd/**/*.py"))


def imported(path):
    """The full names of everything that a module imports."""
    for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            module = resolve_name(name, ".".join(path.parts[:-1]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_a_module_has_a_docstring_and_imports_only_from_below(path):
    assert ast.get_docstring(ast.parse((ROOT / path).read_text("utf-8")))
    allowed = LAYERS[: LAYERS.index(path.with_suffix("").parts[1]) + 1]
    ours = {name.split(".")[1] for name in imported(path) if name.startswith("drhd.")}
    assert ours <= set(allowed)


def test_the_reference_code_imports_nothing_from_drhd():
    names = list(imported((ROOT / "tests/naive.py").relative_to(ROOT)))
    assert "numpy" in names
    assert not any(name.startswith(("drhd", "cases")) for name in names)


CORE = ("_depths", "_calibration", "_classification", "_outliers", "_estimators")
# These take a frame apart, and say what each column holds, without reading any text.
FRAME_VALIDATION = ("drhd._tables.frames.", "drhd._tables.columns.")


@pytest.mark.parametrize(
    "path",
    [p for p in MODULES if p.parts[1] in CORE and p.name != "encoder.py"],
    ids=str,
)
def test_the_estimators_only_validate_frames(path):
    names = list(imported(path))
    assert not any(name.startswith("drhd._screening") for name in names)
    for name in names:
        if name.startswith("drhd._tables"):
            assert name.startswith(FRAME_VALIDATION)
