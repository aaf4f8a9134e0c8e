"""A policy that acts through wrappers of the user's choosing."""

from matchgym._errors import InputError, quoted
from matchgym._policies.names import resolve
from matchgym._runs.factories import UnderWrappers, Wrap
from matchgym._runs.protocol import Factory


def under_wrappers(policy: object, *wrappers: Wrap) -> Factory:
    """A policy for ``compare`` that sees the environment through the wrappers it was trained under.

    It runs one environment at a time. A model that was trained under only ``DictObservation`` or
    ``GraphObservation`` needs none of this, and runs faster without.

    Args:
        policy: Any that ``compare`` takes. A factory is given the wrapped environment.
        *wrappers: Each takes an environment and returns it wrapped. The first is the innermost.
            They may change observations and actions. Rewards are still the market's own.

    Returns:
        A policy factory.

    Examples:
        >>> import matchgym
        >>> from gymnasium.wrappers import FrameStackObservation
        >>> from matchgym.agents import LongestQueue
        >>> def on_the_latest(env):
        ...     return lambda frames: LongestQueue(env).act(frames[-1])
        >>> stacked = matchgym.under_wrappers(on_the_latest, lambda e: FrameStackObservation(e, 4))
        >>> result = matchgym.compare("paw", {"stacked": stacked}, horizon=20, episodes=2)
    """
    for wrapper in wrappers:
        if not callable(wrapper):
            raise InputError(
                f"a wrapper here is a function of the environment, not {quoted(wrapper)}"
            )
    return UnderWrappers(resolve(policy), wrappers)
