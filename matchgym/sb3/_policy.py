"""MaskablePPO's policy around a ``Scorer``. Saved models name this module, so it cannot move."""

from collections.abc import Callable

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from matchgym._errors import InputError
from matchgym.envs._label import labelled_setup
from matchgym.sb3._kinds import parts_for


class MatchingPolicy(MaskableActorCriticPolicy):
    """A network that knows the market's shape, for ``MaskablePPO(MatchingPolicy, env)``.

    With a clock, its most likely action before training is ``threshold``'s. With no clock and
    ``observation="availability"``, its probabilities before training are RG's. Elsewhere, and where
    those do not apply, it starts near LQ or ``max-reward``.

    With no clock, departures or holding costs, it never makes a match that loses reward, and if it
    sees lengths it serves long queues whatever it has learned. Its value is in units of the dearest
    agent, as with ``training_env``. In a market of individuals it scores each offer with the same
    layers.

    MaskablePPO builds it, with the arguments of sb3-contrib's ``MaskableActorCriticPolicy``. Its
    layers are fixed, so ``net_arch`` and ``activation_fn`` have no effect.

    Examples:
        >>> from sb3_contrib import MaskablePPO
        >>> from matchgym.sb3 import MatchingPolicy, training_env
        >>> env = training_env("paw", num_envs=4, discount=0.99)
        >>> model = MaskablePPO(MatchingPolicy, env, gamma=0.99, n_steps=16)
        >>> model.learn(64).num_timesteps
        64
    """

    @property
    def samples_actions(self) -> bool:
        """Whether ``compare`` and ``analysis`` sample its actions: true if it started at RG."""
        return bool(self.mlp_extractor.samples_actions)

    def _build_mlp_extractor(self) -> None:
        setup = labelled_setup(self.observation_space)
        if setup is None or not self.observation_space.shape:
            raise InputError(
                "MatchingPolicy needs the plain observations of a DynamicMatching environment"
            )
        scorer = parts_for("MatchingPolicy", setup.network).scorer
        self.mlp_extractor = scorer(setup)  # type: ignore[assignment]

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        self._build_mlp_extractor()
        # The scorer gives the logits and the value themselves, so no layer follows it.
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()  # type: ignore[assignment]
        options = dict(lr=lr_schedule(1), **self.optimizer_kwargs)
        self.optimizer = self.optimizer_class(self.parameters(), **options)
