"""Timed markets for trying the optimum's solvers, without an environment."""

import numpy as np

from matchgym import load_network
from matchgym._model.arrivals import EVENT
from matchgym._solvers.graph import pair_problem
from matchgym._solvers.overlaps import list_overlaps
from matchgym._types.timed.optimum import MOST_OVERLAPS


def crowd_network(rewards, patience, rates=None):
    """Each letter is a type, so ``{"ab": 2}`` pays 2 for a match of a and b."""
    if rates is None:
        letters = sorted(set("".join(rewards)))
        rates = dict.fromkeys(letters, 1 / len(letters))
    types = {name: {"rate": rate, "patience": patience} for name, rate in rates.items()}
    matches = [{"types": list(match), "reward": reward} for match, reward in rewards.items()]
    return load_network({"time_unit": "day", "types": types, "matches": matches})


def draw_agents(network, count, seed=0):
    """Poisson arrivals at the mean rates, with exponential stays."""
    rng = np.random.default_rng(seed)
    rates = network.slot_rates.mean(axis=0)
    agents = np.zeros(count, EVENT)
    agents["type"] = rng.choice(len(rates), count, p=rates / rates.sum())
    agents["time"] = rng.exponential(1 / rates.sum(), count).cumsum()
    agents["leaves"] = agents["time"] + rng.exponential(network.patience[agents["type"]])
    return agents


def overlaps_and_weights(rewards, patience, count, seed=0):
    network = crowd_network(rewards, patience)
    problem = pair_problem(len(network.types), network.match_types, network.rewards)
    overlaps = list_overlaps(problem.graph, draw_agents(network, count, seed), MOST_OVERLAPS)
    return overlaps, problem.reward.astype(np.int64)
