"""Ranking (Karp, Vazirani and Vazirani, 1990). Its rule is in ``_individuals/policies``."""

from matchgym.agents._base.policy import NEEDS_INDIVIDUALS, Policy


class Ranking(Policy):
    """Gives each agent a random rank, and takes the offer whose partner ranks first.

    It ignores rewards. In online bipartite matching it makes at least 1 − 1/e of the most matches
    on average, which no policy can improve on.

    Args:
        env: The environment that it will act in, whose pool it reads. It must be a market of
            individuals.
        seed: Fixes the ranks.
    """

    name = "ranking"
    sees = "lengths"
    _refusals = NEEDS_INDIVIDUALS
