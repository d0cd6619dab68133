"""The manual's site, which `make docs` builds with Sphinx."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import agp

project = "agp"
release = agp.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
highlight_language = "text"
smartquotes = False  # or a docstring's default="auto" could not be copied

# The pages are also read on GitHub, so their anchors and dollar signs follow its rules: "$5 or $6" is text.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_dmath_allow_digits = False

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"agp {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers set MathML by themselves, so the site needs no script and no network for its formulas."""
    mathml = convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline")
    if "\\" in mathml:  # the converter passes on a command that it does not know
        logging.getLogger(__name__).warning("Unknown command in the formula %s", node.astext(), location=node)
    writer.body.append(mathml)
    raise nodes.SkipNode


def put_readme_in_front(app: Sphinx, page: str, source: list[str]) -> None:
    """Its links start from the repository's root, and the site's start from `docs/`."""
    if page == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text("utf-8")
        readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
        readme = readme.replace("](../CHANGELOG.md", "](changelog.md")
        source[0] = f"{readme}\n{source[0]}"


def skip_scikit_learn(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    return True if (getattr(member, "__module__", None) or "").startswith("sklearn") else None


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", put_readme_in_front)
    app.connect("autodoc-skip-member", skip_scikit_learn)
