"""The shipped policies' rules in a market of individuals.

Those in ``by_offers`` decide from an observation. Those in ``by_pool`` need more, such as a
matching of everyone who waits, and read the market itself. Both may use ``prices``.
"""
