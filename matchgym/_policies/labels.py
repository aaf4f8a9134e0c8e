"""What each policy is called in a table."""

import os
from collections.abc import Mapping
from typing import Any

from matchgym._errors import InputError, quoted


def labelled(policies: Any) -> dict[str, Any]:
    """Each policy under its label."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        many = hasattr(policies, "__iter__") and not isinstance(policies, str)
        pairs = [(_label(policy), policy) for policy in (policies if many else [policies])]
    if not pairs:
        raise InputError("the list of policies is empty")
    found: dict[str, Any] = {}
    for label, policy in pairs:
        if label in found and (found[label] is policy or isinstance(policy, str)):
            raise InputError(f"the policy {quoted(label)} is given twice")
        unique, copies = label, 1
        while unique in found:
            copies += 1
            unique = f"{label} {copies}"
        found[unique] = policy
    return found


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    policy = getattr(policy, "func", policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return "policy" if name == "<lambda>" else str(name)
