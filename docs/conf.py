"""Sphinx's settings. Nothing here needs a network, to build or to read."""

import sys
from pathlib import Path

import drhd

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project, release = "drhd", drhd.__version__
extensions = [
    "manual",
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
    "within_subsection_order": "manual.InReadingOrder",
    "reset_modules": ("matplotlib", "manual.fail_on_warnings"),
    "reset_modules_order": "both",
    "remove_config_comments": True,
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = f"drhd {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
toc_object_entries_show_parents = "hide"
html_show_copyright = html_show_sourcelink = False
html_sidebars = {"index": [], "benchmarks": [], "paper": [], "architecture": []}
