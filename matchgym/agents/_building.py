"""Build an agent in the environment that it asks for."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any

from matchgym.agents._agent import Inapplicable
from matchgym.engine._settings import Settings
from matchgym.envs import DynamicMatchingEnv
from matchgym.market._network import Network

Factory = Callable[[DynamicMatchingEnv], Any]


def build(
    factory: Factory, network: Network, settings: Settings, fixed: Collection[str]
) -> tuple[DynamicMatchingEnv, Any]:
    """An environment and an agent for it. Settings not in ``fixed`` change as the agent needs."""
    env = DynamicMatchingEnv(network, **dataclasses.asdict(settings))
    try:
        return env, factory(env)
    except Inapplicable as refusal:
        if not refusal.needs or refusal.needs.keys() & set(fixed):
            raise
        needs = refusal.needs
    return build(factory, network, dataclasses.replace(settings, **needs), [*fixed, *needs])
