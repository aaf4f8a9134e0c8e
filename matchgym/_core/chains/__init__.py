"""Markov chains of an untimed market's queues: their states, stationary law and best policy.

A state is the queues at the end of a period. There are infinitely many, so the chain is truncated
to a *cut*, which is widened until the chain spends almost no time at its edge. A *law* is a
probability distribution over the states.

- ``cut``, ``space`` and ``size``: which states there are, and the moves between them.
- ``linear``, ``solvers`` and ``departures``: the equations of one chain.
- ``stationary``, ``growth`` and ``long_run``: what a given policy does in the long run.
- ``decisions`` and ``policy_iteration``: the best policy.
"""
