import itertools

import numpy as np
import pytest

from matchgym import generators, load_network
from matchgym._pictures.drawing import Drawing, draw_network
from matchgym._results.rows import SummaryRow
from matchgym._results.sweep import Sweep, SweepRow
from matchgym.experiments._sweep_plot import plot_sweep
from tests.market.test_ties import grid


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
    rows = [
        SweepRow("x", 4, 1 / x, None, "lq", 5, SummaryRow(all_time_regret=x, stderr=0), note="")
        for x in (10, 1000, 1050, 1100, 1200, 33_333)
    ]
    figure = plot_sweep(Sweep([load_network("path4")], rows, has_settled_regret=True), None)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
