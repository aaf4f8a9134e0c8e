"""A label on the observation space that says which network and settings it belongs to.

A model keeps that space after its environment is closed, and in its checkpoints. So it can still be
given the settings that it was trained with. The label pickles as plain JSON text.
"""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._kinds import make_setup
from matchgym._model.network import Network

_ATTRIBUTE = "_matchgym_label"  # saved models have this name in them


def setup_to_dict(setup: Setup) -> dict[str, object]:
    return {
        "name": setup.network.name,
        "network": setup.network.to_dict(),
        "settings": dataclasses.asdict(setup.settings),
    }


def setup_from_dict(data: Mapping[str, Any]) -> Setup:
    network = Network(data["network"], data["name"])
    return make_setup(network, Settings.of(data["settings"]))


class _Label:
    """It becomes text only when pickled, as that is slow for a large network."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (json.dumps(setup_to_dict(self.setup)),)

    def __deepcopy__(self, memo: object) -> "_Label":
        return self

    def __repr__(self) -> str:
        return self.setup.network.name


def attach_label(space: spaces.Space[object], setup: Setup) -> None:
    setattr(space, _ATTRIBUTE, _Label(setup))


def labelled_setup(space: spaces.Space[object]) -> Setup | None:
    """The setup on a space, or on any part of a dict of spaces."""
    parts = space.values() if isinstance(space, spaces.Dict) else [space]
    for part in parts:
        label = getattr(part, _ATTRIBUTE, None)
        if isinstance(label, str):
            return setup_from_dict(json.loads(label))
        if label is not None:
            return label.setup
    return None
