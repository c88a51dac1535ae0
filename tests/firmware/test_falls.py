"""Synthetic falls. Figures on real ones come from `python -m gaitclip.lab.training.falls`."""

import numpy as np
import pytest

from gaitclip.device.recording import Label, Recording, Segment
from gaitclip.lab.training import falls
from support.wearer import move, pose, walk
from support.whole import detected, only


def falling(impact_g=5.0, sinking_g=0.5, seconds=0.5, to_deg=90):
    """The trunk tips over, lighter than it should be, and hits the ground."""
    tilt = np.radians(np.linspace(0, to_deg, round(100 * seconds) + 10))
    size = np.concatenate([np.full(len(tilt) - 10, sinking_g), 1 + (impact_g - 1) * np.hanning(10)])
    noise = np.random.default_rng(0).normal(scale=0.01, size=(len(tilt), 3))
    return np.column_stack([np.sin(tilt), 0 * tilt, np.cos(tilt)]) * size[:, None] + noise


def shaken():
    return np.outer(np.sin(0.4 * np.arange(200)), (3.5, 0, 0)) + (0, 0, 1)


@pytest.mark.parametrize("walked_s", [8.0, 8.2, 8.45])
def test_a_fall_is_reported_at_once_and_again_when_the_wearer_is_up(workbench, walked_s):
    acc = np.vstack([walk(walked_s), falling(), pose(20, 90), move(90, 0), pose(5)])
    found = detected(workbench, acc)
    (fall,), (end,) = only("fall", found), only("fall_end", found)
    assert fall["t_s"] == end["t_s"] == pytest.approx(walked_s + 0.55, abs=0.05)
    assert fall["impact_g"] == pytest.approx(5, abs=0.2)
    assert fall["emitted_s"] < fall["t_s"] + 2.5
    assert (end["down_s"], end["cause"]) == (pytest.approx(21, abs=1), "up")


@pytest.mark.parametrize("down_s", [1.0, 10.0])
def test_a_recording_that_ends_on_the_floor_keeps_its_fall(workbench, down_s):
    found = detected(workbench, np.vstack([pose(5), falling(), pose(down_s, 90)]))
    assert len(only("fall", found)) == 1
    assert [end["cause"] for end in only("fall_end", found)] == ["interrupted"]


def test_a_recording_that_ends_in_a_stride_has_no_fall(replayer):
    """Its last block is filled up with its last sample, which is no attitude."""
    acc = np.vstack([walk(8)[:770], falling(to_deg=0, seconds=0.1), [[1.5, 0, 0.3]]])
    assert only("fall", replayer.run(Recording("run", [Segment(0, acc)]), {})) == []


@pytest.mark.parametrize(
    "parts",
    [
        pytest.param([falling(8, sinking_g=0.05, seconds=0.42), pose(9, 90)], id="dropped clip"),
        pytest.param([falling(to_deg=0), pose(9)], id="jump"),
        pytest.param([falling(2, sinking_g=0.95, seconds=2), pose(9, 90)], id="onto a bed"),
        pytest.param([move(0, -30), falling(to_deg=28), pose(9, 28)], id="hard into a chair"),
        pytest.param([shaken(), pose(9, 90)], id="shaken"),
    ],
)
def test_other_impacts_are_no_falls(workbench, parts):
    assert only("fall", detected(workbench, np.vstack([walk(8), *parts]))) == []


@pytest.mark.parametrize("placement", ["shoe", "ankle", "pocket"])
def test_other_placements_say_that_they_cannot_tell(workbench, placement):
    acc = np.vstack([pose(5), falling(), pose(5, 90)])
    found = detected(workbench, acc, placement=placement)
    assert only("fall", found) == []
    assert "fall" in [event["measure"] for event in only("unavailable", found)]


def test_fitting_tells_hard_impacts_from_soft_ones_in_people_left_out(workbench):
    workbench.run(falls._HARNESS)
    examples = []
    for person in "ab":
        for impact_g, fell in ((4.5, True), (2.0, False)):
            acc = np.vstack([pose(3), falling(impact_g), pose(3, 90)])
            labels = [Label("falls_scored", 0, 6.6)] + [Label("fall", 3.55, 3.55)] * fell
            recording = Recording("clip", [Segment(0, acc)], labels)
            examples.append(falls.candidates(workbench, person, recording))
    figures = falls.held_out(examples)
    assert (figures["fall_sensitivity"], figures["fall_specificity"]) == (1, 1)
