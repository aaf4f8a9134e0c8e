"""A callback that measures a model's regret while it trains."""

import math

from stable_baselines3.common.callbacks import BaseCallback

from matchgym._core.streams import episode_seeds
from matchgym._errors import InputError, whole
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import NoOptimum, RunSpec
from matchgym._runs.checkpoints import default_checkpoints
from matchgym._runs.entrants import baselines_beside
from matchgym._runs.measure import measure
from matchgym._runs.models import model_factory
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym._runs.run import Run
from matchgym.agents._base.checks import setup_of
from matchgym.sb3._evaluation import setup_to_evaluate

_HORIZON_IF_ENDLESS = 1000


class RegretCallback(BaseCallback):
    """Logs ``regret/model``, the all-time regret, beside each baseline's on the same arrivals.

    With a clock it is the final regret of played-out episodes, against an optimum that pays no
    holding costs. The baselines have last calls if the model does, and otherwise ``patient`` is
    left out.

    Args:
        every: The training steps between evaluations. There is one more when training ends.
        episodes: How many each evaluation runs.
        horizon: The periods in each. By default, the training environment's, or else 1,000.
        seed: Of the arrivals, which are the same in every evaluation.

    Attributes:
        history: One dict for each evaluation, with ``steps`` and the regrets by name.
    """

    def __init__(
        self, every: int = 200_000, episodes: int = 200, horizon: int | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        self._every = whole("every", every)
        self._given_horizon = horizon
        self._seeds = episode_seeds(whole("seed", seed, 0, None), whole("episodes", episodes))
        self.history: list[dict[str, float]] = []

    def _on_training_start(self) -> None:
        training = setup_of(self.training_env)
        self._horizon = self._given_horizon or training.settings.horizon or _HORIZON_IF_ENDLESS
        self._setup = setup_to_evaluate(training, self._horizon)
        self._baseline_regrets = self._regrets(baselines_beside(self._setup))
        self._evaluated_at = self.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps - self._evaluated_at >= self._every:
            self._evaluate()
        return True

    def _on_training_end(self) -> None:
        self._evaluate()
        self.logger.dump(self.num_timesteps)

    def _evaluate(self) -> None:
        self._evaluated_at = self.num_timesteps
        network, settings, _ = self._setup
        model = prepare("model", model_factory(self.model), network, settings)
        regrets = self._regrets([model]) | self._baseline_regrets
        for name, regret in regrets.items():
            self.logger.record(f"regret/{name}", regret)
        self.history.append({"steps": self.num_timesteps, **regrets})

    def _regrets(self, policies: list[PreparedPolicy]) -> dict[str, float]:
        """The regret by which ``compare`` ranks each policy, under its label."""
        intervals = [policy.batch_interval for policy in policies]
        checkpoints = default_checkpoints(self._horizon, is_replay=False, batch_intervals=intervals)
        spec = RunSpec(self._setup, checkpoints, self._seeds, net_optimum=False, max_work=math.inf)
        try:
            tallies = measure(policies, Run(spec), threads=1)
        except NoOptimum as refusal:
            raise InputError(f"RegretCallback needs the offline optimum. {refusal}") from None
        at_the_end = kind_of(self._setup.network).has_clock
        return {
            policy.label: float(tally.regret[:, -1].mean())
            if at_the_end
            else tally.all_time_regret.mean
            for policy, tally in zip(policies, tallies, strict=True)
        }
