"""Every kind of market and form of policy, in comparisons, sweeps, analysis and saved files."""

import functools

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, analysis, compare
from matchgym._policies.shipped import SHIPPED
from matchgym.agents import MaxReward
from matchgym.wrappers import OfflineRegret
from tests.crossing.forms import FORMS, every_form
from tests.crossing.markets import DICTS, OF_INDIVIDUALS, TIMED, every_market, network, renamed
from tests.support import make, play

SMALL = {"horizon": 150, "episodes": 3}


@functools.cache
def by_hand(market, seeds):
    """The mean reward of the rule that every form stands for, in a plain loop."""
    settings = {"play_out": True} if market in TIMED else {}
    env = make(network(market), horizon=SMALL["horizon"], **settings)
    episodes = [play(env, MaxReward(env), seed) for seed in seeds]
    return np.mean([sum(step.reward for step in steps) for steps in episodes])


@every_market
@every_form
def test_every_form_earns_what_its_rule_does(market, form):
    result = compare(network(market), {"it": FORMS[form](network(market))}, optimum=False, **SMALL)
    row = result.table().iloc[0]
    assert row.reward == pytest.approx(by_hand(market, tuple(result.seeds))) and row.illegal == 0


@every_market
def test_a_sweep_of_every_form_is_its_comparisons(market, tmp_path):
    policies = {form: make_form(network(market)) for form, make_form in FORMS.items()}
    study = {"networks": [network(market)], "policies": policies, "horizons": [150], "episodes": 3}
    table = matchgym.sweep(study, tmp_path, workers=1).table()
    alone = compare(network(market), "max-reward", **SMALL).table().iloc[0]
    for column in ("reward", "final_regret"):
        assert table[column].tolist() == pytest.approx([alone[column]] * len(FORMS))
    pd.testing.assert_frame_equal(matchgym.load_sweep(tmp_path).table(), table)


@every_market
@every_form
def test_exact_analysis_is_right_or_refuses(market, form):
    curve = functools.partial(analysis.regret_curve, network(market), horizon=6)
    policy = FORMS[form](network(market))
    has_chances = form in ("name", "class", "built", "built elsewhere", "model")
    if (has_chances or "probabilities" in form) and market not in TIMED:
        assert curve(policy).reward == pytest.approx(curve("max-reward").reward)
    else:
        with pytest.raises(InputError, match="analysis"):
            curve(policy)


@functools.cache
def applicable(market):
    """The shipped policies that run on it. The others refuse clearly."""
    names = []
    for name in SHIPPED:
        if name == "optimal":  # it can take minutes to build
            continue
        policy = "match-run(interval=2)" if name == "match-run" else name
        try:
            compare(network(market), policy, horizon=2, episodes=1, optimum=False)
            names.append(policy)
        except InputError as refusal:
            assert name in str(refusal)
    return names


@functools.cache
def every_policy(market):
    return compare(network(market), applicable(market), workers=1, **SMALL)


def figures(result):
    """Each policy's numbers, without the names of types."""
    columns = ["reward", "final_regret", "all_time_regret", "settled_regret"]
    return result.table()[columns].to_numpy(), result.type_table().to_numpy()


def assert_same_figures(one, other):
    for pair in zip(figures(one), figures(other), strict=True):
        np.testing.assert_allclose(*(np.array(part, float) for part in pair), rtol=1e-9)


@every_market
def test_offline_regret_is_never_negative(market):
    for policy in every_policy(market).to_dict()["policies"].values():
        assert market == "returns" or min(policy["offline_regret"]["mean"]) >= 0
    assert every_policy(market).table().final_regret.min() >= 0


