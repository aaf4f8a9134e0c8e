"""What each policy is called in a table."""

import os
from collections.abc import Mapping

from matchgym._errors import InputError, quoted


def labelled(policies: object) -> dict[str, object]:
    """Each policy under its label.

    Args:
        policies: One policy, several, or a mapping from labels to policies. Without a mapping, a
            label is the policy's name or path. Different policies with one name are numbered:
            "act", "act 2".
    """
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    elif hasattr(policies, "__iter__") and not isinstance(policies, str):
        pairs = [(_default_label(policy), policy) for policy in policies]
    else:
        pairs = [(_default_label(policies), policies)]
    if not pairs:
        raise InputError("the list of policies is empty")

    by_label: dict[str, object] = {}
    for label, policy in pairs:
        if label in by_label and (by_label[label] is policy or isinstance(policy, str)):
            raise InputError(f"the policy {quoted(label)} is given twice")
        by_label[_unused_label(label, by_label)] = policy
    return by_label


def _unused_label(label: str, taken: Mapping[str, object]) -> str:
    candidate = label
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{label} {number}"
    return candidate


def _default_label(policy: object) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    policy = getattr(policy, "func", policy)  # the function inside a functools.partial
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return "policy" if name == "<lambda>" else str(name)
