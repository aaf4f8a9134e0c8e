"""The environment's arguments, checked once for everything that takes them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields

import numpy as np

from matchgym._errors import InputError, check_arguments, flag, one_of, positive, quoted, whole

OBSERVATIONS = ("lengths", "availability", "local_lengths", "local_availability")
MOST_OFFERS = 4096
Discard = bool | tuple[str, ...]  # the under-demanded types, nobody, or the types of these names


@dataclass(frozen=True)
class Settings:
    """Every argument of the environment but the network and the render mode.

    ``DynamicMatchingEnv`` says what each means. They are *settled* once ``Rulebook.settle`` has
    checked them against a network, and has put its kind's default in place of a None for
    ``discard``. Where ``offers`` is None, a policy may take any; but an environment always has a
    number.
    """

    observation: str = "lengths"
    horizon: int | None = 1000
    discard: Discard | None = None
    active_only: bool = False
    multi_match: bool = False
    on_illegal: str = "wait"
    last_call: bool = False
    tick: float | None = None
    play_out: bool = False
    offers: int | None = None
    random_start: bool = False

    def __post_init__(self) -> None:
        one_of("observation mode", self.observation, OBSERVATIONS)
        one_of("on_illegal mode", self.on_illegal, ("wait", "raise"))
        if self.horizon is not None:
            self._normalise("horizon", whole("horizon", self.horizon))
        if self.tick is not None:
            self._normalise("tick", positive("tick", self.tick))
        if self.offers is not None:
            self._normalise("offers", whole("offers", self.offers, 1, MOST_OFFERS))
        if self.discard is not None:
            self._normalise("discard", _checked_discard(self.discard))
        for name in ("active_only", "multi_match", "last_call", "play_out", "random_start"):
            self._normalise(name, flag(name, getattr(self, name)))

    def _normalise(self, name: str, value: object) -> None:
        """Put Python's own type in place of NumPy's, though the instance is frozen."""
        object.__setattr__(self, name, value)

    @classmethod
    def of(cls, given: Mapping[str, object], *others: str) -> "Settings":
        """Settings from keyword arguments. A misspelling may also be one of ``others``."""
        check_arguments(given, [*SETTING_NAMES, *others])
        return cls(**given)  # type: ignore[arg-type]  # each is checked as it is set

    @property
    def local(self) -> bool:
        """Whether only the queues that share a match with the arrival are shown."""
        return self.observation.startswith("local")

    @property
    def lengths(self) -> bool:
        """Whether a queue shows its length, and not only whether anyone waits."""
        return self.observation.endswith("lengths")

    def shows(self, observation: str) -> bool:
        """Whether this mode shows all that another does."""
        other = Settings(observation)
        hides_lengths = other.lengths and not self.lengths
        hides_queues = self.local and not other.local
        return not (hides_lengths or hides_queues)


def _checked_discard(given: object) -> Discard:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, list | tuple | set) and all(isinstance(name, str) for name in given):
        return tuple(sorted(map(str, set(given)))) or False
    raise InputError(f"discard must be True or False, or a list of types, not {quoted(given)}")


SETTING_NAMES = tuple(field.name for field in fields(Settings))
# These change how an episode begins or ends, or what a fault does. A policy acts alike.
_NOT_KEPT = ("horizon", "on_illegal", "play_out", "random_start")


def settings_to_keep(trained_with: Settings) -> dict[str, object]:
    """Those that a trained policy is run with wherever it goes. A new setting is among them."""
    return {name: value for name, value in asdict(trained_with).items() if name not in _NOT_KEPT}
