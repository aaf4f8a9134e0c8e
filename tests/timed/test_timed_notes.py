"""What a timed comparison says about its own limits, and the cases behind that."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, Network, compare, load_network
from matchgym.experiments._describe import description_text
from matchgym.market._online import online_prices


def market(types, matches=("aa",), **more):
    matches = [{"types": list(names), "reward": 1} for names in matches]
    return load_network({"time_unit": "hour", "types": types, "matches": matches, **more})


def notes(*args, **arguments):
    return " ".join(compare(*args, episodes=10, optimum=False, **arguments).notes)


def test_a_loss_that_the_episodes_end_explains_is_noted():
    slow, names = market({"a": {"rate": 1, "patience": 100}}), ["max-reward", "patient"]
    assert "why patient fell behind" in notes(slow, names, play_out=False)
    played_out = compare(slow, names, episodes=50, optimum=False)
    assert played_out.to_dict()["best"] == "patient"
    assert "fell behind" not in " ".join(played_out.notes)
    assert "fell behind" not in notes("rides", play_out=False)


def test_part_of_a_cycle_is_noted():
    assert "covers 33% of a cycle" in notes("rides", "max-reward", horizon=500)
    assert "of a cycle" not in notes("rides", "max-reward")


def test_last_calls_that_are_ruled_out_stay_out_and_other_changes_are_noted():
    assert "Left out: patient" in notes("rides", last_call=False)
    with pytest.raises(InputError, match="last_call"):
        notes("rides", "patient", last_call=False)
    assert "runs with tick=2" in notes("rides", "match-run(interval=2)", tick=5)
    assert "interval of match-run is" in notes("rides", "match-run")


def test_the_online_bound_claims_nothing_of_an_episode_with_holding_costs():
    costly = market({"a": {"rate": 1, "patience": 5, "holding_cost": 0.01}})
    assert "online bound" in (said := notes(costly, "max-reward")) and "avoided" not in said
    assert "±" in notes(costly.with_types(holding_cost=0), "max-reward")


TWO_SIDES = {"a": {"rate": 5, "patience": 0.5}, "b": {"rate": [1, 20] * 12, "patience": 0.5}}
HOURLY = {"length": 24, "slots": 24}


def test_a_rare_type_that_never_leaves_keeps_the_prices_of_each_slot():
    alone = online_prices(market(TWO_SIDES, ["ab"], cycle=HOURLY))
    beside = online_prices(market(TWO_SIDES | {"c": {"rate": 0.001}}, ["ab"], cycle=HOURLY))
    assert beside[:, :2] == pytest.approx(alone, abs=1e-3) and np.ptp(alone[:, 0]) > 0.5


def test_an_arrival_on_the_hour_is_in_that_hours_slot():
    from matchgym.engine._of_types import Context, slot_at

    for slots in (7, 24, 10_080):
        phases = (np.arange(slots) / slots).astype(np.float32).tolist()
        found = [slot_at(Context(False, False, phase, 0, 1, None), slots) for phase in phases]
        assert found == list(range(slots))


def test_a_large_match_that_lacks_one_agent_is_no_trap():
    bus = market({"r": {"rate": 1}, "b": {"rate": 0.02}}, ["r" * 25 + "b"])
    log = pd.DataFrame({"time": range(61), "type": ["r"] * 60 + ["b"]})
    row = compare(bus, "max-reward", arrivals=log, episodes=1).table().iloc[0]
    assert (row.reward, row.final_regret) == (1, 0)


@pytest.mark.parametrize(("unit", "words"), [("hour", "an hour"), ("day", "a day")])
def test_a_rate_has_the_article_of_its_unit(unit, words):
    types = {"a": {"rate": 1, "patience": 2}, "b": {"rate": 3, "patience": 2}}
    matches = [{"types": ["a", "b"], "reward": 1}]
    network = Network({"time_unit": unit, "types": types, "matches": matches})
    text = " ".join(description_text(network).split())
    assert f"4 arrivals {words}" in text
    assert f"{words} (the online bound)" in text
