"""What a learner's closing test comes to, in plain words."""

import math

from matchgym._core.settings import SETTING_NAMES
from matchgym._kinds import kind_of
from matchgym._model.facts import is_idealised
from matchgym._model.network import Network
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Estimate, beyond_noise, can_show_a_tie
from matchgym._terminal import joined, number, paragraph

ROUNDING = 1e-12  # of a reward, within which two policies are tied


def is_judged_when_settled(network: Network) -> bool:
    """Whether a learned policy is judged by settled regret, and not by final reward."""
    return is_idealised(network) and not kind_of(network).has_clock


class _Standings:
    """How the other policies of a comparison stand against the one with ``label``."""

    def __init__(self, comparison: Comparison, label: str) -> None:
        self._comparison = comparison
        self._label = label
        self.episodes = comparison.episodes
        self._by_regret = is_judged_when_settled(comparison.network) and comparison.has_optimum
        others = [other for other in comparison.policies if other != label]
        self.rivals = sorted(others, key=lambda other: (self._behind_best(other).mean, other))

    def _behind_best(self, label: str) -> Estimate:
        policy = self._comparison.policies[label]
        difference = policy.settled_difference if self._by_regret else policy.final_difference
        assert difference is not None
        return difference

    def score(self, label: str) -> str:
        policy = self._comparison.policies[label]
        figure = policy.settled_regret if self._by_regret else policy.reward.final
        assert figure is not None
        return number(figure.mean)

    @property
    def own_figure(self) -> str:
        measure = "settled regret" if self._by_regret else "reward"
        return f"{measure} of {self.score(self._label)}"

    def figures(self, rival: str) -> str:
        return f"{self.own_figure} against {self.score(rival)} for {rival}"

    def is_within_noise(self, rival: str) -> bool:
        own = self._behind_best(self._label)
        other = self._behind_best(rival)
        # Each is paired with the best, so the sum of their errors' squares is on the safe side.
        error = math.hypot(other.stderr or 0, own.stderr or 0)
        rounding = ROUNDING * abs(self._comparison.policies[self._label].reward.final.mean)
        gap = abs(other.mean - own.mean) - rounding
        return not beyond_noise(gap, error, self.episodes)

    def is_tied(self, rival: str) -> bool:
        stderr = self._behind_best(rival).stderr
        return self.is_within_noise(rival) and can_show_a_tie(stderr, self.episodes)

    def is_beaten_by(self, rival: str) -> bool:
        has_less = self._behind_best(rival).mean < self._behind_best(self._label).mean
        return has_less and not self.is_within_noise(rival)

    def other_settings(self, rival: str) -> list[str]:
        """Those that the rival runs with, and this policy does not."""
        setting = self._comparison.setting
        return [
            f"{name}={setting(rival, name)}"
            for name in SETTING_NAMES
            if setting(rival, name) != setting(self._label, name)
        ]

    def better_with_other_settings(self) -> str | None:
        """The best rival that has other settings and is ahead beyond noise, if there is one."""
        ahead = (one for one in self.rivals if self.other_settings(one) and self.is_beaten_by(one))
        return next(ahead, None)

    def name(self, rival: str) -> str:
        return "a brief training" if rival.startswith(f"{self._label},") else rival


def verdict_on(comparison: Comparison, label: str, adopted: str | None = None) -> str:
    """Whether the learned policy, which has this label, is ahead of the others.

    ``adopted`` names the shipped policy that it is, if training found nothing better.
    """
    standings = _Standings(comparison, label)
    equals = [rival for rival in standings.rivals if not standings.other_settings(rival)]
    if adopted:
        sentences = [
            f"Training found nothing better than {adopted}, so that is the policy returned. It has "
            f"{standings.own_figure}."
        ]
        ahead = [rival for rival in equals if standings.is_beaten_by(rival)]
        if ahead:
            sentences.append(f"At this horizon {ahead[0]} has {standings.score(ahead[0])}.")
    else:
        sentences = [_against_equals(standings, equals)]
    if rival := standings.better_with_other_settings():
        sentences.append(
            f"But {standings.name(rival)} is better, at {standings.score(rival)}, with "
            f"{joined(standings.other_settings(rival))}. Learn with that to compete."
        )
    if comparison.policies[label].rising:
        sentences.append("The learned policy's regret is still rising.")
    return " ".join(sentences)


def unequal_terms(comparison: Comparison, label: str) -> list[str]:
    """A paragraph, if any baseline ran with other settings than the policy with this label."""
    standings = _Standings(comparison, label)
    sentences = [
        f"{rival} ran with {joined(settings)}."
        for rival in comparison.policies
        if (settings := standings.other_settings(rival)) and standings.name(rival) == rival
    ]
    return [paragraph(" ".join(sentences))] if sentences else []


def worth_of_last_calls(comparison: Comparison, label: str) -> str:
    """The policy with this label has no last calls, and all the others in the comparison do."""
    standings = _Standings(comparison, label)
    rival = standings.better_with_other_settings()
    if rival is None:
        return "A brief trial with last_call=True did no better; a full training might."
    return (
        f"If you would know when an agent is about to leave, {standings.name(rival)} is better, "
        f"at {standings.score(rival)}, with {joined(standings.other_settings(rival))}."
    )


def _against_equals(standings: _Standings, equals: list[str]) -> str:
    """``equals`` are the rivals that have the same settings, the best first."""
    if not equals:
        return "No baseline runs with the same settings as the learned policy."
    ahead = [rival for rival in equals if standings.is_beaten_by(rival)]
    if ahead:
        figures = standings.figures(ahead[0])
        return f"A baseline is better than the learned policy, which has {figures}."
    tied = [rival for rival in equals if standings.is_tied(rival)]
    if tied:
        return f"The learned policy is tied with {joined(tied)}, with {standings.figures(tied[0])}."
    if close := [rival for rival in equals if standings.is_within_noise(rival)]:
        return (
            f"{standings.episodes} episodes are too few to tell the learned policy from "
            f"{joined(close)}. It has {standings.figures(close[0])}."
        )
    which = "tested" if equals == standings.rivals else "tested with the same settings"
    return f"The learned policy beats every baseline {which}, with {standings.figures(equals[0])}."
