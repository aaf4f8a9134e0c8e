"""Markets of types with no clock."""

from matchgym._kinds.interface import MarketKind
from matchgym._learning.learner import TypeLearner
from matchgym.engine._untimed import UNTIMED
from matchgym.market._network import Network


def _claims(network: Network) -> bool:
    return network.time_unit is None


KIND = MarketKind("untimed", _claims, UNTIMED, TypeLearner())
