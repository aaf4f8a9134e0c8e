"""Roughly what an arrival costs, for the sizes of runs. Every machine finds the same."""

from matchgym.market._facts import largest_match, usual_crowd
from matchgym.market._network import Network


def seconds_an_arrival(network: Network) -> float:
    """Of one core, under a policy that decides from its offers.

    An arrival is tried with everyone who is there, and in a match of three with some of each two.
    """
    crowd = usual_crowd(network)
    seconds = 5e-6 + 3e-8 * crowd
    if largest_match(network) > 2:
        seconds += 7e-10 * crowd**2
    return seconds


def seconds_a_solution(network: Network) -> float:
    """For a best matching of everyone who is there, if all wait for their last calls."""
    crowd = usual_crowd(network)
    return 1e-3 + 4e-5 * crowd if largest_match(network) > 2 else 1e-4 + 3e-6 * crowd


def seconds_to_list(agents: int, looks: int, edges: int) -> float:
    """For ``list_episode``, from the work that it counted."""
    return 1e-6 * agents + 3e-8 * looks + 3e-7 * edges
