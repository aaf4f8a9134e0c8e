"""What the reference lists: the public names, their members, and the classes that they return."""

import functools
import importlib
import inspect
import re
import typing
from collections.abc import Iterator

MODULES = (
    "matchgym",
    "matchgym.envs",
    "matchgym.agents",
    "matchgym.wrappers",
    "matchgym.wrappers.vector",
    "matchgym.analysis",
    "matchgym.generators",
    "matchgym.sb3",
    "matchgym.cli",
)
INTERNAL = "Internal:"  # starts the description of what only matchgym's own packages use


def exported(module_name: str) -> dict[str, object]:
    """The functions and classes in a module's ``__all__``, by name."""
    module = importlib.import_module(module_name)
    items = {name: getattr(module, name) for name in module.__all__}
    return {name: item for name, item in items.items() if callable(item)}


def section(docstring: str, title: str) -> str:
    """A Google-style section, with its heading. It is empty if there is none."""
    found = re.search(rf"^{title}:\n(?:(?:    .*)?(?:\n|\Z))+", docstring, re.MULTILINE)
    return found[0] if found else ""


def entries(docstring: str, title: str) -> dict[str, str]:
    """The description of each name in a section such as ``Args`` or ``Attributes``."""
    entry = r"^    (\S[^:\n]*):(.*(?:\n     .*)*)"  # its later lines are indented further
    described = {}
    for names, text in re.findall(entry, section(docstring, title), re.MULTILINE):
        without_type = names.partition("(")[0]
        for name in without_type.split(","):
            described[name.strip(" *")] = " ".join(text.split())
    return described


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("matchgym.")


def _our_bases(cls: type) -> list[type]:
    """The class and those of its bases that matchgym defines, the most general first."""
    return [base for base in reversed(cls.__mro__) if _is_ours(base)]


def is_property(member: object) -> bool:
    return isinstance(member, property | functools.cached_property)


def members(cls: type) -> dict[str, object]:
    """A class's public methods and properties, with those that it inherits within matchgym."""
    names = {name for base in _our_bases(cls) for name in vars(base) if not name.startswith("_")}
    found = {}
    for name in sorted(names):
        member = getattr(cls, name)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        is_internal = (inspect.getdoc(member) or "").startswith(INTERNAL)
        if (is_method or is_property(member)) and not is_internal:
            found[name] = member
    return found


def attributes(cls: type) -> dict[str, str]:
    """The descriptions under ``Attributes``, in the docstrings of a class and its bases."""
    described = {}
    for base in _our_bases(cls):
        described |= entries(inspect.cleandoc(base.__doc__ or ""), "Attributes")
    return {name: text for name, text in described.items() if not text.startswith(INTERNAL)}


def returned_classes() -> list[type]:
    """The classes that no module exports, but that users get from what is public."""
    public = [item for module in MODULES for item in exported(module).values()]
    found: list[type] = []
    unread = list(public)
    while unread:
        for annotation in _annotations_of_results(unread.pop()):
            for cls in _our_classes_in(annotation):
                if cls not in public and cls not in found:
                    found.append(cls)
                    unread.append(cls)
    return sorted(found, key=lambda cls: cls.__name__)


def _annotations_of_results(item: object) -> Iterator[object]:
    """The type that a function or property returns, or the types of all that a class offers."""
    if isinstance(item, property):
        item = item.fget
    elif isinstance(item, functools.cached_property):
        item = item.func
    if not inspect.isclass(item):
        yield inspect.get_annotations(item).get("return")
        return
    for member in members(item).values():
        yield from _annotations_of_results(member)
    for base in _our_bases(item):
        annotations = inspect.get_annotations(base)
        yield from (annotations.get(name) for name in attributes(item))


def _our_classes_in(annotation: object) -> Iterator[type]:
    """Those in ``list[Witness] | None``, for example."""
    if inspect.isclass(annotation) and _is_ours(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _our_classes_in(argument)
