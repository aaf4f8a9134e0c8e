"""Solve again at each last call. Its rule is in ``_individuals/policies``."""

from typing import ClassVar

from matchgym.agents._base.policy import NEEDS_INDIVIDUALS, Policy


class Reoptimize(Policy):
    """At a last call, solves a best matching of all who wait, and makes only that agent's match.

    Args:
        env: The environment that it will act in, whose pool it reads. It must be a market of
            individuals, with ``last_call=True``.
    """

    name = "reoptimize"
    sees = "lengths"
    needs: ClassVar = {"last_call": True}
    _refusals = NEEDS_INDIVIDUALS

    def __init__(self, env: object) -> None:
        super().__init__(env)
