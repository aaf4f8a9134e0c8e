"""What a learner's closing test comes to, in plain words."""

import numpy as np

from matchgym._core.settings import SETTING_NAMES
from matchgym._kinds import kind_of
from matchgym._model.facts import is_idealised
from matchgym._model.network import Network
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import beyond_noise, can_show_a_tie
from matchgym._runs.means import estimate
from matchgym._terminal import joined, number, paragraph

ROUNDING = 1e-12  # of a reward, within which two policies are tied


def is_judged_when_settled(network: Network) -> bool:
    """Whether a learned policy is judged by settled regret, and not by final reward."""
    return is_idealised(network) and not kind_of(network).has_clock


class _Standings:
    """How the other policies stand against the one with ``label``, paired by episode.

    Attributes:
        leads: By rival, how far it is ahead.
        rivals: All of them, the best first. The next two are in that order too.
        ahead: Those that are better beyond noise.
        close: Those that are within noise of it.
        settings: By rival, those that it runs with, and this policy does not.
    """

    def __init__(self, comparison: Comparison, label: str) -> None:
        self._label = label
        self._by_regret = is_judged_when_settled(comparison.network) and comparison.has_optimum
        figure = "settled_regret" if self._by_regret else "reward"
        self._values = {
            name: np.array((policy.by_episode or {})[figure])
            for name, policy in comparison.policies.items()
        }
        sign = -1 if self._by_regret else 1  # of a difference that is a gain
        self.leads = leads = {
            name: estimate(sign * (values - self._values[label]), comparison.episodes > 1)
            for name, values in self._values.items()
            if name != label
        }
        self.rivals = sorted(leads, key=lambda rival: (-leads[rival].mean, rival))
        self.ahead: list[str] = []
        self.close: list[str] = []
        rounding = ROUNDING * abs(comparison.policies[label].reward.final.mean)
        for rival in self.rivals:
            lead = leads[rival]
            if not beyond_noise(abs(lead.mean) - rounding, lead.stderr, comparison.episodes):
                self.close.append(rival)
            elif lead.mean > 0:
                self.ahead.append(rival)
        self.settings = {rival: _other_settings(comparison, rival, label) for rival in leads}

    def score(self, label: str) -> str:
        return number(self._values[label].mean())

    @property
    def own_figure(self) -> str:
        measure = "settled regret" if self._by_regret else "reward"
        return f"{measure} of {self.score(self._label)}"

    def figures(self, rival: str) -> str:
        return f"{self.own_figure} against {self.score(rival)} for {rival}"

    def with_same_settings(self, rivals: list[str]) -> list[str]:
        return [rival for rival in rivals if not self.settings[rival]]

    def better_with_other_settings(self) -> str | None:
        """A clause on the best rival that has other settings and is ahead, if there is one."""
        rival = next((one for one in self.ahead if self.settings[one]), None)
        if rival is None:
            return None
        name = "a brief training" if rival.startswith(f"{self._label},") else rival
        return f"{name} is better, at {self.score(rival)}, with {joined(self.settings[rival])}"


def _other_settings(comparison: Comparison, rival: str, label: str) -> list[str]:
    return [
        f"{name}={comparison.setting(rival, name)}"
        for name in SETTING_NAMES
        if comparison.setting(rival, name) != comparison.setting(label, name)
    ]


def verdict_on(comparison: Comparison, label: str, adopted: str | None = None) -> str:
    """Whether the learned policy, which has this label, is ahead of the others.

    ``adopted`` names the shipped policy that it is, if training found nothing better.
    """
    standings = _Standings(comparison, label)
    if adopted:
        sentences = [
            f"Training found nothing better than {adopted}, so that is the policy returned. It has "
            f"{standings.own_figure}."
        ]
        if ahead := standings.with_same_settings(standings.ahead):
            sentences.append(f"At this horizon {ahead[0]} has {standings.score(ahead[0])}.")
    else:
        sentences = [_against_equals(standings, comparison.episodes)]
    if better := standings.better_with_other_settings():
        sentences.append(f"But {better}. Learn with that to compete.")
    if comparison.policies[label].rising:
        sentences.append("The learned policy's regret is still rising.")
    return " ".join(sentences)


def unequal_terms(comparison: Comparison, label: str) -> list[str]:
    """A paragraph, if any baseline ran with other settings than the policy with this label."""
    sentences = [
        f"{rival} ran with {joined(settings)}."
        for rival in comparison.policies
        if (settings := _other_settings(comparison, rival, label))
        and not rival.startswith(f"{label},")  # whose label has its settings
    ]
    return [paragraph(" ".join(sentences))] if sentences else []


def worth_of_last_calls(comparison: Comparison, label: str) -> str:
    """The policy with this label has no last calls, and all the others in the comparison do."""
    if better := _Standings(comparison, label).better_with_other_settings():
        return f"If you would know when an agent is about to leave, {better}."
    return "A brief trial with last_call=True did no better; a full training might."


def _against_equals(standings: _Standings, episodes: int) -> str:
    equals = standings.with_same_settings(standings.rivals)
    if not equals:
        return "No baseline runs with the same settings as the learned policy."
    if ahead := standings.with_same_settings(standings.ahead):
        figures = standings.figures(ahead[0])
        return f"A baseline is better than the learned policy, which has {figures}."
    if close := standings.with_same_settings(standings.close):
        figures = standings.figures(close[0])
        if can_show_a_tie(standings.leads[close[0]].stderr, episodes):
            return f"The learned policy is tied with {joined(close)}, with {figures}."
        return (
            f"{episodes} episodes are too few to tell the learned policy from {joined(close)}. "
            f"It has {figures}."
        )
    which = "tested" if equals == standings.rivals else "tested with the same settings"
    return f"The learned policy beats every baseline {which}, with {standings.figures(equals[0])}."
