"""An exact sweep gives closed forms, and says why where it has no value."""

import numpy as np
import pytest

from matchgym import InputError, Network, load_network, load_sweep, sweep
from matchgym._experiments import sweep as sweep_module
from matchgym.agents import AvailabilityTable


def pair(gap):
    return Network.from_matrix([[1], [1]], [(1 - gap) / 2, (1 + gap) / 2], [1])


def test_a_pair_has_the_regret_of_a_geometric_queue(tmp_path, monkeypatch):
    """Its mean is ρ / (1 − ρ) with ρ = (1 − ε) / (1 + ε), and each agent in it has a price of 1."""
    gaps = np.array([0.25, 0.2, 0.1])
    expected = (1 - gaps) / (2 * gaps)
    study = {"networks": [pair(gap) for gap in gaps], "policies": "lq", "exact": True}
    swept = sweep(study, tmp_path, workers=1)
    table = swept.table()
    assert table.long_run_regret.tolist() == pytest.approx(expected)
    assert table.mean_queue.tolist() == pytest.approx(expected)
    assert table.reward_per_period.tolist() == pytest.approx((1 - gaps) / 2)
    assert "4.5000" in str(swept) and "horizon" not in str(swept)

    (ax,) = load_sweep(tmp_path).plot(x="1/epsilon").axes
    (drawn,) = ax.containers
    assert drawn.lines[0].get_xydata() == pytest.approx(np.column_stack([1 / gaps, expected]))
    assert not drawn.has_yerr and ax.get_ylabel() == "exact long-run regret"

    monkeypatch.delattr(sweep_module, "exact_measures")  # no cell is solved again
    assert sweep(study, tmp_path, workers=1).to_dict() == swept.to_dict()


@pytest.mark.parametrize(
    ("network", "policy", "environment", "why"),
    [
        ("rides", "lq", {}, "no clock"),
        ("pooling", "max-reward", {}, "individuals"),
        ("graph20", "lq", {}, "states or more"),
        ("paw", "sp", {}, "odd cycle"),
        ("pair", lambda env: lambda obs: 0, {}, "probabilities"),
        ("pair", "lq", {"multi_match": True}, "multi_match"),
        ("balanced", "lq", {}, "never settle"),
        (load_network("pair").with_types(patience=5), "lq", {}, "lost at a steady rate"),
    ],
)
def test_a_cell_with_no_value_says_why(tmp_path, network, policy, environment, why):
    study = {"networks": [network], "policies": {"mine": policy}, "environment": environment}
    swept = sweep(study | {"exact": True}, tmp_path, workers=1)
    (row,) = swept.to_dict()["rows"]
    assert row["long_run_regret"] is None and why in row["note"]
    assert why in " ".join(str(load_sweep(tmp_path)).split())


def test_a_fault_in_a_users_rule_stops_the_sweep(tmp_path):
    def faulty(env):
        return AvailabilityTable(env, lambda available, arrival: 0)

    study = {"networks": "pair", "policies": {"mine": faulty}, "exact": True}
    with pytest.raises(InputError, match=r"policy 'mine' on pair.*who are not there"):
        sweep(study, tmp_path, workers=1)


def test_a_queue_that_grows_at_no_cost_has_no_mean(tmp_path):
    study = {"networks": "pair", "policies": "lq", "environment": {"discard": False}}
    (row,) = sweep(study | {"exact": True}, tmp_path, workers=1).to_dict()["rows"]
    assert row["mean_queue"] is None and "grows for ever" in row["note"]
    assert row["long_run_regret"] == pytest.approx(2)  # the other queue's, as above


def test_what_only_a_simulation_takes_is_refused(tmp_path):
    with pytest.raises(InputError, match="leave out horizons and episodes"):
        sweep({"networks": "pair", "exact": True, "horizons": 5, "episodes": 2}, tmp_path)
