"""In a market of types, the networks that start exactly at a shipped policy: their *baseline*.

Each asks the baseline's own rule what it would do, and adds what it has learned to that.
"""

import dataclasses

import numpy as np
import torch

from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable
from matchgym.agents import RandomizedGreedy, Threshold
from matchgym.agents._base.checks import checked_batch
from matchgym.agents._base.type_rule import TypeRule
from matchgym.envs import DynamicMatchingEnv
from matchgym.sb3._scorer import BARRED, Scorer, with_choice_ahead

_LEAD = 0.1  # of the logit of threshold's choice over the next
_LEEWAY = 0.1  # what training adds to RG's chance of each action


def scorer_for_types(setup: Setup) -> Scorer:
    """It starts at ``threshold`` with a clock, or at RG with availability, if that applies."""
    network, settings, _ = setup
    if network.time_unit is None and settings.lengths:
        return Scorer(setup)
    env = DynamicMatchingEnv(network, **dataclasses.asdict(settings))
    try:
        baseline = Threshold(env) if network.time_unit else RandomizedGreedy(env)
    except Inapplicable:
        return Scorer(setup)
    rule = baseline.compiled_rule
    assert isinstance(rule, TypeRule)
    return FromThreshold(setup, rule) if network.time_unit else FromRandomizedGreedy(setup, rule)


def _chances(rule: TypeRule, obs: torch.Tensor) -> torch.Tensor:
    """The rule's chance of each action, shape (batch, d + 1)."""
    batch = checked_batch(obs.detach().cpu().numpy(), lows=np.zeros(obs.shape[1]))
    return obs.new_tensor(rule.probabilities(rule.new_memories([0]), batch))


class FromThreshold(Scorer):
    """Its fixed logits follow each match's surplus, and ``threshold``'s choice has the highest."""

    # (slots, n) A program may have several optimal prices, so the model keeps those that it had.
    exact_prices: torch.Tensor

    def __init__(self, setup: Setup, rule: TypeRule) -> None:
        super().__init__(setup)
        self._rule = rule
        self._add_fixed("has_baseline", True)
        self.register_buffer("exact_prices", torch.tensor(rule.parameters.prices))

    def _load_from_state_dict(
        self, state_dict: dict[str, torch.Tensor], prefix: str, *more: object
    ) -> None:
        state_dict.setdefault(prefix + "exact_prices", self.exact_prices)
        super()._load_from_state_dict(state_dict, prefix, *more)
        self._rule.parameters.prices[:] = self.exact_prices.cpu().numpy()

    def _surplus_logits(self, obs: torch.Tensor) -> torch.Tensor:
        logits = super()._surplus_logits(obs)
        if not self.has_baseline:
            return logits
        possible = torch.where(self._has_agents(obs), logits, BARRED)
        return with_choice_ahead(possible, _chances(self._rule, obs).argmax(dim=1), _LEAD)

    def _has_agents(self, obs: torch.Tensor) -> torch.Tensor:
        """Shape (batch, d + 1): whether all those whom an action takes are shown."""
        n = len(self.prices)
        choices = self._rule.choices
        shown = obs[:, :n] + obs[:, n : 2 * n]
        enough = shown[:, choices.member.astype(int)] >= obs.new_tensor(choices.need)
        return torch.nn.functional.pad(enough.all(dim=2), (0, 1), value=True)


class FromRandomizedGreedy(Scorer):
    """Its fixed logits are log(RG's chance + ``leeway``).

    RG never waits if it can match, and an action that is never taken is never learned. So the
    leeway is 0 only until the first update.
    """

    leeway: torch.Tensor  # ()

    def __init__(self, setup: Setup, rule: TypeRule) -> None:
        super().__init__(setup)
        self._rule = rule
        self._add_fixed("has_baseline", True)
        self._add_fixed("leeway", 0)
        self.start[self.start > BARRED] = 0
        torch.nn.init.zeros_(self.weights)

    def _load_from_state_dict(
        self, state_dict: dict[str, torch.Tensor], prefix: str, *more: object
    ) -> None:
        state_dict.setdefault(prefix + "leeway", self.leeway)
        super()._load_from_state_dict(state_dict, prefix, *more)

    @property
    def samples_actions(self) -> bool:
        return bool(self.has_baseline)

    def train(self, mode: bool = True) -> "FromRandomizedGreedy":
        """Stable-Baselines3 sets this mode before each update."""
        if mode:
            self.leeway.fill_(_LEEWAY)
        return super().train(mode)

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        logits = super().forward_actor(obs)
        if not self.has_baseline:
            return logits
        return logits + (_chances(self._rule, obs) + self.leeway).log().clamp(min=BARRED)
