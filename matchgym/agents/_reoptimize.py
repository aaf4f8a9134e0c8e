"""Solve again at each last call. Its rule is in ``_individuals/policies``."""

from typing import ClassVar

from matchgym._model.formulas.of_policies import batch_formulas
from matchgym.agents._base.policy import NEEDS_INDIVIDUALS, Policy


class Reoptimize(Policy):
    """At a last call, solves a best matching of all who wait, and makes only that agent's match.

    Args:
        env: The environment that it will act in, whose pool it reads. It must be a market of
            individuals, with ``last_call=True``.
        points: A formula, as for ``Score``. The matching then has the most points in all, and not
            the most reward. An offer needs more than 0.
        when: A formula that an offer must pass.
    """

    name = "reoptimize"
    sees = "lengths"
    needs: ClassVar = {"last_call": True}
    _refusals = NEEDS_INDIVIDUALS

    def __init__(self, env: object, points: str | None = None, when: str | None = None) -> None:
        self._formulas = batch_formulas(points, when)
        super().__init__(env)
