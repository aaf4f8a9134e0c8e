"""What fails on a dependency just below its bound, and one run that uses most of them.

``.ci/run`` runs these on the lowest versions too, where there is no torch.
"""

import json

import openpyxl
import pytest

import matchgym
from matchgym.envs import DynamicMatchingEnv
from tests.support import command

PAIR = {
    "time_unit": "hour",
    "types": {"a": {"rate": 1, "patience": 5}, "b": {"rate": 1, "patience": 5}},
    "matches": [{"types": ["a", "b"], "reward": 3}],
}
MATCH = 0
WAIT = 1


def reward_of_waiting_then_matching(network, arrivals):
    env = DynamicMatchingEnv(network, discard=False)
    env.reset(seed=0, options={"arrivals": arrivals})
    env.step(WAIT)
    _, reward, *_ = env.step(MATCH)
    return reward


def test_a_single_environment_steps():
    """Numba below 0.65 cannot compile the step."""
    untimed = {"types": {"a": 1, "b": 1}, "matches": PAIR["matches"]}
    assert reward_of_waiting_then_matching(untimed, ["a", "b"]) == 3


@pytest.mark.parametrize(("partner_arrives", "reward"), [(26.9, 3), (27.1, 0)])
def test_a_spreadsheets_duration_of_over_a_day(tmp_path, partner_arrives, reward):
    """One who arrives at hour 1 and stays 26:00 leaves at hour 27.

    openpyxl below 3.1.3 gives a date, from which the whole day is lost.
    """
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["time", "type", "stay"])
    sheet.append([1, "a", 26 / 24])  # spreadsheets count in days
    sheet.append([partner_arrives, "b", 3 / 24])
    sheet["C2"].number_format = sheet["C3"].number_format = "[h]:mm"
    book.save(tmp_path / "log.xlsx")

    log = matchgym.read_arrivals(tmp_path / "log.xlsx", PAIR, stay_column="stay")
    assert reward_of_waiting_then_matching(PAIR, log) == reward


def test_a_mistyped_year_is_refused(tmp_path):
    """In nanoseconds it overflows, and pyarrow below 23 silently gives another date."""
    path = tmp_path / "log.csv"
    path.write_text("time,type\n2025-03-09 10:00:00,a\n2525-03-09 12:00:00,b\n")
    with pytest.raises(matchgym.InputError, match=r"1 of 2 rows(?s:.*)2525-03-09"):
        matchgym.read_arrivals(path, PAIR)


def test_a_missing_option_is_named(tmp_path):
    """With a current Click, Typer up to 0.17.4 lets the command run without it."""
    done = command("learn", "paw", "--budget", "0.1", cwd=tmp_path)
    assert done.returncode == 2
    assert "Missing option '--out'" in done.stderr


@pytest.mark.parametrize("subcommand", ["compare", "describe", "fit", "learn", "sweep"])
def test_the_help_is_printed(subcommand):
    done = command(subcommand, "--help")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Usage:" in done.stdout


def test_the_command_compares_on_a_timed_log(tmp_path):
    """The first a has left by hour 9, so only one pair can be matched."""
    (tmp_path / "pair.json").write_text(json.dumps(PAIR))
    (tmp_path / "log.csv").write_text("time,type,stay\n1,a,2\n9,b,2\n10,a,2\n15,b,2\n")
    line = "compare pair.json --arrivals log.csv --stay-column stay --policy max-reward --out out"
    done = command(*line.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    result = json.loads((tmp_path / "out/result.json").read_text("utf-8"))
    policy = result["policies"]["max-reward"]
    assert policy["reward"]["mean"] == [0, 0, 3, 3]
    assert policy["share_of_optimum"] == 1
    assert (tmp_path / "out/regret.png").read_bytes().startswith(b"\x89PNG")
