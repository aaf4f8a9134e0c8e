"""Where each shipped policy runs. One that is in no list here is tested in every market.

``test_policies_say_why_they_do_not_run`` names the list that a new policy is missing from.
"""

from matchgym._policies.shipped import SHIPPED

NEED_A_CLOCK = ("patient", "match-run", "score")
REFUSE_A_CLOCK = (
    "batching",
    "egpd",
    "generalist",
    "optimal",
    "primal-dual",
    "primal-dual-learning",
    "sum-of-squares",
)
NEED_DEPARTURES = ("threshold",)
NEED_TREES = ("sp", "children-first")  # the active matches are pairs, with no cycle
NEED_PAIRS = ("rg", "fcfm")  # the active matches are pairs

NEED_ONLY_PAIRS = ("generalist",)  # no match at all has more members
NEED_INDIVIDUALS = ("ranking", "reoptimize")

OF_TYPES = [name for name in SHIPPED if name not in NEED_INDIVIDUALS]
UNTIMED = [name for name in OF_TYPES if name not in NEED_A_CLOCK]
TIMED = [name for name in OF_TYPES if name not in REFUSE_A_CLOCK]
INDIVIDUALS = ["max-reward", "random", "fcfm", "threshold", *NEED_A_CLOCK, *NEED_INDIVIDUALS]
