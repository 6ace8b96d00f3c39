"""Run the code in the manual's pages, and rewrite the output and pictures below it.

A Python block may be followed by a text block, which is its output, and then by an
image, which is its figure.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from common import ROOT
from pictures import save

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)


def examples(page):
    """Run each block in turn; yield its match and what it printed."""
    namespace = {"__name__": "__main__"}
    for match in EXAMPLE.finditer(page.read_text("utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(match["code"], page.name, "exec"), namespace)
        yield match, printed.getvalue()


def refresh(page):
    text, edits = page.read_text("utf-8"), []
    for match, printed in examples(page):
        if match["picture"]:
            save(page.parent / match["picture"])
        if match["output"] is not None:
            edits.append((match.span("output"), printed))
    for (start, stop), printed in reversed(edits):
        text = text[:start] + printed + text[stop:]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for page in pages:
            refresh(page)
        os.chdir(ROOT)
