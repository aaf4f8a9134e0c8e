"""``matchgym describe``: a network as its kind describes it, and the policies that apply to it."""

from pathlib import Path

from matchgym._core.settings import Settings
from matchgym._errors import Inapplicable
from matchgym._kinds import kind_of
from matchgym._model.named import NAMED, named_network
from matchgym._model.named_individuals import kidney_exchange_file
from matchgym._model.network import Network, file_bytes
from matchgym._policies.shipped import SHIPPED
from matchgym._runs.prepared import prepare
from matchgym._terminal import paragraph, text_table
from matchgym.agents._optimal import Optimal, check_solvable


def description(network: Network) -> dict[str, object]:
    """The facts, as JSON types."""
    policies = {
        name: {"applies": refusal is None, "reason": None if refusal is None else str(refusal)}
        for name, refusal in _refusals(network).items()
    }
    facts = kind_of(network).display.describe(network).facts
    return {"name": network.name, "network": network.to_dict(), **facts, "policies": policies}


def description_text(network: Network) -> str:
    described = kind_of(network).display.describe(network)
    return "\n\n".join([described.body, _policies_text(network), described.closing])


def _refusals(network: Network) -> dict[str, Inapplicable | None]:
    """For each shipped policy, why it does not apply, or None if it does."""
    kind = kind_of(network)
    refusals: dict[str, Inapplicable | None] = {}
    for name, policy_class in SHIPPED.items():
        refusals[name] = None
        try:
            if policy_class is Optimal and kind.has_plan and not kind.has_clock:
                check_solvable(network)  # building it would solve the network
            else:
                prepare(name, policy_class, network, Settings())
        except Inapplicable as refusal:
            refusals[name] = refusal
    return refusals


def _policies_text(network: Network) -> str:
    """Policies that are refused in the same words are listed together."""
    applicable = []
    by_reason: dict[str, list[str]] = {}
    for name, refusal in _refusals(network).items():
        if refusal is None:
            applicable.append(name)
        else:
            by_reason.setdefault(refusal.reason, []).append(name)
    lines = [f"Policies that apply: {', '.join(applicable)}."]
    lines += [f"Not {', '.join(names)}: {reason}." for reason, names in by_reason.items()]
    return "\n".join(map(paragraph, lines))


def catalogue() -> list[dict[str, object]]:
    """The named networks, as JSON types."""
    entries: list[dict[str, object]] = []
    for name, named in NAMED.items():
        network = named_network(name)
        entries.append(
            {
                "name": name,
                "types": len(network.types),
                "matches": len(network.matches),
                "epsilon": kind_of(network).display.gap(network),
                "time_unit": network.time_unit,
                "about": named.about,
            }
        )
    return entries


def catalogue_text() -> str:
    rows = []
    for name, named in NAMED.items():
        network = named_network(name)
        tag = kind_of(network).display.tag(network)
        rows.append((name, str(len(network.types)), str(len(network.matches)), tag, named.about))
    header = ("network", "types", "matches", "ε", "")
    name_column = 0
    about_column = len(header) - 1
    return text_table(header, rows, left=(name_column, about_column), wrap=about_column)


def file_text(network: Network) -> str:
    """As TOML. The one named network that has a file keeps its comments."""
    if network == named_network("kidney-exchange"):
        return kidney_exchange_file()
    return file_bytes(network, Path("network.toml")).decode()
