"""From a NetworkX graph to a network's dict form."""

from typing import TYPE_CHECKING

from matchgym._errors import InputError, quoted
from matchgym._model.schema import AgentType

if TYPE_CHECKING:
    import networkx as nx


def graph_to_dict(graph: "nx.Graph") -> dict[str, object]:
    """The dict form of ``Network.from_networkx(graph)``. Other attributes are ignored."""
    if not hasattr(graph, "edges"):
        raise InputError(f"expected a NetworkX graph, not {quoted(graph)}")
    types = {}
    for node, attributes in graph.nodes(data=True):
        types[str(node)] = {key: attributes[key] for key in AgentType._fields if key in attributes}
    if len(types) < len(graph):
        raise InputError("two nodes have the same name once written as text")
    matches = []
    for first, second, attributes in graph.edges(data=True):
        reward = attributes.get("reward", attributes.get("weight"))
        if reward is None:
            raise InputError(f"edge {quoted((first, second))} has no 'reward' (or 'weight')")
        matches.append({"types": [str(first), str(second)], "reward": reward})
    return {"types": types, "matches": matches}
