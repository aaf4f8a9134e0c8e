"""What a market of individuals is like, from one simulated episode in which nobody is matched."""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._individuals.policies.threshold import FIRST_SEED, episode_length
from matchgym._individuals.rules.hindsight import Episode, list_episode
from matchgym._individuals.rules.rulebook import INDIVIDUALS
from matchgym._individuals.rules.tables import trait_column
from matchgym._model.facts import most_returning
from matchgym._model.network import Network, counts_of, model_of, needs_a_log
from matchgym._work import TooCostly, counted

_FEWEST_ARRIVALS = 5000
_MOST_ARRIVALS = 200_000
_ARRIVALS_IF_NONE_LEAVES = 1000
_MOST_WORK = 1e9
_EDGE_OF_EPISODE = 0.2  # the share of agents at each end, who have fewer partners than is usual


class Survey(NamedTuple):
    """The first four have a value for each agent."""

    types: np.ndarray
    traits: dict[str, np.ndarray]
    partners: np.ndarray  # how many possible matches it is in
    best_rewards: np.ndarray  # of those, or 0
    rewards: np.ndarray  # of every possible match
    offers_on_arrival: float

    def facts(self) -> dict[str, object]:
        """As JSON types."""
        traits: dict[str, object] = {}
        for name, values in self.traits.items():
            if values.dtype == object:
                words, counts = np.unique(values[values != ""], return_counts=True)
                traits[name] = dict(
                    zip(words.tolist(), (counts / counts.sum()).tolist(), strict=True)
                )
            elif not np.isnan(values).all():
                traits[name] = {"mean": float(np.nanmean(values)), "sd": float(np.nanstd(values))}
        offers = {
            "on_arrival": self.offers_on_arrival,
            "over_a_stay": float(self.partners.mean()),
            "share_with_none": float((self.partners == 0).mean()),
            "mean_reward": float(self.rewards.mean()) if len(self.rewards) else None,
            "mean_best_reward": float(self.best_rewards.mean()),
        }
        return {"traits": traits, "offers": offers}


@functools.lru_cache(maxsize=2)
def survey(network: Network) -> Survey | None:
    """None if its agents cannot be drawn without a log, or if they do not just come and go.

    The offers of those who are there at the start, or who come back, depend on the policy.
    """
    model = model_of(network)
    if needs_a_log(network) or counts_of(network).any() or most_returning(network):
        return None
    arrivals = int(np.clip(episode_length(network, stays=20), _FEWEST_ARRIVALS, _MOST_ARRIVALS))
    if np.isinf(network.patience).all():
        arrivals = _ARRIVALS_IF_NONE_LEAVES
    markets = Markets(Setup(network, INDIVIDUALS.settle(network, Settings()), INDIVIDUALS), 1)
    markets.seed_and_reset([FIRST_SEED])
    episode = _affordable_episode(markets, arrivals)
    arrivals = len(episode.agents)

    edge_size = 0 if network.cycle else int(_EDGE_OF_EPISODE * arrivals)
    kept = slice(edge_size, arrivals - edge_size)
    is_member = episode.members >= 0
    members = episode.members[is_member]
    best = np.zeros(arrivals)
    np.maximum.at(
        best, members, np.broadcast_to(episode.rewards[:, None], is_member.shape)[is_member]
    )
    return Survey(
        types=episode.agents["type"][kept],
        traits={
            name: trait_column(one, episode.values[kept]) for name, one in model.traits.items()
        },
        partners=np.bincount(members, minlength=arrivals)[kept],
        best_rewards=best[kept],
        rewards=episode.rewards,
        offers_on_arrival=float(
            np.bincount(episode.members.max(axis=1), minlength=arrivals)[kept].mean()
        ),
    )


def trait_samples(network: Network) -> dict[str, np.ndarray]:
    """Many agents' values of each trait: of some arrivals, and of any count."""
    if needs_a_log(network):
        return {}
    model = model_of(network)
    sizes = counts_of(network) + np.ceil(_FEWEST_ARRIVALS * network.rates).astype(np.int64)
    choose = np.random.default_rng(0).choice
    values = np.concatenate(
        [choose(model.even_sample(i).values, size) for i, size in enumerate(sizes) if size]
    )
    return {name: trait_column(one, values) for name, one in model.traits.items()}


def _affordable_episode(markets: Markets, arrivals: int) -> Episode:
    """Of so many arrivals, or fewer if that is too much work."""
    try:
        with counted(_MOST_WORK):
            return list_episode(markets.setup.network, markets.rules, markets.state, 0, arrivals)
    except TooCostly:
        if arrivals == 1:
            raise
        return _affordable_episode(markets, arrivals // 2)
