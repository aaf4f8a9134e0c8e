"""Markets of types with a clock."""

from matchgym._kinds.interface import MarketKind
from matchgym._learning.learner import TypeLearner
from matchgym.engine._timed import TIMED
from matchgym.market._network import Network


def _claims(network: Network) -> bool:
    return network.time_unit is not None


KIND = MarketKind("timed", _claims, TIMED, TypeLearner())
