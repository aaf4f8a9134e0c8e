"""One policy's episodes, gathered block by block."""

import functools
from typing import Any

import numpy as np

from matchgym._runs.course import Course, Marks
from matchgym._runs.episodes import Outcome
from matchgym._runs.moments import Moments, estimate
from matchgym._runs.worst import Worst
from matchgym.engine._waits import merge_waits, percentile
from matchgym.market._clock import MICROSECONDS
from matchgym.market._facts import is_idealised

CURVES = ("reward", "offline_regret", "fluid_regret", "dual_regret")


class Tally:
    """With no optimum, minus the reward stands for offline regret, so that differences hold."""

    def __init__(self, course: Course, fluid: np.ndarray) -> None:
        self._course, self._fluid = course, fluid
        self._curves = {name: Moments(len(course.periods)) for name in CURVES}
        self._offline: list[np.ndarray] = []  # kept whole, to pair policies at their worst periods
        self._controls: list[np.ndarray] = []
        self._totals: Any = 0
        self._illegal = 0
        self._waits: Any = None
        self.exact = np.ones(len(course.periods), bool)  # whether the optimum is, in every episode

    def add(self, outcome: Outcome, marks: Marks) -> None:
        for name, benchmark in zip(
            CURVES[1:], (marks.optimum, self._fluid, marks.price), strict=True
        ):
            regret = benchmark - outcome.rewards
            regret[np.abs(regret) <= 1e-14 * benchmark] = 0  # rounding, as in the wrappers
            self._curves[name].add(regret)
            if name == "offline_regret":
                self._offline.append(regret)
                self._controls.append(self._course.window.controls(regret, marks.walks))
        self._curves["reward"].add(outcome.rewards)
        self._totals += outcome.totals.sum(axis=0)
        self._illegal += outcome.illegal
        self.exact &= marks.exact.all(axis=0)
        if self._waits is not None and outcome.waits is not None:
            merge_waits(self._waits, outcome.waits)
        elif outcome.waits is not None:
            self._waits = outcome.waits.copy()

    @property
    def has_error(self) -> bool:
        """One episode has no standard error, and nor has one path replayed with no randomness."""
        varies = self._curves["reward"].varies or self._curves["offline_regret"].varies
        return len(self._course.seeds) > 1 and (varies or self._course.arrivals is None)

    @functools.cached_property
    def regret(self) -> np.ndarray:
        """Offline regret, shape (episodes, checkpoints)."""
        whole, self._offline = np.concatenate(self._offline), []
        return whole

    @functools.cached_property
    def worst(self) -> Worst:
        return Worst.of(self.regret)

    @functools.cached_property
    def settled(self) -> np.ndarray:
        return self._course.window.settled(self.regret, np.concatenate(self._controls))

    def differences(self, best: "Tally") -> dict[str, Any]:
        """How far this policy is behind another, paired by episode."""
        has_error, known = self.has_error or best.has_error, self._course.optimum
        return {
            "difference_from_best": self.worst.less(best.worst).estimate(has_error)
            if known
            else None,
            "settled_difference": estimate(self.settled - best.settled, has_error)
            if known
            else None,
            "final_difference": estimate(self.regret[:, -1] - best.regret[:, -1], has_error),
        }

    def summary(self) -> dict[str, Any]:
        course, network = self._course, self._course.network
        curves = {name: moments.summary(self.has_error) for name, moments in self._curves.items()}
        reward, regret = (curves[name]["mean"][-1] for name in CURVES[:2])
        offline = {
            "all_time_regret": {
                **self.worst.estimate(self.has_error),
                "period": int(course.periods[self.worst.checkpoint]),
            },
            "settled_regret": estimate(self.settled, self.has_error),
            "offline_regret": curves["offline_regret"],
            "share_of_optimum": reward / (reward + regret) if reward + regret > 0 else None,
        }
        can_settle = course.optimum and course.arrivals is None and is_idealised(network)
        return {
            **curves,
            **(offline if course.optimum else dict.fromkeys(offline)),
            "rising": can_settle and course.window.is_rising(self.regret),
            **self._by_type(),
            "illegal": self._illegal,
        }

    def _by_type(self) -> dict[str, Any]:
        course, network = self._course, self._course.network
        n, episodes, unit = (
            len(network.types),
            len(course.seeds),
            MICROSECONDS.get(network.time_unit or "", 1),
        )
        seen, waited, made, (time,) = np.split(self._totals, [n, 2 * n, -1])
        if network.time_unit and course.arrivals is not None:
            time = episodes * np.ptp(course.arrivals["time"])
        member, need = network.sparse_matrix
        matched = np.bincount(member.ravel(), (need * made[:, None]).ravel(), n)

        def per_agent(totals: np.ndarray) -> list[float | None]:
            pairs = zip(totals.tolist(), seen.tolist(), strict=True)
            return [total / agents if agents else None for total, agents in pairs]

        found = {
            "duration": float(time / unit / episodes),
            "arrived": (seen / episodes).tolist(),
            "mean_queues": (waited / (time or np.inf)).tolist(),
            "match_rates": (made / (episodes * float(course.horizon))).tolist(),
            "matched_share": per_agent(matched),
            "mean_wait": per_agent(np.maximum(waited, 0) / unit),
        }
        if self._waits is not None:
            longest = [float(percentile(bins, 0.9) / unit) for bins in self._waits]
            found["wait_p90"] = [wait if wait == wait else None for wait in longest]
        return found
