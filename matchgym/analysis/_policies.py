"""Every way to name a policy. It lives here because ``optimal`` is one of the names."""

import importlib
import os
import sys
from typing import Any

from matchgym import agents
from matchgym._errors import InputError, show, suggest
from matchgym.agents._building import Factory
from matchgym.agents._models import is_model, model_factory
from matchgym.analysis._optimal import Optimal

SHIPPED: dict[str, Factory] = {
    kind.name: kind
    for kind in (
        *(agents.StaticPriority, agents.RandomizedGreedy, agents.LongestQueue),
        *(agents.RandomMatch, agents.MaxReward, agents.FirstComeFirstMatched, agents.ChildrenFirst),
        *(agents.Batching, agents.SumOfSquares, agents.PrimalDual, agents.LearningPrimalDual),
        Optimal,
    )
}


def resolve(policy: Any) -> Factory:
    """The function from an environment to an agent that ``policy`` stands for."""
    if isinstance(policy, str) and policy in SHIPPED:
        return SHIPPED[policy]
    if isinstance(policy, str | os.PathLike):
        if os.path.isdir(policy):
            # A plug-in, not an import: only a user with a saved model needs the rl extra.
            policy = importlib.import_module("matchgym.sb3").load_model(policy)
        elif ":" in os.fspath(policy):
            policy = _import(os.fspath(policy))
        else:
            raise InputError(
                f"unknown policy {show(os.fspath(policy))}: it is no shipped policy, module:name "
                f"or model folder. {suggest(policy, SHIPPED)}"
            )
    if is_model(policy):
        return model_factory(policy)
    if not callable(policy):
        raise InputError(
            "a policy is a name, a trained model, or a function from an environment to an agent "
            f"(such as its class), not {show(policy)}"
        )
    return policy


def _import(spec: str) -> Any:
    module_name, _, name = spec.rpartition(":")
    folder, module_name = os.path.split(module_name.removesuffix(".py"))
    sys.path.insert(0, folder := os.path.abspath(folder))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:  # the user's module may fail in any way
        raise InputError(f"policy {show(spec)}: cannot import it: {error!r}") from error
    finally:
        sys.path.remove(folder)
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"policy {show(spec)}: there is no {show(name)}. {suggest(name, public)}")
    return getattr(module, name)
