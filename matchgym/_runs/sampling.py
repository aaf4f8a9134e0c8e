"""A model's action probabilities, for running it by drawing from them.

The draws are made with NumPy, so torch's generator is neither read nor moved.
"""

import inspect
from typing import Any

import numpy as np

_LIBRARIES = ("stable_baselines3", "sb3_contrib")


def _policy_of(model: object) -> Any:
    """A bare ``model.policy`` may be given as a model."""
    return getattr(model, "policy", model)


def why_it_cannot_sample(model: Any) -> str | None:
    policy = _policy_of(model)
    if not hasattr(policy, "get_distribution"):
        return "it has no action probabilities"
    if hasattr(policy, "lstm_actor"):
        return "it is recurrent"
    if model.predict.__module__.partition(".")[0] not in _LIBRARIES:
        return "it acts by a predict of its own"
    return None


def samples_by_default(model: object) -> bool:
    """Whether its policy asks for that, as a ``MatchingPolicy`` that started at RG does."""
    return getattr(_policy_of(model), "samples_actions", False) and not why_it_cannot_sample(model)


def action_probabilities(model: object, obs: object, masks: np.ndarray) -> np.ndarray:
    """Shape (batch, actions). A model that takes no masks may give an illegal action a chance."""
    policy = _policy_of(model)
    policy.set_training_mode(False)
    tensor, _ = policy.obs_to_tensor(obs)
    if "action_masks" in inspect.signature(policy.get_distribution).parameters:
        categorical = policy.get_distribution(tensor, action_masks=masks).distribution
    else:
        categorical = policy.get_distribution(tensor).distribution
    chances = categorical.probs.detach().cpu().numpy().astype(float)
    return chances / chances.sum(axis=1, keepdims=True)


def drawn_actions(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One for each row of ``chances``."""
    return rng.multinomial(1, chances).argmax(axis=1)
