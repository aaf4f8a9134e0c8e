"""The work that a comparison may do, where the user has not said how large it is to be.

Work is in the steps that ``_work`` counts, so a comparison has the same size on every machine. A
billion take some seconds of one core. ``_experiments.sizes`` counts those of a first episode, and
runs as many episodes as a budget allows. ``_experiments.horizon`` counts those of its search.
"""

MAX_WORK = 5e8  # for the offline optimum of one episode
MORE_FOR_A_BOUND = 10  # times that, for the bound that stands for it past the cap
WORK_FOR_OPTIMUM = 1.2e9  # in all the episodes together
WORK_FOR_A_POLICY = 1e8  # likewise, for each policy
WORK_TO_SEARCH = 1e9  # for a horizon at which the queues settle. Past it, no longer one is tried
EPISODES_TO_ADVISE = 300  # with a given horizon, the search has the work of so many
LEAST_WORK_TO_ADVISE = 5e6
MOST_WORK_TO_ADVISE = 1e8
WORK_IN_PYTHON = 1000  # what a period of a user's policy counts as in that search
