import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from matchgym import (
    SweepResult,
    compare,
    generators,
    load_network,
    load_sweep,
    plot_rates,
    read_arrivals,
)
from matchgym._types.pictures.drawing import Drawing, draw_network
from tests.model.test_ties import grid
from tests.support import ROOT, make


def test_a_bipartite_network_has_two_columns_and_shows_its_ties():
    drawing = Drawing(grid(3), (7, 5), marks_plan=True)
    left, right = drawing.points[:3, 0], drawing.points[3:, 0]
    assert len(set(left)) == len(set(right)) == 1 and left[0] < right[0]
    labels = [text.get_text() for text in drawing.figure.legends[0].texts]
    assert "tied with active" in labels and "redundant" not in labels


@pytest.mark.parametrize(
    "market", ["decoy", "kidney", "trio", "rides", generators.graph(12, 0.01, 3)]
)
def test_lines_keep_out_of_other_discs(market):
    market = load_network(market)
    drawing = Drawing(market, (7.2, 5.4), marks_plan=True)
    for column, lines in zip(market.matrix.T, drawing.lines, strict=True):
        apart = np.concatenate(lines)[:, None] - drawing.points[column == 0]
        assert np.linalg.norm(apart, axis=2).min() > drawing.radius


def test_rewards_are_labelled_and_names_look_unlike_numbers():
    texts = {
        text.get_text(): text
        for text in draw_network(load_network("decoy"), marks_plan=True).axes[0].texts
    }
    assert {"3", "2.5", "3.2"} <= texts.keys() and texts["type 3"].get_style() == "italic"


def test_a_sweeps_tick_labels_do_not_touch():
    data = load_sweep(ROOT / "tests/fixtures/format1/sweep.json").to_dict()
    rows = [data["rows"][0] | {"epsilon": 1 / x} for x in (10, 1000, 1050, 1100, 1200, 33_333)]
    figure = SweepResult(data | {"rows": rows}).plot()
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


TIED = ["max-reward", "lq", "fcfm"]
SINGLES = {
    "time_unit": "hour",
    "types": {"a": {"rate": 1, "patience": 2, "stay": "fixed"}},
    "matches": [{"types": ["a", "a"], "reward": 1}],
}


def colours_in(figure):
    """Those inside the axes, so that the legend does not count."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, bottom, right, top = figure.axes[0].bbox.extents.astype(int)
    pixels = np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right, :3]
    return {to_hex(colour / 255) for colour in np.unique(pixels.reshape(-1, 3), axis=0)}


def test_tied_policies_do_not_hide_each_other():
    result = compare(SINGLES, TIED, horizon=100, episodes=1)
    assert result.table()["reward"].nunique() == 1
    for figure in (result.plot(), result.plot_waits()):
        assert {to_hex(f"C{k}") for k in range(3)} <= colours_in(figure)


def test_a_timed_plot_shows_time_and_a_dated_log_its_dates():
    ax = compare(SINGLES, "lq", horizon=400, episodes=50).plot().axes[0]
    assert ax.get_xlabel() == "hours" and ax.lines[0].get_xdata()[-1] == pytest.approx(400, abs=10)

    times = pd.date_range("2024-05-01 08:00", periods=200, freq="37min", tz="America/New_York")
    log = read_arrivals(pd.DataFrame({"time": times, "type": "a"}), SINGLES)
    local_ends = dates.date2num(times.tz_localize(None)[[0, -1]])
    for figure in (compare(SINGLES, "lq", arrivals=log).plot(), plot_rates(SINGLES, log)):
        xs = figure.axes[0].lines[0].get_xdata()
        assert [xs[0], xs[-1]] == pytest.approx(local_ends, abs=1e-6)


def test_a_last_call_is_not_drawn_as_an_arrival():
    env = make(SINGLES, last_call=True, render_mode="rgb_array")
    obs, _ = env.reset(seed=0)
    green_pixels = {}
    while len(green_pixels) < 2:
        green_pixels[bool(obs[3])] = (env.render() == (0x1B, 0x9E, 0x77)).all(axis=2).sum()
        obs, *_ = env.step(1)
    assert green_pixels[True] < green_pixels[False] / 3  # only the legend's ring is left
