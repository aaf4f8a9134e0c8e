"""The estimate of what the timed optimum costs."""

import math

import numpy as np
import pytest

from matchgym import load_network
from matchgym._offline import cost, timed
from matchgym._offline.graph import pair_problem
from matchgym._offline.incremental import count_work
from matchgym._offline.overlaps import count_earlier
from matchgym._offline.timed import TimedOptimum, TooCostly
from tests.support import timed_log, timed_network
from tests.timed.crowds import all_overlaps, crowd_network, draw_agents


def test_the_quick_count_agrees_with_the_list():
    for seed in range(30):
        network = timed_network(seed)
        agents = timed_log(network, seed, 100)[0]._events
        graph = pair_problem(network).graph
        overlaps = all_overlaps(graph, agents)
        lists = np.split(overlaps.other, overlaps.start[1:-1])
        expected = [(others < v).sum() for v, others in enumerate(lists)]
        assert count_earlier(graph, agents).tolist() == expected


@pytest.mark.parametrize("name", ["rides", "kidney-days"])
def test_the_estimate_is_near_the_whole_work_and_repeats(name):
    network = load_network(name)
    agents = draw_agents(network, 8000)
    graph = pair_problem(network).graph
    work = count_work(all_overlaps(graph, agents), graph.edges["weight"].copy(), 10**12)
    seconds = TimedOptimum(network).seconds(agents, np.array([len(agents)]))
    assert 1 / 3 < seconds / (work[-1] * cost.WORK_SECONDS) < 3
    assert TimedOptimum(network).seconds(agents, np.array([len(agents)])) == seconds


@pytest.mark.parametrize("match", ["aa", "aaaa"])
def test_what_would_take_too_long_is_refused(match, monkeypatch):
    network = crowd_network({match: 1}, patience=20)
    monkeypatch.setattr(timed, "MOST_SECONDS", 0.1)
    TimedOptimum(network).check(draw_agents(network, 200))
    with pytest.raises(TooCostly):
        TimedOptimum(network).check(draw_agents(network, 200_000))


def test_what_would_not_fit_in_memory_takes_for_ever():
    network = crowd_network({"aa": 1}, patience=50_000)
    assert (
        TimedOptimum(network).seconds(draw_agents(network, 50_000), np.array([50_000])) == math.inf
    )
