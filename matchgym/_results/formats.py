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
from matchgym._results.notes import Fact, Note
from matchgym._results.rows import TypeRow, WaitRow
from matchgym._results.sweep import LABELS, CellFigures, Sweep, SweepRow
from matchgym._results.waits import SERVICE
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
        "best": comparison.best if comparison.winners else None,
        "differences_from": comparison.best,
        "tied": comparison.winners,
        "policies": {label: _policy_to_json(policy) for label, policy in policies.items()},
        "best_schedule": comparison.best_schedule and vars(comparison.best_schedule),
        "notes": [one.text for one in comparison.notes],
        "note_facts": [{"topic": one.topic, **one.facts} for one in comparison.notes],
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
    if data["format"] == 1:
        data = _upgrade_comparison_1(data)
    if data["format"] == 2:
        data = _upgrade_comparison_2(data)
    if data["format"] == 3:
        data = _upgrade_comparison_3(data)
    fields = {field.name: data[field.name] for field in dataclasses.fields(Comparison)}
    fields["network"] = Network(data["network"], data["name"])
    fields["best"] = data["differences_from"]
    fields["settings"] = Settings.of(data["settings"])
    fields["best_schedule"] = _value(Estimate, data["best_schedule"])
    fields["policies"] = {
        label: _record(PolicyResult, {"wait_p90": None, **one})
        for label, one in data["policies"].items()
    }
    notes = zip(data["notes"], data["note_facts"], strict=True)
    fields["notes"] = [_note_from_json(text, **facts) for text, facts in notes]
    return Comparison(**fields)


def _note_from_json(text: str, topic: str, **facts: Fact) -> Note:
    return Note(topic, facts, text)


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
    return _record(annotation, data) if is_record else data


def _upgrade_comparison_1(data: Json) -> Json:
    """Format 1 had no clock, initial queues or settled regret, and always the exact optimum."""
    added_to_policy = {
        "suggested_horizon": None,
        "regret_is_bound": False,
        "settled_regret": None,
        "settled_difference": None,
        "share_of_optimum": None,
        "rising": False,
        "duration": float(data["periods"][-1]),
        "arrived": None,
    }
    return {
        **data,
        "format": 2,
        "queues": [0] * len(data["network"]["types"]),
        "log": "",
        "optimum_exact": [True] * len(data["periods"]),
        "online_bound": None,
        "short_horizon": False,
        "ranked_by": "all_time_regret",
        "policies": {label: added_to_policy | one for label, one in data["policies"].items()},
    }


def _upgrade_comparison_2(data: Json) -> Json:
    """Format 2 had no warm-up, and gave a policy last calls only if it needed them."""
    has_last_calls = {
        label: (data["settings"] | policy["settings"]).get("last_call", False)
        for label, policy in data["policies"].items()
    }
    policies = {}
    for label, policy in data["policies"].items():
        lacks_them = any(has_last_calls.values()) and not has_last_calls[label]
        policies[label] = policy | {
            "other_information": ["gets no last calls"] if lacks_them else [],
            "waits": None,
            "counts": {},
            "net_regret": None,
        }
    return {
        **data,
        "format": 3,
        "times": None,
        "clock_start": None,
        "warm_up": 0,
        "why_no_optimum": "",
        "by": None,
        "bands": [],
        "wait_episodes": len(data["seeds"]),
        "policies": policies,
    }


def _upgrade_comparison_3(data: Json) -> Json:
    """Format 3 named a best policy even if the episodes were too few to tell.

    Its notes were only text, and it kept no figures by episode.
    """
    added = {"differences_from": data["best"], "note_facts": [{"topic": ""}] * len(data["notes"])}
    added |= {"baseline": None, "definitions": {}, "within": None, "best_schedule": None}
    policies = {}
    for label, policy in data["policies"].items():
        added_to_policy = dict.fromkeys(["reward_by_horizon", "difference_by_horizon"])
        added_to_policy["by_episode"] = None
        for name in ("matched_share", "mean_wait"):  # their errors were kept only with a clock
            errors = [None] * len(policy[name])
            if policy["waits"] is not None:
                errors = policy["waits"]["by_type"][name]["stderr"]
            added_to_policy[f"{name}_stderr"] = errors
        policies[label] = added_to_policy | policy
    return {**data, **added, "format": 4, "policies": policies}


def sweep_from_json(data: Json) -> Sweep:
    """A row that is exact or of format 1 lacks some figures, which keep their defaults of None."""
    if data["format"] < 4:
        data = _upgrade_sweep(data)
    networks = [Network(network) for network in data["networks"]]
    parts = zip(data["rows"], data["types_of_row"], data["bands_of_row"], strict=True)
    rows = [_sweep_row_from_json(*part, data["varied"], data["measures"]) for part in parts]
    return Sweep(networks, rows, data["arguments"].get("by"), data["arguments"].get("within"))


def _upgrade_sweep(data: Json) -> Json:
    """Before format 4, a sweep varied nothing, and gave its episodes once.

    It had no depths or measures, and no figures by type or by band.
    """
    added = {"episodes": data["arguments"]["episodes"], "depth": None, "span": None}
    rows = [added | row for row in data["rows"]]
    empty: Json = {"types_of_row": [[]] * len(rows), "bands_of_row": [[]] * len(rows)}
    return {**data, **empty, "rows": rows, "varied": [], "measures": []}


def _sweep_row_from_json(
    row: Json, by_type: list[Json], by_band: list[Json], varied: list[str], measures: list[str]
) -> SweepRow:
    figures = [field.name for field in dataclasses.fields(CellFigures) if field.name in row]
    return SweepRow(
        **{label: row[label] for label in LABELS},
        episodes=row["episodes"],
        figures=CellFigures(**{name: row[name] for name in figures}),
        by_type=[_type_row_from_json(one) for one in by_type],
        note=row["note"],
        varied={key: row[key] for key in varied},
        measures=_estimates(row, measures),
        by_band=[(one["band"], _record(WaitRow, one)) for one in by_band],
    )


def _type_row_from_json(cells: Json) -> TypeRow:
    service = _estimates(cells, [name for name in SERVICE if name in cells])
    return dataclasses.replace(_record(TypeRow, cells), service=service)


def _estimates(cells: Json, names: list[str]) -> dict[str, Estimate | None]:
    """The inverse of ``estimate_cells``."""
    return {
        name: None if cells.get(name) is None else Estimate(cells[name], cells[f"{name}_stderr"])
        for name in names
    }
