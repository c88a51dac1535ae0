from dataclasses import replace

from gaitclip.study.validation import validate
from gaitfw import events
from support.studies import found, steps


def loss(first_seq, count, lane=events.DETAIL_LANE):
    return (events.LOSS, 9000, lane, first_seq, count, "full")


def test_a_gap_is_a_fault_until_it_is_filled(made):
    clip = made.wear("P1")
    first, second, third, fourth = clip.records(steps(240))
    clip.deliver(second, fourth)
    result = validate(made.store)
    assert not result.sound and "lane" not in str(result)
    assert "of the belt clip are missing before 2026-03-02 00:00:40 UTC" in str(result)
    middle = result.findings[1]
    assert (middle.count, middle.end_ms - middle.start_ms) == (60, 61 * 500)
    clip.deliver(third, first)
    assert found(made.store) == {}


def test_a_loss_explains_only_the_missing_events_that_it_names(made):
    clip = made.wear("P1")
    first, _, third = clip.records(steps(180))
    clip.deliver(first, third)
    clip.send([loss(0, 100), loss(0, 500, lane=events.CONTEXT_LANE)])
    assert found(made.store) == {"recorded_loss": 40 + 500, "sequence_gap": 20}
    clip.send([loss(90, 100)])
    assert found(made.store) == {"recorded_loss": 60 + 10 + 500}
    assert validate(made.store).sound


def test_a_loss_of_events_already_held_is_no_loss(made):
    made.wear("P1").send([*steps(10), loss(0, 10)])
    assert found(made.store) == {}


def test_forgeries_neither_fill_nor_explain_a_gap(made):
    clip = made.wear("P1")
    first, second = clip.records(steps(120))
    forged = [replace(one, tag=bytes(16)) for one in (first, clip.record([loss(0, 60)]))]
    clip.deliver(second, *forged)
    assert found(made.store) == {"unauthentic": 61, "sequence_gap": 60}
