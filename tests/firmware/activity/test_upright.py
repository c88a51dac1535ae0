import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitclip.lab.readers import read_recording
from support.wearer import day, pose, walk


def seen(replayer, recording, placement="belt"):
    events = replayer.run(recording, {"placement": placement})
    labels = [event for event in events if event["type"] == "activity"]
    return labels, [event["t_s"] for event in events if event.get("cause") == "reoriented"]


def turned(degrees, *parts):
    return Rotation.from_euler("x", degrees, degrees=True).apply(np.vstack(parts))


@pytest.mark.parametrize(("degrees", "told"), [(180, 1), (90, 1), (35, 0)])
def test_a_clip_that_is_put_on_anew_learns_upright_within_a_few_steps(replayer, degrees, told):
    again = turned(degrees, pose(4), walk(6), pose(14))
    labels, reoriented = seen(replayer, day((None, walk(12)), (None, again)))
    assert len(reoriented) == told
    assert all(15 < time < 21 for time in reoriented)
    assert [event["label"] for event in labels if event["end_s"] > 18] == ["walking", "standing"]


def test_correcting_a_first_guess_is_not_reported(replayer):
    assert seen(replayer, day((None, pose(12, 90)), (None, walk(10))))[1] == []


def test_it_is_reported_from_a_pocket_too(replayer):
    recording = day((None, walk(12)), (None, turned(180, walk(10))))
    assert len(seen(replayer, recording, "pocket")[1]) == 1


def test_a_real_walk_turned_over_halfway(replayer, cases):
    labels, reoriented = seen(replayer, read_recording(cases / "reclipped_belt.csv"))
    assert {event["label"] for event in labels} == {"walking"}
    assert reoriented == [pytest.approx(22, abs=3)]
