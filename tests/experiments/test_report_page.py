"""``report.html``, and its picture of the bands."""

import base64
import re
from html.parser import HTMLParser
from itertools import product

import numpy as np
import pytest
from scipy import stats

from matchgym import InputError, compare, load_result
from tests.support import ROOT

MARKUP = '<script>"$x$" & </table>'
TAGS = {"html", "meta", "style", "title", "h3", "p", "small", "span", "img"}
TAGS |= {"table", "caption", "thead", "tr", "th", "td"}


class Page(HTMLParser):
    """Checks as it reads that the page runs and fetches nothing."""

    def __init__(self, folder):
        super().__init__()
        self.pictures, self.blocks = [], []
        source = (folder / "report.html").read_text("utf-8")
        assert "url(" not in source and "@import" not in source
        self.feed(source)
        self.blocks = [(tag, text.strip()) for tag, text in self.blocks]

    def handle_starttag(self, tag, attributes):
        assert tag in TAGS
        if tag == "img":
            source = dict(attributes)["src"].removeprefix("data:image/png;base64,")
            self.pictures.append(base64.b64decode(source, validate=True))
        if tag not in ("span", "small"):
            self.blocks.append([tag, ""])

    def handle_data(self, data):
        if self.blocks:
            self.blocks[-1][1] += data

    def texts(self, tag):
        return [text for own, text in self.blocks if own == tag]


def market(types):
    own = {
        "rate": 1,
        "patience": 5,
        "traits": {"x": "random()", "word": f"choice([{MARKUP!r}, 'b'])"},
    }
    matches = [{"types": [name, name], "reward": "1 + abs(a.x - b.x)"} for name in types]
    return {
        "name": MARKUP,
        "time_unit": "day",
        "types": dict.fromkeys(types, own),
        "matches": matches,
    }


@pytest.fixture(scope="module")
def result():
    size = {"horizon": 400, "episodes": 8, "optimum": False, "warm_up": 0}
    return compare(market([MARKUP, "b"]), {MARKUP: "patient"}, baseline="fcfm", by="word", **size)


def test_it_has_the_answer_and_every_printed_figure_and_keeps_text_as_text(result, tmp_path):
    result.save(tmp_path)
    page = Page(tmp_path)
    (answer,) = page.texts("h3")
    assert MARKUP in answer and answer in " ".join(str(result).split())
    assert page.texts("title") == [MARKUP] and MARKUP in page.texts("td")
    assert set(re.findall(r"\S+ ± [\d.]+%?(?![\d.]| of)", str(result))) <= set(page.texts("td"))
    assert page.texts("p")[-len(result.notes) :] == result.notes
    assert len(page.pictures) == 3 and (tmp_path / "waits.png").read_bytes() in page.pictures
    assert "--wide" not in " ".join(page.texts("p"))


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_result_of_any_format_has_one(number, tmp_path):
    saved = load_result(ROOT / f"tests/fixtures/format{number}/result.json")
    saved.save(tmp_path)
    page = Page(tmp_path)
    assert page.pictures and set(saved.table().index) <= {t.rstrip(" *") for t in page.texts("td")}


def test_the_picture_of_bands_has_the_tables_figures(result):
    table = result.trait_table().xs("fcfm", level="policy")
    panels = result.plot_traits(policies="fcfm").axes
    names = product(["matched_share", "mean_wait", "reward"], [MARKUP, "b"])
    for ax, (name, of_type) in zip(panels, names, strict=True):
        own = table.loc[of_type]
        assert ax.get_ylim()[0] <= 0
        points, _, (bars,) = ax.containers[0]
        assert list(points.get_ydata()) == pytest.approx(own[name].to_numpy())
        reaches = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
        assert reaches == pytest.approx(stats.t.ppf(0.975, 7) * own[f"{name}_stderr"].to_numpy())
    with pytest.raises(InputError, match="by="):
        compare("paw", episodes=2).plot_traits()


def test_many_types_are_all_in_the_tables_and_the_picture_says_what_it_lacks(tmp_path):
    types = [f"type {k}" for k in range(16)]
    size = {"horizon": 2000, "episodes": 2, "optimum": False, "warm_up": 0}
    result = compare(market(types), "patient", baseline="fcfm", by="x=0.5,0.9", **size)
    result.save(tmp_path)
    cells = Page(tmp_path).texts("td")
    assert {cells.count(name) for name in types} == {(2 + 1) * (1 + 2 * 3)}
    assert "Not drawn: 12 more panels" in result.plot_traits().get_suptitle()
    edges = {"x": np.linspace(0, 1, 31)[1:-1]}
    figure = compare(market("a"), "fcfm", by=edges, **size).plot_traits()
    assert "24 of 30 bands" in figure.get_suptitle()


@pytest.mark.filterwarnings("error")
def test_long_labels_stay_distinct_in_a_legend():
    labels = [f"{'a + ' * 15}{k}{' + b' * 15}" for k in range(8)]
    size = {"horizon": 20, "episodes": 2}
    figure = compare("paw", dict.fromkeys(labels, "lq"), **size).plot()
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend()
    assert [" ".join(one.get_text().split()) for one in legend.get_texts()] == labels
    assert legend.get_window_extent().y0 > 0
