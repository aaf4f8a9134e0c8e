"""Call a policy's ``predict`` with whichever of Stable-Baselines3's arguments it takes."""

import inspect
from typing import Any

import numpy as np

from matchgym._errors import InputError

_ARGUMENTS = ("state", "episode_start", "deterministic", "action_masks")


class Predictor:
    """For one batch of episodes.

    Attributes:
        state: What a recurrent policy last returned with its actions. Otherwise None.
    """

    def __init__(self, policy: Any) -> None:
        self._predict = policy.predict
        self._has_begun = False
        self.state: object = None
        parameters = inspect.signature(self._predict).parameters
        self._named = [name for name in _ARGUMENTS if name in parameters]
        # ``**kwargs`` may go on to a model that takes only some, so these are tried out.
        self._tried = []
        if any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
            self._tried = [name for name in _ARGUMENTS if name not in parameters]

    def __call__(self, obs: object, masks: np.ndarray) -> np.ndarray:
        """An action for each row of ``masks``."""
        actions = self._call_predict(obs, masks)
        if isinstance(actions, tuple):
            actions, self.state = actions
        self._has_begun = True
        actions = np.reshape(actions, -1)
        if len(actions) != len(masks):
            raise InputError(f"predict gave {len(actions)} actions for {len(masks)} observations")
        return actions

    def _call_predict(
        self, obs: object, masks: np.ndarray
    ) -> np.ndarray | tuple[np.ndarray, object]:
        values = {
            "state": self.state,
            "episode_start": np.full(len(masks), not self._has_begun),
            "deterministic": True,
            "action_masks": masks,
        }
        while True:
            try:
                return self._predict(
                    obs, **{name: values[name] for name in self._named + self._tried}
                )
            except TypeError as error:
                refused = [name for name in self._tried if f"argument {name!r}" in str(error)]
                if self._has_begun or not refused:
                    raise
                self._tried.remove(refused[0])
