import numpy as np
import pytest

from gaitclip.device.recording import Segment
from gaitclip.lab import scoring
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.readers import read_recording
from support.foot import ASKEW, LEVEL, UPSIDE_DOWN, Foot, detect, only


def swaying(foot, mounting=LEVEL, **options):
    """The path as a belt would feel it: bouncing, with hips that swing 6 degrees each way."""
    segment = foot.segment(mounting, **options)
    phase = 2 * np.pi * np.arange(len(segment.acc_g))[:, None] / 110
    up = mounting.inv().apply((0, 0, 1)) * (phase > 2 * np.pi * 2)
    acc_g = segment.acc_g + 0.2 * np.sin(2 * phase) * up
    return Segment(segment.start, acc_g, segment.gyro_dps + 34 * np.cos(phase) * up)


def turns_of(bench, *segments, placement="belt", **options):
    return only("turn", detect(bench, *segments, placement=placement, **options))


def angles(found):
    return [turn["angle_deg"] for turn in found]


@pytest.mark.parametrize("placement", ["belt", "pocket", "ankle"])
@pytest.mark.parametrize("mounting", [LEVEL, UPSIDE_DOWN, ASKEW])
def test_left_and_right_turns_in_any_mounting(workbench, placement, mounting):
    path = Foot().stand(5).pivot(180, 2).stand(5).pivot(-90, 1.5).stand(5)
    left, right = turns_of(workbench, swaying(path, mounting), placement=placement)
    assert angles([left, right]) == pytest.approx([180, -90], abs=13)
    spans = [left["t_s"], left["end_s"], right["t_s"], right["end_s"]]
    assert spans == pytest.approx([5, 7, 12, 13.5], abs=0.5)


@pytest.mark.parametrize("placement", ["belt", "shoe"])
def test_empty_still_and_too_short(workbench, placement):
    for seconds in (0.1, 0.7, 10):
        assert turns_of(workbench, Foot().stand(seconds).segment(), placement=placement) == []


def test_sway_a_curve_and_a_glance_are_not_turns(workbench):
    path = Foot().stand(10).pivot(100, 20).stand(3).pivot(25, 0.5).pivot(-25, 0.5).stand(3)
    assert turns_of(workbench, swaying(path)) == []


def test_turn_straight_into_the_opposite_one(workbench):
    path = Foot().stand(3).pivot(120, 1.5).pivot(-120, 1.5).stand(3)
    assert angles(turns_of(workbench, path.segment())) == pytest.approx([120, -120], abs=13)


def test_slow_turn_with_a_hesitation(workbench):
    path = Foot().stand(3).pivot(90, 4).stand(1).pivot(90, 4).stand(4)
    (turn,) = turns_of(workbench, swaying(path))
    assert turn["angle_deg"] == pytest.approx(180, abs=15)
    assert turn["end_s"] - turn["t_s"] == pytest.approx(9, abs=1)


def test_a_freeze_does_not_split_a_turn_but_a_stop_does(workbench):
    segment = swaying(Foot().stand(3).pivot(90, 1).stand(8).pivot(90, 1).stand(4))
    assert angles(turns_of(workbench, segment, frozen_s=(4.3, 12))) == pytest.approx([180], abs=13)
    assert angles(turns_of(workbench, segment)) == pytest.approx([90, 90], abs=13)


def test_gyro_bias_is_learnt_while_still(workbench):
    path = Foot().stand(20).pivot(-90, 2).stand(10)
    found = turns_of(workbench, swaying(path, bias_dps=(5, -5, 14)))
    assert angles(found) == pytest.approx([-90], abs=13)


def test_endless_circling_is_reported_in_parts(workbench):
    found = turns_of(workbench, Foot().stand(1).pivot(2800, 70).stand(1).segment())
    assert len(found) == 3
    assert sum(angles(found)) == pytest.approx(2800, abs=20)


def test_counts_steps_that_arrive_late(workbench):
    segment = swaying(Foot().stand(5).pivot(180, 2).stand(8))
    script = [
        (time / 100 + 3, f"pipeline.emit((1, {time}, None, 1))")
        for time in (380, 440, 540, 600, 660, 760)
    ]
    (turn,) = turns_of(workbench, segment, script=script)
    assert turn["steps"] == 3


def test_gap_closes_a_turn_and_large_sample_counts_are_exact(workbench):
    path = Foot().stand(2).pivot(135, 1.9)
    first, second = turns_of(workbench, path.segment(), path.segment(start=2**29))
    assert angles([first, second]) == pytest.approx([130, 130], abs=6)
    assert second["end_s"] - 2**29 / 100 == pytest.approx(first["end_s"], abs=0.001)


@pytest.mark.parametrize("step_method", ["default", "fan"])
def test_shoe_turn(workbench, step_method):
    foot = Foot().stand(2).walk(3).walk(3, turn_deg=-60).walk(4).stand(1)
    (turn,) = turns_of(workbench, foot.segment(ASKEW), placement="shoe", step_method=step_method)
    assert (turn["angle_deg"], turn["steps"]) == (pytest.approx(-180, abs=3), 6)
    assert [turn["t_s"], turn["end_s"]] == pytest.approx([5.3, 8.2], abs=0.4)


def test_says_once_that_turns_need_a_gyro(workbench):
    segments = [Foot().stand(2).segment(gyro=False, start=start) for start in (0, 1000)]
    found = detect(workbench, *segments, placement="belt")
    notices = [event for event in only("unavailable", found) if event["measure"] == "turn"]
    assert [notice["reason"] for notice in notices] == ["no_gyro"]


def test_real_turns(workbench, corpus):
    scores = []
    for entry in read_corpus(corpus, people=["mobilised-MS001", "voisard-v12"]):
        recording = entry.load()
        found = detect(workbench, *recording.segments, placement=entry.placement)
        scores.append((entry.person, scoring.score(recording.labels, found)))
    measures = scoring.measures(scores)
    assert measures["turn_recall"] >= 0.95
    assert measures["turn_precision"] >= 0.9


def test_a_swinging_thigh_does_not_turn_but_its_wearer_does(workbench):
    segment = Foot().stand(8).pivot(180, 2.5).stand(8).segment()
    phase = 2 * np.pi * np.arange(len(segment.acc_g)) / 125
    segment.gyro_dps[:, 2] += 140 * np.cos(phase)
    segment.acc_g[:, 2] += 0.3 * np.sin(2 * phase)
    assert angles(turns_of(workbench, segment, placement="pocket")) == pytest.approx([180], abs=20)


def test_a_real_straight_walk_in_a_pocket(workbench, cases):
    recording = read_recording(cases / "pocket_straight_walk.csv", "pocket")
    assert turns_of(workbench, *recording.segments, placement="pocket") == []
