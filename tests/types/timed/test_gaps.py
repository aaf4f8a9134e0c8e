"""Rates are arrivals over the time that was really observed."""

import warnings

import numpy as np
import pandas as pd
import pytest

from matchgym import fit, plot_rates, read_arrivals

MONDAY = pd.Timestamp("2024-01-01")


def market(patience=0.1, cycle=None):
    data = {
        "time_unit": "hour",
        "types": {"a": {"rate": 1, "patience": patience}},
        "matches": [{"types": ["a", "a"], "reward": 1}],
    }
    return data | ({"cycle": {"length": cycle[0], "slots": cycle[1]}} if cycle else {})


def poisson(rate, days, seed=0):
    """Hours since a Monday midnight. ``rate`` may be a function of those, of at most 200."""
    rng = np.random.default_rng(seed)
    most = 200 if callable(rate) else rate
    hours = np.sort(rng.uniform(0, 24 * days, rng.poisson(most * 24 * days)))
    return hours[rng.random(len(hours)) * most < rate(hours)] if callable(rate) else hours


def fitted(network, hours, resolution="s", **options):
    """The rates by slot, and all that was said."""
    times = (MONDAY + pd.to_timedelta(hours, "h")).floor(resolution)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        log = read_arrivals(pd.DataFrame({"time": times}), network, **options)
        rates = fit(network, log).slot_rates[:, 0]
    return rates, " ".join(str(warning.message) for warning in said)


def on_weekdays(hours):
    return hours[hours % 168 < 120]


@pytest.mark.parametrize("cycle", [None, (24, 4), (168, 7)])
@pytest.mark.parametrize("resolution", ["s", "h"])
def test_a_few_old_rows_do_not_dilute_the_rate(cycle, resolution):
    recent = poisson(0.25, 1700)
    old = -np.random.default_rng(1).uniform(24 * 30, 24 * 4600, 15)
    rates, said = fitted(market(480, cycle), np.append(old, recent), resolution)
    assert rates.mean() == pytest.approx(len(recent) / 1700 / 24, rel=0.004)
    assert "Left out as not observed" in said and "15 stray rows" in said


@pytest.mark.parametrize("rate", [0.25, 50])
@pytest.mark.parametrize("cycle", [None, (24, 4)])
@pytest.mark.parametrize("resolution", ["s", "D"])
def test_weekends_are_left_out_of_a_weekday_log(rate, cycle, resolution):
    hours = on_weekdays(poisson(rate, 210))
    rates, said = fitted(market(cycle=cycle), hours, resolution)
    assert rates.mean() == pytest.approx(len(hours) / 150 / 24, rel=0.03 if rate < 1 else 0.002)
    assert "29 stretches" in said


def office_hours(hours):
    return 120.0 * ((hours % 24 >= 8.5) & (hours % 24 < 18))


def test_nights_are_part_of_a_daily_cycle_and_gaps_without_one():
    hours = on_weekdays(poisson(office_hours, 56))
    rates, _ = fitted(market(cycle=(24, 4)), hours)
    assert rates == pytest.approx([0, 120 * 3.5 / 6, 120, 0], rel=0.02)
    assert fitted(market(), hours)[0] == pytest.approx(120, rel=0.02)
    rates, said = fitted(market(cycle=(168, 7)), hours)
    assert rates[1:4] == pytest.approx(120 * 9.5 / 24, rel=0.04) and not rates[5:].any()
    assert not said


def test_gaps_that_agents_wait_through_count_as_observed():
    hours = on_weekdays(poisson(office_hours, 56))
    whole_span = len(hours) / np.ptp(hours)
    rates, said = fitted(market(patience=2000), hours)
    assert rates == pytest.approx(whole_span, rel=1e-3) and "--gaps omit" in said
    assert fitted(market(patience=2000), hours, gaps="omit")[0] == pytest.approx(120, rel=0.02)
    assert fitted(market(), hours, gaps="keep") == (pytest.approx(whole_span, rel=1e-3), "")


@pytest.mark.parametrize("cycle", [None, (24, 24)])
def test_an_outage_is_left_out_however_long_agents_wait(cycle):
    hours = poisson(20, 60)
    hours = hours[(hours < 24 * 20 + 7) | (hours > 24 * 30 + 15)]
    rates, said = fitted(market(2000, cycle), hours)
    assert (
        rates.mean() == pytest.approx(20, rel=0.02) and "the stretch from Sun 21 Jan 2024" in said
    )


@pytest.mark.parametrize(
    "hours",
    [
        *(
            poisson(rate, days, seed)
            for seed, (rate, days) in enumerate([(0.01, 900), (3, 99), (900, 2)])
        ),
        poisson(lambda t: 100 * (1 + np.sin(t * np.pi / 12)) ** 2 / 2 + 0.3, 14),  # quiet nights
        poisson(0.2, 100).repeat(80),  # batches
        np.arange(60) * 24.0,
        np.arange(30).repeat(9) * 168.0,
    ],
)
def test_a_log_that_was_observed_throughout_has_no_gaps(hours):
    assert fitted(market(), hours) == (fitted(market(), hours, gaps="keep")[0], "")


def test_a_given_span_is_the_time_observed():
    rates, said = fitted(market(), [-500, 30, 40, 60, 96], since="2024-01-02", before="5 Jan 2024")
    assert (rates, said) == (pytest.approx(3 / 72), "")


def test_the_plot_leaves_gaps_blank():
    times = MONDAY + pd.to_timedelta(on_weekdays(poisson(20, 21)), "h")
    line = plot_rates(market(), pd.DataFrame({"time": times})).axes[0].lines[0]
    assert np.isnan(line.get_ydata()).mean() == pytest.approx(4 / 19, abs=0.01)


def test_a_rare_row_at_the_weekend_does_not_hide_it():
    hours = on_weekdays(poisson(0.25, 364))
    rates, said = fitted(market(), np.append(hours, [168 * 9 + 135, 168 * 30 + 155]))
    assert rates == pytest.approx(len(hours) / 260 / 24, rel=0.02) and "2 stray rows" in said


def test_two_outages_do_not_recur():
    hours = poisson(20, 60)
    hours = hours[~np.isin(hours // 168, [2, 5])]
    assert fitted(market(2000), hours)[0] == pytest.approx(20, rel=0.02)


def test_a_long_trickle_before_the_log_began_is_left_out_whole():
    trickle = poisson(1 / 24, 300)
    rates, _ = fitted(market(), np.append(trickle, 7200 + poisson(40, 10)))
    assert rates == pytest.approx(40, rel=0.15)


def test_rows_that_were_entered_together_are_pointed_out():
    _, said = fitted(market(), np.append(np.zeros(800), poisson(0.4, 100)))
    assert "800 rows have the same time" in said
