"""The ``Scores`` that evolution searches among: a starting policy, and weights that alter it.

Weights of 0 give the starting policy. Each choice has weights of its own, and shares others with
the choices that take the same types, so that what is true of a type is learned once.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import HIGHEST_OBSERVED
from matchgym._model.forest import active_are_pairs, grow_forest
from matchgym._model.settling import match_pulls
from matchgym._types.learning.scores import CHOICE_TERMS, TYPE_TERMS, Scores
from matchgym._types.learning.trial import Trial

_MOST_LOG_FACTOR = 6  # a choice's weight on its queue changes by a factor of e^6 at most


class _Weights(NamedTuple):
    """The parts of the one vector that evolution works on. Those that are not used are empty."""

    choice_offset: np.ndarray  # (choices,)
    choice_log_weight: np.ndarray  # (choices,)
    partner_worth: np.ndarray  # (n,) lowers the offsets of the choices that take this type
    partner_log_weight: np.ndarray  # (n,)
    bar: np.ndarray  # (n,)
    hurry: np.ndarray  # (n,)
    # In a market that is not idealised:
    last_call_bar: np.ndarray  # (n,)
    partner_age: np.ndarray  # (n,)
    price: np.ndarray  # (n,) counts against the type both as a partner and as the arrival
    slot_bar: np.ndarray  # (slots·n,) if there is a cycle


class ScoreFamily:
    """From a vector of ``size`` weights to ``Scores``.

    In an idealised market it starts as LQ, and in any other as thresholds on the trial's prices.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        choices = trial.choices
        n = len(trial.network.types)
        slots = len(trial.network.slot_rates)
        self._matches = choices.match[:-1]
        count = len(self._matches)

        # For each choice, the types in its match, and how many agents of each come from the queues.
        arrivals = np.repeat(np.arange(n), np.diff(choices.start))
        self._member = choices.member[self._matches].astype(np.intp)
        is_arrival = self._member == arrivals[:, None]
        self._partners = np.maximum(choices.need[self._matches] - is_arrival, 0)
        self._partner_shares = self._partners / np.maximum(self._partners.sum(axis=1), 1)[:, None]

        self._by_choice = np.zeros(count, CHOICE_TERMS)
        self._by_type = np.zeros(n, TYPE_TERMS)
        self._bars = np.zeros((slots, n))
        self._pressure = np.zeros((count, 0))
        self._swings = trial.slot_prices - trial.prices if slots > 1 else np.zeros((0, n))
        if trial.idealised:
            self._unit = 3.0  # what a weight of 1 adds to a score: here, as much as three agents
            self._start_as_lq()
        else:
            self._unit = 0.25  # of the mean reward
            self._start_as_thresholds()
        self._hide_what_is_not_shown()

        with_friction = 0 if trial.idealised else n
        sizes = [count, count, n, n, n, n, with_friction, with_friction, with_friction]
        self._part_ends = np.cumsum(sizes)
        self.size = sum(sizes) + (slots * n if slots > 1 else 0)

    def _partners_mean(self, by_type: np.ndarray) -> np.ndarray:
        """For each choice, the mean of a value over the agents that it takes from the queues."""
        return (by_type[self._member] * self._partner_shares).sum(axis=1)

    def _start_as_lq(self) -> None:
        """A partner of price 0 is a last resort, and its queue, maybe endless, is hardly read."""
        trial = self._trial
        network = trial.network
        terms = self._by_choice
        priced = self._partners_mean(trial.prices > 0) > 0
        long_queue = 20 + 3 * trial.settling_time**0.5
        terms["weight"] = np.where(priced, 1, 0.1)
        terms["square"] = np.where(priced, 1 / long_queue, 0)
        terms["longest"] = np.where(priced, HIGHEST_OBSERVED, 4)
        self._by_type["longest"] = np.where(trial.prices > 0, long_queue, 0)
        self._bars[:] = -0.5

        if not trial.settings.lengths and active_are_pairs(network):
            # With no lengths to go by, it starts as SP: deeper partners first.
            terms["offset"] = self._partners_mean(np.maximum(grow_forest(network).depth, 0))
        if not trial.choices.pairs and trial.settings.observation == "lengths":
            # Greedy matching can be unstable here, so a match must also help the queues to drain.
            self._pressure = 3 * match_pulls(network)[self._matches]
            terms["weight"] *= 0.1
            terms["square"] = 0
            terms["longest"] = np.minimum(terms["longest"], long_queue)

    def _start_as_thresholds(self) -> None:
        """A choice scores its reward less its partners' prices, and the bar is the arrival's."""
        trial = self._trial
        network = trial.network
        terms = self._by_choice
        rewards = network.rewards[self._matches] / trial.scale
        terms["offset"] = rewards - (trial.prices[self._member] * self._partners).sum(axis=1)

        # Those who would wait if nobody were matched, up to 100. The inner minimum avoids 0·∞.
        crowd = np.minimum(network.slot_rates.max(axis=0) * np.minimum(network.patience, 1e30), 100)
        long_queue = np.ceil(2 + crowd**0.5 * 2)
        terms["longest"] = np.maximum(self._partners_mean(long_queue), 1)
        terms["weight"] = 0.25 / terms["longest"]
        stay = network.patience[trial.choices.partner]
        one_partner = self._partners.sum(axis=1) == 1
        terms["oldest"] = np.where(np.isfinite(stay) & one_partner, stay, 0)

        self._by_type["longest"] = long_queue
        self._by_type["last_call_bar"] = -0.25
        self._bars[:] = trial.slot_prices

    def _hide_what_is_not_shown(self) -> None:
        """Training reads the market itself, so the scores must keep to the observation mode."""
        if not self._trial.settings.lengths:
            self._by_choice["longest"] = 1
            self._by_choice["oldest"] = 0
            self._by_type["longest"] = 1
        if self._trial.settings.local:
            self._by_type["longest"] = 0

    def scores(self, vector: np.ndarray) -> Scores:
        weights = _Weights(*np.split(vector, self._part_ends))
        by_choice = self._by_choice.copy()
        by_type = self._by_type.copy()
        unit = self._unit

        worth = self._partners_mean(weights.partner_worth)
        by_choice["offset"] += unit * (weights.choice_offset / 2 - worth)
        log_factor = weights.choice_log_weight / 2 + self._partners_mean(weights.partner_log_weight)
        by_choice["weight"] *= np.exp(np.clip(log_factor, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR))
        bars = self._bars + unit * weights.bar
        if self._trial.idealised:
            by_type["hurry"] = weights.hurry / 2
            return Scores(by_choice, by_type, bars, self._pressure, self._swings)

        # A weight of 1 is worth two units at the longest queue, or the oldest age, that is read.
        by_type["hurry"] = unit * 2 * weights.hurry / np.maximum(by_type["longest"], 1)
        at_oldest = unit * 2 * self._partners_mean(weights.partner_age)
        aged = by_choice["oldest"] > 0
        by_choice["age_weight"][aged] = at_oldest[aged] / by_choice["oldest"][aged]
        by_type["last_call_bar"] += unit * weights.last_call_bar
        by_choice["offset"] -= unit * self._partners_mean(weights.price)
        by_slot = weights.slot_bar.reshape(bars.shape) / 2 if len(weights.slot_bar) else 0
        bars += unit * (weights.price + by_slot)
        return Scores(by_choice, by_type, bars, self._pressure, self._swings)
