"""Regret wrappers for one environment.

They read the market itself, not the rewards that pass through them, so they stack in any order
and over wrappers that rescale the reward.
"""

from typing import SupportsFloat, SupportsIndex

import gymnasium as gym

from matchgym._errors import amount, one_of
from matchgym._kinds.benchmarks import BENCHMARKS
from matchgym.envs._shared import Info, Options
from matchgym.wrappers._account import Account, Regret
from matchgym.wrappers._base import Shown, SingleWrapper
from matchgym.wrappers._rewards import FORMS, info_keys, regret_reward


class _RegretWrapper(SingleWrapper[Shown]):
    _benchmark: str
    _form: str | None = None  # of the regret that is given as the reward, if any is
    _discount: float | None = None
    _per = "step"

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self._account = Account(self._benchmark, self._base, self._discount, self._per)
        self._keys = info_keys(self._benchmark)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Shown, Info]:
        """Begin an episode.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The observation, and ``info`` with the regret that initial queues already amount to.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        _, regret = self._account.after_reset()
        self._report(regret, info)
        return obs, info

    def step(self, action: SupportsIndex) -> tuple[Shown, SupportsFloat, bool, bool, Info]:
        """Take one action.

        Args:
            action: As for the environment.

        Returns:
            What the environment does, with regret in ``info``. ``RegretReward`` and ``QueueCost``
            replace the reward.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        keys = self._keys
        if level_and_share := self._account.after_step_quickly():
            info[keys.level], info[keys.share] = level_and_share
        else:
            regret = self._account.after_step().of_step
            self._report(regret, info)
            if regret.cost is not None:
                reward = regret.cost.item()
        if self._form is not None:
            reward = regret_reward(info[keys.level], info[keys.share], self._form)
        return obs, reward, terminated, truncated, info

    def _report(self, regret: Regret, info: Info) -> None:
        info[self._keys.level] = regret.level.item()
        info[self._keys.share] = regret.share.item()
        if regret.is_bound is not None:
            info[self._keys.is_bound] = regret.is_bound.item()


class OfflineRegret(_RegretWrapper):
    """Regret against the best matching in hindsight.

    It adds ``offline_regret``, the total so far, and ``offline_regret_step``, this step's share, to
    ``info``. With a clock and matches of three or more, ``offline_regret_is_bound`` says whether
    they are against an upper bound. Where agents come back it says so too, and both are 0 until the
    episode's last step.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.

    Examples:
        A policy that waits while a match is possible is behind by that match's reward.

        >>> import gymnasium as gym
        >>> from matchgym.wrappers import OfflineRegret
        >>> env = OfflineRegret(gym.make("matchgym:DynamicMatching-v0", network="pair"))
        >>> obs, info = env.reset(options={"arrivals": ["1", "2"]})
        >>> [env.step(1)[4]["offline_regret"] for _ in range(2)]
        [0.0, 1.0]
    """

    _benchmark = "offline"


class FluidRegret(_RegretWrapper):
    """Regret against the static plan's value, as ``fluid_regret`` and ``fluid_regret_step``.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.
    """

    _benchmark = "fluid"


class DualRegret(_RegretWrapper):
    """Regret against the price of all who have arrived, as ``dual_regret`` and its ``_step``.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.
    """

    _benchmark = "dual"


class RegretReward(_RegretWrapper):
    """Makes the reward minus the regret, which it also puts in ``info``.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.
        benchmark: ``"offline"``, ``"fluid"`` or ``"dual"``.
        form: ``"step"`` for the step's share of regret, or ``"level"`` for all of it so far.
    """

    def __init__(self, env: gym.Env, benchmark: str = "offline", form: str = "step"):
        gym.utils.RecordConstructorArgs.__init__(self, benchmark=benchmark, form=form)
        self._benchmark = one_of("benchmark", benchmark, BENCHMARKS)
        self._form = one_of("form", form, FORMS)
        super().__init__(env)


class QueueCost(_RegretWrapper):
    """A reward to learn from: minus the price of those waiting, and minus lasting losses.

    A redundant match or a departure adds regret for good, so it is charged ``1 / (1 − discount)``
    times over. Discounted, this sums to the same as dual regret's level.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.
        discount: The learner's own, below 1.
        per: ``"step"``; or ``"time"``, for a learner that discounts what follows each step by
            ``discount ** info["elapsed"]``.

    Examples:
        On ``pair``, an agent of type 1 has the price 1.

        >>> import gymnasium as gym
        >>> from matchgym.wrappers import QueueCost
        >>> env = QueueCost(gym.make("matchgym:DynamicMatching-v0", network="pair"))
        >>> obs, info = env.reset(options={"arrivals": ["1", "1"]})
        >>> [env.step(1)[1] for _ in range(2)]
        [-1.0, -2.0]
    """

    _benchmark = "dual"

    def __init__(self, env: gym.Env, discount: float = 0.99, per: str = "step") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, discount=discount, per=per)
        self._discount = amount("discount", discount)
        self._per = per
        super().__init__(env)
