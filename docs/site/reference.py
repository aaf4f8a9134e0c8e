"""A Sphinx extension that writes the reference: a page of autodoc directives for each module."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import public
from sphinx.application import Sphinx

FOLDER = "docs/reference"  # git ignores it
RETURNED = "returned"
PAGES = [*public.MODULES, RETURNED]


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    # A low priority runs before Napoleon has converted the sections.
    app.connect("autodoc-process-docstring", remove_attributes, priority=0)
    app.connect("autodoc-process-docstring", keep_first_line_whole, priority=0)
    app.connect("autodoc-process-docstring", link_pages)


def write_pages(app: Sphinx) -> None:
    pages = {module: module_page(module) for module in public.MODULES}
    pages[RETURNED] = returned_page()
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, "utf-8")


def remove_attributes(
    app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """``class_entry`` lists them, with the inherited ones and without the internal ones."""
    docstring = "\n".join(lines)
    lines[:] = docstring.replace(public.section(docstring, "Attributes"), "").split("\n")


def keep_first_line_whole(
    app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """In a property, Napoleon takes what comes before a colon for a type. Give it an empty one."""
    if what == "property" and any(lines):
        lines[0] = f": {lines[0]}"


def link_pages(
    app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """A page that a docstring names, such as ``docs/logs.md``, becomes a link."""
    lines[:] = [re.sub(r"``(docs/\w+)\.md``", r":doc:`/\1`", line) for line in lines]


def module_page(module: str) -> str:
    blocks = [heading(module), f".. automodule:: {module}"]
    for name, item in public.exported(module).items():
        home = first_home(item)
        if home != module:
            blocks.append(f"``{name}`` is :obj:`{home}.{name}`.")
        elif inspect.isclass(item):
            blocks.append(class_entry(name, item))
        else:
            blocks.append(f".. autofunction:: {name}")
    return "\n\n".join(blocks)


def first_home(item: object) -> str:
    """What two modules export is described on the first one's page."""
    return next(module for module in public.MODULES if item in public.exported(module).values())


def returned_page() -> str:
    blocks = [
        heading("Returned classes"),
        "Functions and properties return these. You neither import nor construct them.",
    ]
    for cls in public.returned_classes():
        # The empty brackets hide the constructor's arguments.
        blocks.append(class_entry(f"{cls.__module__}.{cls.__name__}()", cls))
    return "\n\n".join(blocks)


def heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}"


def class_entry(target: str, cls: type) -> str:
    members = public.members(cls)
    attributes = public.attributes(cls)
    blocks = [attribute_entry(cls, name, text) for name, text in attributes.items()]
    for name, member in members.items():
        if name not in attributes:
            directive = "autoproperty" if public.is_property(member) else "automethod"
            blocks.append(f".. {directive}:: {name}")
    return f".. autoclass:: {target}\n\n" + textwrap.indent("\n\n".join(blocks), "   ")


def attribute_entry(cls: type, name: str, description: str) -> str:
    """A constant of the class, such as a policy's ``name``, is shown with its value."""
    lines = [f".. attribute:: {name}"]
    value = getattr(cls, name, None)
    if isinstance(value, str | dict) and not dataclasses.is_dataclass(cls):
        lines.append(f"   :value: {value!r}")
    return "\n".join([*lines, "", f"   {description}"])
