"""Test a learner on generated networks that its defaults were not tuned on.

    python baselines/held_out.py learn small

Each row is printed as it finishes, and then the median and the worst. ``docs/leaderboard.md`` has
the method.
"""

import argparse
import logging
import math
import statistics
import time
from typing import NamedTuple

import numpy as np

import matchgym
from matchgym import Network, analysis, generators

FIRST_SEED = 1000  # tuning used the named networks and generator seeds below 10


def small(k: int) -> Network:
    """Three to five types, which ``analysis.optimal`` can solve. Shapes and gaps take turns."""
    seed = FIRST_SEED + k
    gap = (0.1, 0.07, 0.05)[k % 3]
    match k % 5:
        case 0:
            return generators.path(4, gap, seed)
        case 1:
            return generators.graph(4, gap, seed, matches=5)
        case 2:
            return generators.tree(4, gap, seed)
        case 3:
            return generators.odd_cycle(3, gap, seed)
        case _:
            return generators.graph(5, 0.08, seed, matches=7)


def with_types(n: int, k: int) -> Network:
    return generators.graph(n, 0.2 / n, FIRST_SEED + k, matches=3 * n, odd_cycles=k % 3)


def foreign(k: int) -> Network:
    """Shapes that no generator has, with rates that leave a gap. Odd ones have tied rewards."""
    import networkx as nx

    n = (12, 30, 16, 60, 25, 100, 40, 20, 150, 36)[k % 10]
    shapes = [
        lambda: nx.barabasi_albert_graph(n, 2, seed=k),
        lambda: nx.grid_2d_graph(math.isqrt(n), n // math.isqrt(n)),
        lambda: nx.connected_watts_strogatz_graph(n, 4, 0.2, seed=k),
        lambda: nx.random_geometric_graph(n, 1.5 / math.sqrt(n), seed=k),
        lambda: nx.ladder_graph(n // 2),
    ]
    graph = nx.convert_node_labels_to_integers(shapes[k % 5]())
    rng = np.random.default_rng(FIRST_SEED + k)
    for edge in graph.edges:
        graph.edges[edge]["reward"] = int(rng.integers(1, 3)) if k % 2 else rng.uniform(1, 3)
    networks = []
    for _ in range(30):  # a gap near 0 would take too long to settle
        nx.set_node_attributes(graph, dict(enumerate(rng.uniform(0.3, 3, len(graph)))), "rate")
        networks.append(Network(Network.from_networkx(graph).to_dict(), f"foreign({len(graph)})"))
    return max(networks, key=lambda network: network.plan.epsilon)


def unseen(k: int) -> Network:
    """Ten generated networks of 10 to 200 types, and then ten foreign ones."""
    if k >= 10:
        return foreign(k - 10)
    return with_types((10, 15, 20, 30, 40, 50, 70, 100, 150, 200)[k], 100 + k)


# Each gives its k-th network.
SUITES = {
    "small": small,
    "twenty": lambda k: with_types(20, k),
    "medium": lambda k: with_types((20, 30, 40, 50)[k % 4], k),
    "large": lambda k: with_types(100, k),
    "unseen": unseen,
}


class Trained(NamedTuple):
    """A policy, and the size of the comparison that is to score it."""

    policy: object
    horizon: int
    episodes: int


class Score(NamedTuple):
    """A policy's regret as a share of another's, and words that say whose."""

    share: float
    note: str


def trained(learner: str, network: Network, seed: int, scale: float) -> Trained:
    if learner == "learn":
        policy = matchgym.learn(network, seed=seed, budget=60 * scale, horizon=100)
        return Trained(policy, horizon=int(scale * 40 / network.plan.epsilon**2), episodes=20)
    import train  # only PPO needs the rl extra

    model = train.train(network, steps=int(scale * train.STEPS), seed=seed)
    return Trained(model, horizon=int(scale * 30 * train.HORIZON), episodes=100)


def against_the_optimum(network: Network, policy: object) -> Score:
    """Exact long-run regret as a share of the optimum's."""
    try:
        regret = analysis.long_run(network, policy, tolerance=1e-7).fluid_regret
    except analysis.TooLarge:
        regret = None
    if regret is None:
        return Score(math.inf, "grows, or is undecided")
    least = analysis.optimal(network).fluid_regret
    assert least is not None  # a generated network has a gap, so the least regret is bounded
    return Score(regret / least, "of the optimum")


def against_the_baselines(network: Network, learned: Trained) -> Score:
    """Settled regret as a share of LQ's. The note also gives its share of the best baseline's."""
    baselines = ["lq", "rg", "fcfm"]
    if network.plan.under_demanded.any():
        baselines += ["sp", "children-first"]
    result = matchgym.compare(
        network,
        {"learned": learned.policy} | {name: name for name in baselines},
        horizon=learned.horizon,
        episodes=learned.episodes,
        seed=FIRST_SEED,
        workers=1,
    )
    measured = result.to_dict()["policies"]
    regret = {name: figures["settled_regret"]["mean"] for name, figures in measured.items()}
    best = min(baselines, key=lambda name: regret[name])
    note = f"of LQ; {regret['learned'] / regret[best]:.3f} of the best, {best}"
    rising = [name for name in ("learned", "lq") if measured[name]["rising"]]
    if rising:
        note += f"; rising: {', '.join(rising)}"
    return Score(regret["learned"] / regret["lq"], note)


def generalist_against(network: Network, rival: str, discard: bool, scale: float) -> Score:
    """Its settled regret as a share of the rival's, with the same settings."""
    horizon = int(scale * min(max(10 / network.plan.epsilon**2, 1e5), 2e6))
    result = matchgym.compare(
        network,
        ["generalist", rival],
        horizon=horizon,
        episodes=10,
        seed=FIRST_SEED,
        discard=discard,
        checkpoints=60,
    )
    own, other = result.to_dict()["policies"].values()
    difference = own["settled_difference"]["stderr"] or other["settled_difference"]["stderr"] or 0
    regret = other["settled_regret"]["mean"]
    note = f"± {difference / regret:.3f} of {rival}"
    rising = [name for name, one in (("generalist", own), (rival, other)) if one["rising"]]
    if rising:
        note += f"; rising: {', '.join(rising)}"
    return Score(own["settled_regret"]["mean"] / regret, note)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("learner", choices=["learn", "ppo", "generalist"])
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--first", type=int, default=0, help="the number of the first network")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the work")
    parser.add_argument(
        "--no-discard", action="store_true", help="set generalist against max-weight, and not LQ"
    )
    args = parser.parse_args()

    shares = []
    for k in range(args.first, args.first + args.networks):
        network = SUITES[args.suite](k)
        start = time.process_time()
        learned = None
        if args.learner != "generalist":
            learned = trained(args.learner, network, seed=k, scale=args.scale)
        seconds = time.process_time() - start
        if learned is None:
            rival = "max-weight" if args.no_discard else "lq"
            share, note = generalist_against(network, rival, not args.no_discard, args.scale)
        elif args.suite == "small":
            share, note = against_the_optimum(network, learned.policy)
        else:
            share, note = against_the_baselines(network, learned)
        print(f"{k:>2} {network.name:<24} {seconds:4.0f} s  {share:.3f} {note}", flush=True)
        shares.append(share)
    print(f"median {statistics.median(shares):.3f}, worst {max(shares):.3f}")


if __name__ == "__main__":
    logging.getLogger("matchgym").setLevel(logging.ERROR)  # of ties, which are meant
    main()
