"""Programs keep working: names, arguments, flags and each seed's trajectory."""

import json

import pytest

from tests.promises import records
from tests.support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures").glob("release-*"))
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in RELEASES
        for name in recorded(release, "policies")
    ],
)
def test_a_policy_keeps_its_trajectories(release, name):
    before, now = recorded(release, "policies")[name], records.trajectories(name)
    assert before
    assert {label: now[label] for label in before} == before


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)  # 0.1.0 had no clock
@pytest.mark.parametrize("mode", records.MODES)
def test_a_timed_environment_keeps_its_trajectories(release, mode):
    assert records.timed_steps(mode) == recorded(release, "timed_steps")[mode]


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda path: path.name)  # 0.2.0 had none
def test_a_fork_keeps_its_trajectories(release):
    assert records.forks() == recorded(release, "forks")


@releases
def test_every_call_that_worked_still_binds(release):
    now = records.signatures()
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
