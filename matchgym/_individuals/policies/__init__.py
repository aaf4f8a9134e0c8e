"""The shipped policies' rules in a market of individuals.

Those in ``by_offers`` rank an agent's offers. They walk the pool, or in ``act`` read an observation
if it shows enough. Those in ``by_pool`` need more, such as a matching of everyone who waits. That
in ``by_score`` goes by the ``points`` of a user's formulas, as those in ``by_pool`` can. They all
share ``base`` and ``plans``.

``price_fit`` fits ``prices``, and ``server_fit`` fits the charges in ``servers``. ``threshold``
tunes both, and ``pricing`` makes the result into a rule or plain data.
"""
