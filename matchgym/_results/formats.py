"""Between typed results and the JSON that is saved.

A file of an earlier format is upgraded here, once, as it is read. Nothing else knows of formats.
"""

import dataclasses
from collections.abc import Mapping
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from matchgym._core.settings import Settings
from matchgym._model.network import Network
from matchgym._results.comparison import Comparison, PolicyResult
from matchgym._results.estimates import Curve, Estimate
from matchgym._results.notes import Note
from matchgym._results.sweep import Sweep
from matchgym._version import FORMAT, __version__

Json = Mapping[str, Any]

_Record = TypeVar("_Record")


def stamp() -> dict[str, object]:
    """The keys with which every saved file begins."""
    return {"format": FORMAT, "matchgym": __version__}


def comparison_to_json(comparison: Comparison) -> dict[str, object]:
    """Its fields, and a few keys that follow from them."""
    policies = comparison.policies
    return {
        **stamp(),
        "name": comparison.network.name,
        "episodes": comparison.episodes,
        **vars(comparison),
        "network": comparison.network.to_dict(),
        "settings": dataclasses.asdict(comparison.settings),
        "tied": comparison.contenders,
        "too_few_to_tell": not comparison.winners,
        "policies": {label: _policy_to_json(policy) for label, policy in policies.items()},
        "best_schedule": comparison.best_schedule and vars(comparison.best_schedule),
        "notes": [one.text for one in comparison.notes],
        "note_topics": [one.topic for one in comparison.notes],
    }


def _policy_to_json(policy: PolicyResult) -> dict[str, object]:
    """``dataclasses.asdict`` would copy each point of a curve, and there may be a million."""
    data = {
        name: dict(vars(value)) if isinstance(value, Curve | Estimate) else value
        for name, value in vars(policy).items()
    }
    if policy.waits is not None:
        data["waits"] = dataclasses.asdict(policy.waits)
    data["measures"] = {name: one and dict(vars(one)) for name, one in policy.measures.items()}
    data["from_baseline"] = [dict(vars(one)) for one in policy.from_baseline]
    if policy.wait_p90 is None:
        del data["wait_p90"]
    return data


def comparison_from_json(data: Json) -> Comparison:
    """A field that an earlier format lacks has its default, unless it follows from others."""
    if data["format"] < 4:
        data = _upgraded(data)
    notes = zip(data["note_topics"], data["notes"], strict=True)
    parsed = {
        "network": Network(data["network"], data["name"]),
        "settings": Settings.of(data["settings"]),
        "notes": [Note(topic, text) for topic, text in notes],
    }
    return _record(Comparison, {**data, **parsed})


def _record(record_type: type[_Record], data: Json) -> _Record:
    """The inverse of ``dataclasses.asdict``. A field that the data lacks has its default."""
    annotations = get_type_hints(record_type)
    return record_type(
        **{name: _value(annotations[name], data[name]) for name in annotations if name in data}
    )


def _value(annotation: Any, data: Any) -> Any:
    """It may be a dataclass, or a list or a dict of them."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if data is None:
        return None
    if origin is UnionType:  # X | None
        return _value(arguments[0], data)
    if origin is dict:
        return {key: _value(arguments[1], one) for key, one in data.items()}
    if origin is list and dataclasses.is_dataclass(arguments[0]):
        return [_value(arguments[0], one) for one in data]
    is_record = isinstance(annotation, type) and dataclasses.is_dataclass(annotation)
    is_parsed = annotation is Settings
    return _record(annotation, data) if is_record and not is_parsed else data


def _upgraded(data: Json) -> Json:
    """With the keys that formats 1 to 3 may lack, and that follow from others."""
    added = {
        "queues": [0] * len(data["network"]["types"]),
        "optimum_exact": [True] * len(data["periods"]),
        "wait_episodes": len(data["seeds"]),
        "note_topics": [""] * len(data["notes"]),
    }
    has_last_calls = {
        label: (data["settings"] | policy["settings"]).get("last_call", False)
        for label, policy in data["policies"].items()
    }
    policies = {}
    for label, policy in data["policies"].items():
        own: dict[str, object] = {"duration": float(data["periods"][-1])}
        if any(has_last_calls.values()) and not has_last_calls[label]:
            own["other_information"] = ["gets no last calls"]
        for name in ("matched_share", "mean_wait"):  # their errors were kept only with a clock
            errors = [None] * len(policy[name])
            if policy.get("waits"):
                errors = policy["waits"]["by_type"][name]["stderr"]
            own[f"{name}_stderr"] = errors
        policies[label] = own | policy
    return {**added, **data, "policies": policies}


def sweep_from_json(data: Json) -> Sweep:
    """Before format 4, a sweep gave its episodes once, and each cell's notes as one text."""
    arguments = data["arguments"]
    defaults = {"episodes": arguments.get("episodes"), "depth": None, "span": None}
    notes = data.get("notes_of_row") or [[("", row["note"])] for row in data["rows"]]
    return Sweep(
        networks=[Network(network) for network in data["networks"]],
        rows=[defaults | row for row in data["rows"]],
        type_rows=data.get("type_rows", []),
        band_rows=data.get("band_rows", []),
        notes=[[Note(topic, text) for topic, text in own if text] for own in notes],
        varied=data.get("varied", []),
        measures=data.get("measures", []),
        has_optimum=arguments.get("optimum", True),
        by=arguments.get("by"),
        within=arguments.get("within"),
    )
