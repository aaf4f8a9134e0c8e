"""Best matchings and prices, from arrays. Each kind of market chooses among these.

| Problem | Solver | It is built on |
|---|---|---|
| Counts of types, pairs | ``pairing`` | ``transport``, ``rounding``, ``repair``, ``blossom`` |
| Counts of types, larger matches | ``cutting``, then ``highs`` | ``gomory``, ``branching`` |
| Stays of types, pairs | ``incremental`` | ``overlaps``, ``lazy_search``, ``blossom_tree`` |
| Stays of types, larger matches | ``spells`` | ``groups``, ``packing``, ``group_bound`` |
| Listed pairs | ``weighted``, ``net`` | ``incremental`` |
| Listed threes; bounds | ``hypergraph`` | ``scaling``, ``small_sets``, ``set_program`` |

Each counts its work, as ``matchgym._work`` describes. Policies that solve a matching use
``packing``. ``sets`` gives the matching itself, for ``hindsight``.
"""
