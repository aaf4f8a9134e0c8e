"""For each kind of market, the network inside ``MatchingPolicy`` and the reward to train on.

They would be part of ``MarketKind``, but the kinds' folders must not import torch.
"""

from collections.abc import Callable
from typing import NamedTuple

from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym._kinds import kind_of
from matchgym._model.network import Network
from matchgym.agents._base.checks import setup_of
from matchgym.sb3._offer_scorer import OfferScorer
from matchgym.sb3._scorer import BaseScorer, Scorer
from matchgym.sb3._surplus import SurplusReward
from matchgym.wrappers.vector import QueueCost


class Parts(NamedTuple):
    scorer: Callable[[Setup], BaseScorer]  # the network inside ``MatchingPolicy``
    reward: Callable[[VectorEnv, float], VectorEnv]  # wraps markets, given the discount


def _scaled_queue_cost(env: VectorEnv, discount: float) -> VectorEnv:
    with_costs = QueueCost(env, discount)
    highest_price = setup_of(env).network.plan.prices.max() or 1
    scale = (1 - discount) / highest_price
    return TransformReward(with_costs, lambda rewards: rewards * scale)


_OF_TYPES = Parts(Scorer, _scaled_queue_cost)
_BY_KIND = {
    "untimed": _OF_TYPES,
    "timed": _OF_TYPES,
    "individuals": Parts(OfferScorer, lambda env, discount: SurplusReward(env)),
}


def require_types(who: str, network: Network) -> None:
    if not kind_of(network).has_plan:
        raise InputError(
            f"{who} needs a market of interchangeable types, and {network.name} is not one"
        )


def parts_for(who: str, network: Network) -> Parts:
    name = kind_of(network).name
    if name not in _BY_KIND:
        raise InputError(f"{who} does not apply to a market of the kind {name!r}")
    return _BY_KIND[name]
