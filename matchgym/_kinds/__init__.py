"""The kinds of market. All that differs among them is behind ``MarketKind``."""

from matchgym._kinds import individuals, timed, untimed
from matchgym._kinds.interface import MarketKind
from matchgym.market._network import Network

# A network is of the first kind that claims it.
KINDS = [individuals.KIND, timed.KIND, untimed.KIND]


def kind_of(network: Network) -> MarketKind:
    return next(kind for kind in KINDS if kind.claims(network))
