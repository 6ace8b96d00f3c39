"""Links from names to their reference pages, pictures there, and strict examples."""

import warnings

from docutils import nodes
from sphinx import addnodes

import drhd

MODULES = drhd.normal, drhd.plot, drhd.regions, drhd.stats
TARGETS = {name: f"drhd.{name}" for name in drhd.__all__}
for module in MODULES:
    short = module.__name__.removeprefix("drhd.")
    TARGETS |= dict.fromkeys([short, module.__name__], module.__name__)
    for name in module.__all__:
        # A bare word such as `median` may mean something else.
        is_distinct = "_" in name or name[0].isupper()
        spellings = [f"{short}.{name}", f"drhd.{short}.{name}", *[name] * is_distinct]
        TARGETS |= dict.fromkeys(spellings, f"{module.__name__}.{name}")

PICTURES = {
    "bagplot": "bagplot",
    "cell_map": "cell_map",
    "compare_samples": "comparing",
    "control_chart": "control_chart",
    "dd_plot": "dd_plot",
    "depth_map": "heat_maps",
    "direction_profile": "profile",
    "outlier_ranking": "ranking",
    "scale_curve": "comparing",
}
EXAMPLES = [
    "quickstart.py",
    "outlier_detection.py",
    "dd_classification.py",
    "tuning.py",
    "pipeline.py",
    "raw_table.py",
    "bagplots.py",
]
UNLINKED = nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature


class InReadingOrder:
    """The gallery's sort key. sphinx-gallery makes one for each folder."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, name):
        return EXAMPLES.index(name)


def link_names(app, doctree):
    for literal in list(doctree.findall(nodes.literal)):
        target = TARGETS.get(literal.astext().partition("(")[0])
        if target and not isinstance(literal.parent, UNLINKED):
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=target, refdoc=app.env.docname
            )
            literal.replace_self(link)
            link += literal


def add_picture(app, what, name, member, options, lines):
    if what == "function" and name.startswith("drhd.plot."):
        picture = PICTURES[name.removeprefix("drhd.plot.")]
        place = lines.index("", 1) if "" in lines[1:] else len(lines)
        lines[place:place] = ["", f".. image:: /images/{picture}.png"]


def skip_routing(app, what, name, member, skip, options):
    """Leave out scikit-learn's metadata routing, which it documents itself."""
    return True if name.endswith(("_request", "_routing")) else None


def fail_on_warnings(gallery_conf, fname, when):
    """A warning in an example would show on its page, so it stops the build."""
    for category in UserWarning, RuntimeWarning:
        warnings.simplefilter("error" if when == "before" else "default", category)


def setup(app):
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("doctree-read", link_names)
    app.connect("autodoc-process-docstring", add_picture)
    app.connect("autodoc-skip-member", skip_routing)
