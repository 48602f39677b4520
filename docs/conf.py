"""Sphinx's settings. It reads the pages where they lie, so one link works here and on the site."""

import shutil
from pathlib import Path

from pynestlasso import __version__

project, release, copyright = "pynestlasso", __version__, "The pynestlasso developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs", "docs/*.md", "datasets", "datasets/*.md", "vignettes/**"]
include_patterns += ["vignettes"]
html_theme, html_title = "furo", f"pynestlasso {release}"
html_show_sourcelink = html_copy_source = False
smartquotes = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": True, "inherited-members": "Mapping,BaseException"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True
toc_object_entries_show_parents = "hide"

CONTENTS = {
    "Start": ["Ten minutes <vignettes/tutorial/README>", "docs/choosing", "docs/from-r"],
    "Guides": [
        f"docs/{x}"
        for x in (
            "input",
            "files",
            "spectra",
            "testing",
            "trials",
            "classifying",
            "forecasting",
            "structure",
            "outliers",
            "screening",
            "extensions",
            "reports",
            "datasets",
        )
    ],
    "Vignettes": [
        f"vignettes/{x}/README"
        for x in ("trial", "longitudinal", "calls", "prostate", "spectra", "simulation")
    ],
    "Reference": [
        *("docs/api", "docs/reference", "The method <docs/method>", "docs/method-extensions"),
        *("docs/performance", "docs/benchmarks", "docs/saved-format", "docs/architecture"),
    ],
}


def _add_contents(app, name: str, source: list[str]) -> None:
    """Here and not in the pages, where a code host would show the directives."""
    if name.startswith("datasets/"):
        source[0] = "---\norphan: true\n---\n" + source[0]
    for caption, pages in CONTENTS.items() if name == root_doc else ():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""]
        source[0] += "\n".join(lines)


def _skip_borrowed(app, what: str, name: str, member, skip: bool, options) -> bool:
    """scikit-learn's own methods link to its own manual."""
    return skip or (getattr(member, "__module__", None) or "").startswith("sklearn")


def _add_index(app, failure: Exception | None) -> None:
    if failure is None and app.builder.format == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip_borrowed)
    app.connect("build-finished", _add_index)