@pytest.mark.parametrize("market", [one for one in DICTS if one != "returns"])  # it has no curve
def test_the_wrapper_gives_the_regret_that_compare_does(market):
    result = compare(network(market), "max-reward", checkpoints=[100], **SMALL)
    env = OfflineRegret(make(network(market), horizon=SMALL["horizon"]))
    regrets = [play(env, MaxReward(env), seed)[99].info["offline_regret"] for seed in result.seeds]
    found = result.to_dict()["policies"]["max-reward"]["offline_regret"]["mean"][0]
    if market == "exchange":  # either may be a bound
        assert found == pytest.approx(np.mean(regrets), rel=0.1)
    else:
        assert found == pytest.approx(np.mean(regrets))


@every_market
def test_renaming_types_changes_nothing(market):
    if market not in OF_INDIVIDUALS:
        result = compare(renamed(market), applicable(market), **SMALL)
        assert_same_figures(result, every_policy(market))
        return
    # A type's name is part of the key of its luck, so another name is as another seed.
    size = {"horizon": 300, "episodes": 40, "optimum": False}
    one, other = (compare(own(market), "fcfm", **size).table() for own in (network, renamed))
    assert_agree(one, other, "reward", "reward_stderr")


@every_market
def test_more_workers_change_nothing(market):
    result = compare(network(market), applicable(market), workers=3, **SMALL)
    assert result.to_dict() == every_policy(market).to_dict()


@every_market
def test_more_offers_change_nothing(market):
    run = functools.partial(compare, network(market), applicable(market), offers=900, **SMALL)
    if market in OF_INDIVIDUALS:
        assert_same_figures(run(), every_policy(market))
    else:
        with pytest.raises(InputError, match="offers needs a market of individuals"):
            run()


@every_market
def test_a_saved_result_and_network_come_back_whole(market, tmp_path):
    result = every_policy(market)
    result.save(tmp_path)
    loaded = matchgym.load_result(tmp_path)
    assert loaded.text(wide=True) == result.text(wide=True)
    assert_same_figures(loaded, result)
    for name in ("network.toml", "network.json"):
        network(market).save(tmp_path / name)
        assert matchgym.load_network(tmp_path / name) == network(market) == loaded.network


@every_market
def test_a_learned_policy_is_the_same_saved_built_and_stepped(market, tmp_path):
    learned = matchgym.learn(network(market), budget=0.02, horizon=60)
    learned.save(tmp_path)
    built = learned(make(network(market), **learned.settings))
    forms = {
        "learned": learned,
        "saved": tmp_path,
        "built": built,
        "stepped": matchgym.under_wrappers(learned, matchgym.wrappers.DictObservation),
    }
    table = compare(network(market), forms, **SMALL).table()
    assert table.reward.tolist() == pytest.approx([table.reward["learned"]] * len(forms))
    assert table.final_regret.min() >= 0


def short_and_long(market, policy, **more):
    short = compare(network(market), policy, **more)
    horizon = 10 * short.to_dict()["periods"][-1]
    return short, compare(network(market), policy, horizon=horizon, episodes=20, seed=1, **more)


def assert_agree(short, long, figure, error):
    assert (abs(short[figure] - long[figure]) <= 4 * np.hypot(short[error], long[error])).all()


@pytest.mark.parametrize("market", TIMED)
def test_waits_in_a_run_ten_times_as_long_agree_within_the_errors(market):
    short, long = (one.wait_table() for one in short_and_long(market, "max-reward", optimum=False))
    assert_agree(short, long, "mean_wait", "mean_wait_stderr")
    if market == "returns":  # a server has no matched share
        short, long = short.loc["bee"], long.loc["bee"]
    assert_agree(short, long, "matched_share", "matched_share_stderr")


@pytest.mark.parametrize("market", ["paper", "threes"])
@pytest.mark.parametrize("policy", ["lq", "max-reward", "primal-dual"])
def test_regret_in_a_run_ten_times_as_long_agrees_or_was_not_called_settled(market, policy):
    short, long = (one.table() for one in short_and_long(market, policy))
    if short.suggested_horizon.isna().all():
        assert_agree(short, long, "settled_regret", "settled_stderr")
