"""The environment's arguments, as ``help``, Gymnasium's ``spec`` and ``gym.make`` deal in them."""

import datetime
import enum
import inspect
import types
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from matchgym._core.settings import Settings
from matchgym._model.network import Network

_Function = TypeVar("_Function", bound=Callable[..., None])


def lists_settings(function: _Function) -> _Function:
    """Put each of the ``Settings`` in the signature of a function that takes ``**settings``."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    settings = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(Settings).parameters.values()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *settings, rest])
    return function


def arguments_as_json(arguments: Mapping[str, object], network: Network) -> dict[str, object]:
    """Gymnasium's record of the arguments must be JSON, or Minari cannot keep it."""
    plain = {key: _plain(value) for key, value in arguments.items()}
    if "network" in plain and not isinstance(plain["network"], str):
        plain["network"] = network.to_dict()
    return plain


def _plain(value: object) -> object:
    if isinstance(value, enum.Enum):
        value = value.value
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} seconds"
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's')} seconds"
    return value.item() if isinstance(value, np.generic) else value


def step_limit_of_make(caller: types.FrameType) -> int | None:
    """The ``max_episode_steps`` that ``gym.make`` is about to apply, if ``caller`` is its frame.

    It tells only its ``TimeLimit`` wrapper, so the value is read from its variables. The frame is
    known by its name, since tracers and mocks replace ``gymnasium.make`` itself.
    """
    module = caller.f_globals.get("__name__")
    if (module, caller.f_code.co_name) != ("gymnasium.envs.registration", "make"):
        return None
    limit = caller.f_locals.get("max_episode_steps")
    if limit is None:
        limit = getattr(caller.f_locals.get("env_spec"), "max_episode_steps", None)
    return limit if isinstance(limit, int) else None
