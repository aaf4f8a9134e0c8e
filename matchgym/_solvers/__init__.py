"""The best matching in hindsight. ``optimum`` and ``timed`` choose among the solvers.

| Market | Solver | It is built on |
|---|---|---|
| Untimed, pairs | ``pairing`` | ``transport``, ``rounding``, ``repair``, ``blossom`` |
| Untimed, larger matches | ``cutting``, then ``highs`` | ``tableau``, ``gomory``, ``branching`` |
| Timed, pairs | ``incremental`` | ``overlaps``, ``lazy_search``, ``sleep``, ``blossom_tree`` |
| Timed, larger matches | ``spells`` | ``groups``, ``packing``, ``lagrangian`` |
| Individuals, pairs | ``weighted`` | ``incremental`` |
| Individuals, three members | ``hypergraph`` | ``scaling``, ``small_sets``, ``set_program`` |

Each counts its work, as ``matchgym._work`` describes. Policies that solve a matching use
``packing``. ``sets`` gives the matching itself, for ``hindsight``.
"""
