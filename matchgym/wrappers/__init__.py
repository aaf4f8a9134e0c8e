"""Regret in ``info``, or as the reward. ``matchgym.wrappers.vector`` has the same for vectors."""

from matchgym.wrappers import vector
from matchgym.wrappers._dict import DictObservation
from matchgym.wrappers._graph import GraphObservation
from matchgym.wrappers._single import (
    DualRegret,
    FluidRegret,
    OfflineRegret,
    QueueCost,
    RegretReward,
)

__all__ = [
    "DictObservation",
    "DualRegret",
    "FluidRegret",
    "GraphObservation",
    "OfflineRegret",
    "QueueCost",
    "RegretReward",
    "vector",
]
