"""What ``describe``, ``compare``, sweeps and frames say of a market of individuals."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import matchgym
from matchgym import InputError
from tests.individuals import plain
from tests.support import command, make, noted


def test_describe_counts_offers_as_a_closed_form_does(tmp_path):
    """Without matching, 1,000 agents are there on average, and 0.005 of them fit."""
    ran = command("describe", "random-graph", "--json", "--plot", tmp_path / "offers.png")
    offers = json.loads(ran.stdout)["offers"]
    assert offers["on_arrival"] == pytest.approx(5, rel=0.05)
    assert offers["over_a_stay"] == pytest.approx(10, rel=0.05)
    assert offers["mean_reward"] == 1
    assert (tmp_path / "offers.png").stat().st_size > 5000


@pytest.mark.parametrize("by", ["colour", {"x": [1, 3]}, "x=1,3"])
def test_waits_by_a_trait_equal_those_of_the_plain_rules(by):
    data, table = plain.random_market(0, rows=200)
    data["matches"] = [{"types": ["p", "p"], "when": "gap(a, b) == 1", "reward": "a.y + b.y"}]
    market = plain.PlainMarket(data, plain.agents_of(table))
    matched_at = {}
    for turn in market:
        for offer in market.offers_of(turn)[:1]:
            market.attempt(offer)
            matched_at |= dict.fromkeys(offer.members, market.now)
    waits = pd.Series(matched_at).reindex(table.index) - table["time"]
    labels = ["under 1", "1 to 3", "3 and over"]
    bands = (
        table["colour"] if by == "colour" else pd.cut(table["x"], [-1, 0.5, 2.5, 9], labels=labels)
    )

    result = matchgym.compare(data, "max-reward", arrivals=plain.read(data, table), by=by)
    found = result.trait_table().xs(("p", "max-reward"), level=("type", "policy"))
    assert set(found.index) == set(bands)
    for band, own in waits.groupby(bands, observed=True):
        assert found.loc[band, "matched_share"] == pytest.approx(own.notna().mean())
        assert found.loc[band, "wait_if_matched"] == pytest.approx(own.mean())
        assert band in result.text()


@pytest.mark.parametrize(
    ("by", "cause"),
    [
        ("skil", "skill"),
        ("skill=2,1", "ascending"),
        ("region=1", "is a word"),
        ("skill=x", "numbers"),
    ],
)
def test_bad_bands_are_refused(by, cause):
    with pytest.raises(InputError, match=cause):
        matchgym.compare(plain.lobby(), "fcfm", by=by)


def test_a_saved_result_opens_whole(tmp_path):
    result = matchgym.compare(plain.lobby(), ["fcfm", "patient"], episodes=3, by="skill")
    result.save(tmp_path)
    loaded = matchgym.load_result(tmp_path)
    assert loaded.to_dict() == result.to_dict()
    assert loaded.text(wide=True) == result.text(wide=True)
    assert loaded.trait_table().equals(result.trait_table())
    assert len(result.trait_table()) == 2 * 5
    assert pd.read_csv(tmp_path / "waits.csv")["band"].nunique() == 5


@pytest.mark.parametrize("offers", [1, 32, None])
def test_a_number_of_offers_is_noted_if_it_was_a_limit(offers):
    result = matchgym.compare(plain.lobby(), "reoptimize", episodes=2, offers=offers)
    assert ("limited_offers" in noted(result)) == (offers == 1)


def test_a_sweep_equals_a_comparison(tmp_path):
    study = {
        "networks": [plain.lobby()],
        "policies": ["fcfm", "max-reward"],
        "horizons": [300],
        "episodes": 4,
        "environment": {"offers": 2},
    }
    matchgym.sweep(study, tmp_path, workers=1)
    result = matchgym.compare(plain.lobby(), study["policies"], horizon=300, episodes=4, offers=2)
    for column in ("reward", "share_of_optimum", "mean_wait"):
        swept = matchgym.load_sweep(tmp_path).table()[column]
        assert swept.tolist() == pytest.approx(result.table()[column].tolist())


@pytest.mark.parametrize("name", ["pooling", "matchmaking", "random-graph", "kidney-exchange"])
def test_a_frame_shows_the_last_match_once_there_is_one(name):
    def orange(frame):
        return (frame == (0xD9, 0x5F, 0x02)).all(axis=2).sum()

    env = make(name, render_mode="rgb_array")
    env.reset(seed=0, options={"queues": {env.unwrapped.network.types[0]: 60}})
    before = env.render()
    while env.step(0)[1] == 0:
        pass
    after = env.render()
    assert (after.shape, after.dtype) == ((480, 640, 3), np.uint8)
    assert not np.array_equal(before, after)
    assert orange(after) > orange(before)


def test_a_frame_of_text_lists_the_offers():
    env = make(plain.lobby(), render_mode="ansi")
    obs, _ = env.reset(seed=0, options={"queues": [5]})
    best = env.unwrapped.parts(obs)["offer_reward"][0]
    assert f" 0: pays {best:.4g}, player" in env.render()
    assert "6 there" in env.render()


@pytest.mark.parametrize("count", [6, 10, 12])
def test_a_frames_legend_has_every_colour(count):
    types = {f"t{i}": {"rate": 1, "traits": {"x": "uniform(0, 1)"}} for i in range(count)}
    matches = [{"types": [name, name], "reward": "a.x"} for name in types]
    env = make({"time_unit": "day", "types": types, "matches": matches}, render_mode="rgb_array")
    env.reset(seed=0)
    legend = env.render()[-60:] / 255
    for i in range(count):
        assert np.isclose(legend, to_rgb(f"C{i}")).all(axis=2).any()
