"""In one comparison, every shipped policy has the last calls that any entrant has."""

import pytest

from matchgym import agents, compare, learn, sweep

SMALL = {"horizon": 600, "episodes": 4, "optimum": False}


def rewards(policies, **arguments):
    return compare("rides", policies, **SMALL, **arguments).table()["reward"]


def greedy_by_hand(env):
    return agents.MaxReward(env).act


def test_a_shipped_policy_gets_the_last_calls_that_another_needs():
    alone = rewards("threshold")["threshold"]
    informed = rewards("threshold", last_call=True)["threshold"]
    assert rewards(["threshold", "patient"])["threshold"] == informed > alone
    assert rewards(None)["threshold"] == informed
    assert rewards(None, last_call=False)["threshold"] == alone


def test_the_heading_says_whether_there_are_last_calls():
    assert "with last calls" in str(compare("rides", **SMALL)).split("\n")[0]
    assert "no last calls" in str(compare("rides", "threshold", **SMALL)).split("\n")[0]
    assert "last calls" not in str(compare("paw", **SMALL))


def test_a_users_policy_keeps_its_settings_and_is_marked():
    policies = {"mine": greedy_by_hand, "patient": "patient"}
    result = compare("rides", policies, **SMALL)
    assert result.to_dict()["policies"]["mine"]["settings"] == {}
    assert "mine *" in str(result) and "patient *" not in str(result)
    assert "mine (*) gets no last calls" in " ".join(str(result).split())
    assert "*" not in str(compare("rides", policies, last_call=True, **SMALL))


def test_a_policy_learned_on_less_is_marked():
    policy = learn("paw", budget=0.02, horizon=50, observation="availability")
    marks = compare("paw", [policy, "lq"], **SMALL).to_dict()["policies"]
    assert marks["learned"]["other_information"] == ["sees only availability"]
    assert marks["lq"]["other_information"] == []


@pytest.mark.parametrize("patient", ["patient", agents.Patient])
def test_a_sweeps_cells_share_last_calls(patient, tmp_path):
    study = {"networks": ["rides"], "horizons": [600], "episodes": 4}
    policies = {"threshold": "threshold", "patient": patient, "mine": greedy_by_hand}
    table = sweep(study | {"policies": policies}, tmp_path, workers=1).table().set_index("policy")
    assert table["reward"]["threshold"] == rewards("threshold", last_call=True)["threshold"]
    assert "mine gets no last calls" in table["note"]["mine"]

    alone = sweep(study | {"policies": ["threshold"]}, tmp_path, workers=1).table()
    assert alone["reward"].item() == rewards("threshold")["threshold"]
