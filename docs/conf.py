"""Sphinx's settings. Nothing here needs a network, to build or to read."""

from pathlib import Path

import drhd

project, release = "drhd", drhd.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_templates", "examples"]
templates_path = ["_templates"]
default_role = "literal"
smartquotes = False  # quoted words in the docstrings are Python strings
myst_heading_anchors = 2

autosummary_ignore_module_all = False
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Inherited docstrings link into scikit-learn's own site.
suppress_warnings = ["ref.ref", "ref.term"]
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "default_thumb_file": str(Path(__file__).parent / "images/heat_maps.png"),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"drhd {release}"
html_show_copyright = html_show_sourcelink = False
html_sidebars = {"index": [], "benchmarks": [], "paper": [], "architecture": []}


def skip_routing(app, what, name, member, skip, options):
    """Leave out scikit-learn's metadata routing, which these estimators do not use."""
    return True if name.endswith(("_request", "_routing")) else None


def setup(app):
    app.connect("autodoc-skip-member", skip_routing)
