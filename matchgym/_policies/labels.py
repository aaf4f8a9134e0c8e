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


def with_baseline(
    policies: dict[str, object], baseline: object
) -> tuple[str | None, dict[str, object]]:
    """The baseline's label, and the policies. It is put first if it is not among them."""
    if baseline is None:
        return None, policies
    if isinstance(baseline, str) and baseline in policies:
        return baseline, policies
    added = labelled(baseline)
    if len(added) > 1:
        raise InputError(f"baseline takes one policy, not {len(added)}")
    ((label, policy),) = added.items()
    for known, one in policies.items():
        if one == policy:
            return known, policies
    if label in policies:
        raise InputError(f"the baseline and another policy are both {quoted(label)}. Label one")
    return label, added | policies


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
