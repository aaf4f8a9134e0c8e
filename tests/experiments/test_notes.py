"""Notes are data, and a named network needs few."""

import string

import pandas as pd
import pytest

import matchgym
from matchgym._results.notes import Topic, note
from tests.support import noted


@pytest.mark.parametrize("topic", Topic)
def test_every_topic_shows_its_facts_as_text(topic):
    fields = [field for field in string.Formatter().parse(topic.value) if field[1]]
    facts = {name: 0.25 if form else "{x}" for _, name, form, _ in fields}
    assert note(topic, **facts).text.count("{x}") == sum(not form for _, _, form, _ in fields)


def test_lists_and_numbers_are_written_for_a_reader():
    assert "a, b and c" in note(Topic.SAMPLED, policies=list("abc")).text
    assert "12,000" in note(Topic.SKIPPED_ROWS, rows=12_000).text


def test_topics_are_saved(tmp_path):
    matchgym.compare("cycle5", episodes=2).save(tmp_path)
    assert "odd cycle" in noted(matchgym.load_result(tmp_path))["left_out"]


@pytest.mark.parametrize("name", ["tree8", "kidney", "rides", "matchmaking"])
def test_a_named_network_has_at_most_three_notes(name):
    assert len(matchgym.compare(name, episodes=5).notes) <= 3


def test_a_logs_times_are_given_briefly():
    table = pd.DataFrame({"time": [2 / 3, 1000 / 7], "type": "1"})
    log = matchgym.read_arrivals(table, "pair")
    assert 'from 0.6666… to 142.8571…, where "0.6666…" is the number 0.6666….' in log.summary
