"""Programs keep working: names, arguments, flags and each seed's trajectory."""

import json

import pytest

from tests.promises import records
from tests.support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures").glob("release-*"))
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


BEFORE_CORRECTIONS = ("release-0.1.0", "release-0.2.0", "release-0.3.0")

# The cases in which a policy did not do what its name says. The changelog has the corrections.
CORRECTED = {
    # With a clock it made only the plan's matches, and it chose a second partner by reward.
    "fcfm": ("rides", "clinic", "exchange"),
    "random": ("exchange",),  # these two chose among only the first 32 offers
    "threshold": ("exchange",),
}

# In this case an upper bound stands for the optimum, and was corrected after those releases.
# So their digests that have its offline regret no longer hold. Its actions and rewards still do.
BOUNDED = "clinic"
# Digests of 0.3.0's ``timed_steps`` without offline regret.
STEPS_WITHOUT_REGRET = {
    "lengths": "bd412b91b0efebc9",
    "availability": "53a5a1c67dc05581",
    "local_lengths": "3df0930c38119c7e",
    "local_availability": "b3db38271aa79cef",
}


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


@pytest.mark.parametrize("name", records.POLICIES)
def test_a_policy_keeps_its_trajectories(name):
    now = records.trajectories(name)
    assert recorded(RELEASES[-1], "policies")[name]
    for release in RELEASES:
        for case, before in recorded(release, "policies").get(name, {}).items():
            is_old = release.name in BEFORE_CORRECTIONS
            if is_old and case.startswith(CORRECTED.get(name, ())):
                continue
            assert now[case]["steps"] == before["steps"], (release.name, case)
            if not (is_old and case == BOUNDED):
                assert now[case]["compare"] == before["compare"], (release.name, case)


def test_no_recorded_policy_is_gone():
    for release in RELEASES:
        assert set(recorded(release, "policies")) <= set(records.POLICIES)


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)  # 0.1.0 had no clock
@pytest.mark.parametrize("mode", records.MODES)
def test_a_timed_environment_keeps_its_trajectories(release, mode):
    now = records.timed_steps(mode)
    for label, before in recorded(release, "timed_steps")[mode].items():
        is_bounded = label.startswith("network,")  # the clinic has no name
        assert now[label] == before or (is_bounded and release.name in BEFORE_CORRECTIONS), label


@pytest.mark.parametrize("mode", records.MODES)
def test_a_corrected_bound_changes_nothing_else(mode):
    steps = records.timed_steps(mode, keys=("period", "time", "dual_regret"))
    assert records._digest(steps) == STEPS_WITHOUT_REGRET[mode]


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda path: path.name)  # 0.2.0 had none
def test_a_fork_keeps_its_trajectories(release):
    assert records.forks() == recorded(release, "forks")


@releases
def test_every_call_that_worked_still_binds(release):
    now = records.signatures()
    if release.name in BEFORE_CORRECTIONS:
        now["matchgym:Network"][1][2] = "'network'"  # None means that, unless the data has a name
    for label, before in recorded(release, "signatures").items():
        positional = [p for p in before if p[1].startswith("POSITIONAL")]
        assert now[label][: len(positional)] == positional, label
        assert all(p in now[label] for p in before), label
        added = [p for p in now[label] if p not in before]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), label


@releases
def test_every_flag_is_still_there(release):
    now = records.flags()
    for name, before in recorded(release, "flags").items():
        assert set(before) <= set(now[name]), name
