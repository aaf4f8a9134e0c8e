"""The one check of whether a policy, of whatever form, may act in a market."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from matchgym._core.of_types import discarded
from matchgym._core.rulebook import Setup
from matchgym._core.settings import OBSERVATIONS, Discard, Settings
from matchgym._errors import inapplicable
from matchgym._model.differences import shape_difference
from matchgym._model.network import Network


def check_fit(
    policy: str,
    setup: Setup,
    needs: Mapping[str, object],
    sees: str | None = None,
    made_for: Network | None = None,
) -> None:
    """Raise ``Inapplicable``, with the settings that would help, unless the policy may act.

    Args:
        policy: What the message calls it.
        setup: The market that it is to act in.
        needs: The settings that it must have.
        sees: The least observation mode that it runs in.
        made_for: The network that it was planned or trained for. The market's must have the same
            types and matches, and may have other numbers.
    """
    network, settings, _ = setup
    if made_for is not None and made_for != network:
        _check_other_network(policy, setup, made_for)
        if needs.get("discard") is True:
            needs = {**needs, "discard": _discard_as_planned(made_for, network)}

    changes = {name: value for name, value in needs.items() if not _has(setup, name, value)}
    wanted = [f"{name}={value!r}" for name, value in changes.items()]
    if sees is not None and not settings.shows(sees):
        enough = [repr(mode) for mode in reversed(OBSERVATIONS) if Settings(mode).shows(sees)]
        wanted.append(f"observation={' or '.join(enough)} (not {settings.observation!r})")
        changes["observation"] = sees
    if changes:
        raise inapplicable(policy, f"needs an environment with {' and '.join(wanted)}", changes)


def _check_other_network(policy: str, setup: Setup, made_for: Network) -> None:
    if difference := shape_difference(made_for, setup.network):
        raise inapplicable(policy, f"was made for another network, {made_for.name}: {difference}")
    if setup.settings.active_only and (made_for.plan.active != setup.network.plan.active).any():
        raise inapplicable(
            policy, "was made for a plan with other active matches, so active_only must be False"
        )


def _discard_as_planned(made_for: Network, network: Network) -> Discard:
    """The setting that makes ``network`` discard the under-demanded types of ``made_for``."""
    planned = made_for.plan.under_demanded
    if (planned == network.plan.under_demanded).all():
        return True
    return tuple(sorted(network.types[i] for i in np.flatnonzero(planned))) or False


def _has(setup: Setup, name: str, value: Any) -> bool:
    network, settings, _ = setup
    if name == "discard" and value and settings.discard:  # a list may name the plan's own types
        return bool((discarded(network, value) == discarded(network, settings.discard)).all())
    return getattr(settings, name) == value
