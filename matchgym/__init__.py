"""Dynamic matching as a Gymnasium environment, with baselines and exact regret.

Importing the package registers ``DynamicMatching-v0``. Everything else loads on first use.

Examples:
    Play one episode with a shipped policy:

    >>> import gymnasium as gym
    >>> from matchgym.agents import LongestQueue
    >>> env = gym.make("matchgym:DynamicMatching-v0", network="path4", horizon=100)
    >>> policy = LongestQueue(env)
    >>> obs, info = env.reset(seed=0)
    >>> for _ in range(100):
    ...     obs, reward, terminated, truncated, info = env.step(policy.act(obs))
    >>> truncated
    True

    Compare policies on the same arrivals. ``print(result)`` shows a table of their regret:

    >>> import matchgym
    >>> result = matchgym.compare("path4", ["lq", "sp"], horizon=100, episodes=10)
"""

import importlib as _importlib
import typing as _typing

import gymnasium as _gymnasium

from matchgym._errors import InputError
from matchgym._version import __version__

if _typing.TYPE_CHECKING:
    from matchgym import agents as agents
    from matchgym import analysis as analysis
    from matchgym import generators as generators
    from matchgym import wrappers as wrappers
    from matchgym._experiments.compare import compare as compare
    from matchgym._experiments.decide import decide as decide
    from matchgym._experiments.fit import fit as fit
    from matchgym._experiments.fit_plots import plot_patience as plot_patience
    from matchgym._experiments.fit_plots import plot_rates as plot_rates
    from matchgym._experiments.hindsight import Hindsight as Hindsight
    from matchgym._experiments.hindsight import hindsight as hindsight
    from matchgym._experiments.learn import learn as learn
    from matchgym._experiments.result import Result as Result
    from matchgym._experiments.result import load_result as load_result
    from matchgym._experiments.sweep import sweep as sweep
    from matchgym._experiments.sweep_result import SweepResult as SweepResult
    from matchgym._experiments.sweep_result import load_sweep as load_sweep
    from matchgym._files.logs import read_arrivals as read_arrivals
    from matchgym._files.logs import read_pool as read_pool
    from matchgym._files.networks import load_network as load_network
    from matchgym._model.network import Network as Network
    from matchgym._policies.learned import LearnedPolicy as LearnedPolicy
    from matchgym._policies.learned import load_policy as load_policy
    from matchgym._policies.wrapped import under_wrappers as under_wrappers

# The module that defines each name, which is imported when the name is first asked for.
_DEFINED_IN = {
    "Network": "_model.network",
    "Result": "_experiments.result",
    "SweepResult": "_experiments.sweep_result",
    "compare": "_experiments.compare",
    "decide": "_experiments.decide",
    "read_pool": "_files.logs",
    "fit": "_experiments.fit",
    "plot_patience": "_experiments.fit_plots",
    "plot_rates": "_experiments.fit_plots",
    "hindsight": "_experiments.hindsight",
    "Hindsight": "_experiments.hindsight",
    "under_wrappers": "_policies.wrapped",
    "learn": "_experiments.learn",
    "load_policy": "_policies.learned",
    "LearnedPolicy": "_policies.learned",
    "load_network": "_files.networks",
    "load_result": "_experiments.result",
    "load_sweep": "_experiments.sweep_result",
    "read_arrivals": "_files.logs",
    "sweep": "_experiments.sweep",
}
_MODULES = ("agents", "analysis", "generators", "wrappers")
__all__ = ["InputError", "__version__"]
__all__ += [*_DEFINED_IN, *_MODULES]


def __getattr__(name: str) -> _typing.Any:
    if name in _DEFINED_IN:
        module = _importlib.import_module(f"matchgym.{_DEFINED_IN[name]}")
        return getattr(module, name)
    if name in _MODULES:
        return _importlib.import_module(f"matchgym.{name}")
    raise AttributeError(f"module 'matchgym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_gymnasium.register(
    "DynamicMatching-v0",
    entry_point="matchgym.envs:DynamicMatchingEnv",
    vector_entry_point="matchgym.envs:DynamicMatchingVectorEnv",
    # The environment checks its own call order and input, so these layers would only cost time.
    order_enforce=False,
    disable_env_checker=True,
)
