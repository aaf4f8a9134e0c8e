"""Sphinx's settings. ``docs/reference.md`` has the command that builds the site.

The source folder is the whole repository, so a relative link means the same in both.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import matchgym

sys.path.insert(0, str(Path(__file__).parent))
import reference

project = "matchgym"
release = matchgym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "baselines/results/*.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 6  # every heading gets the anchor that GitHub would give it
highlight_language = "none"
smartquotes = False  # it would turn the two hyphens of a flag into a dash

default_role = "literal"
add_module_names = False
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_inherit_docstrings = False  # Gymnasium's describe other environments
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"matchgym {release}"
html_copy_source = False
html_show_copyright = False

NAMED_FENCE = re.compile(r"^```(\w+) (\S+)$", re.MULTILINE)
ROW_OF_A_PAGE = re.compile(r"^\| \[([^]]+)\]\((docs/\S+)\.md\) \|", re.MULTILINE)


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_page)
    app.connect("build-finished", copy_home_page)


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what only Sphinx understands, so that the files stay plain Markdown."""
    text = NAMED_FENCE.sub(captioned_fence, source[0])
    if page == root_doc:
        text += sidebar(text)
    source[0] = text


def captioned_fence(fence: re.Match[str]) -> str:
    """The file's name in a fence such as ``toml taxis.toml`` becomes its caption."""
    language, file_name = fence.groups()
    if language == "csv":  # Pygments does not know it
        language = "text"
    return f"```{{code-block}} {language}\n:caption: {file_name}"


def sidebar(readme: str) -> str:
    """The guide is the README's table of pages. Sphinx warns of a page that is left out."""
    guide = [
        f"{title} <{page}>"
        for title, page in ROW_OF_A_PAGE.findall(readme)
        if page != reference.FOLDER
    ]
    modules = [f"{reference.FOLDER}/{page}" for page in reference.PAGES]
    return (
        toctree("Guide", guide)
        + toctree("Reference", [f"Overview <{reference.FOLDER}>", *modules])
        + toctree("Project", ["baselines/results/leaderboard", "CHANGELOG"])
    )


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def copy_home_page(app: Sphinx, error: Exception | None) -> None:
    """Web servers look for index.html."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")
