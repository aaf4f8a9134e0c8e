"""The environment's arguments, checked once for everything that takes them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from matchgym._errors import flag, one_of, whole

OBSERVATIONS = ("lengths", "availability", "local_lengths", "local_availability")


@dataclass(frozen=True)
class Settings:
    """Every argument of the environment but the network and the render mode."""

    observation: str = "lengths"
    horizon: int | None = 1000
    discard: bool = True
    active_only: bool = False
    multi_match: bool = False
    on_illegal: str = "wait"

    def __post_init__(self) -> None:
        one_of("observation mode", self.observation, OBSERVATIONS)
        one_of("on_illegal mode", self.on_illegal, ("wait", "raise"))
        if self.horizon is not None:
            vars(self)["horizon"] = whole("horizon", self.horizon)
        for name in ("discard", "active_only", "multi_match"):
            vars(self)[name] = flag(name, getattr(self, name))

    @classmethod
    def of(cls, given: Mapping[str, Any], *others: str) -> "Settings":
        """Settings from keyword arguments. A misspelling may also be one of ``others``."""
        for key in given:
            one_of("argument", key, [*(field.name for field in fields(cls)), *others])
        return cls(**given)

    @property
    def local(self) -> bool:
        return self.observation.startswith("local")

    @property
    def lengths(self) -> bool:
        return self.observation.endswith("lengths")

    def shows(self, observation: str) -> bool:
        """Whether this mode shows all that another does."""
        other = Settings(observation)
        return self.lengths >= other.lengths and self.local <= other.local
