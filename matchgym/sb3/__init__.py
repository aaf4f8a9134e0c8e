"""Training with Stable-Baselines3. This is the only part of matchgym that imports it, or torch."""

try:
    import sb3_contrib as _sb3_contrib  # noqa: F401
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        f"matchgym.sb3 needs the rl extra ({_error}). In a matchgym checkout, run: "
        'pip install ".[rl]"',
        name=_error.name,
    ) from None

from matchgym.sb3._average_arrivals import AverageArrivals
from matchgym.sb3._features import QueueFeatures
from matchgym.sb3._keep_best import KeepBest
from matchgym.sb3._policy import MatchingPolicy
from matchgym.sb3._regret_callback import RegretCallback
from matchgym.sb3._saving import load_model, save_model
from matchgym.sb3._training import training_env
from matchgym.sb3._vec_env import MatchingVecEnv

__all__ = [
    "AverageArrivals",
    "KeepBest",
    "MatchingPolicy",
    "MatchingVecEnv",
    "QueueFeatures",
    "RegretCallback",
    "load_model",
    "save_model",
    "training_env",
]
