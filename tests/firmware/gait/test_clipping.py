import numpy as np
import pytest
from scipy import signal

from gaitclip.device.recording import Segment
from gaitclip.lab.readers import read_recording
from support import belt_walks
from support.foot import ASKEW, Foot, detect, only

WALK = Foot().stand(2).walk(8, length_m=1.4, period_s=1).stand(1).segment(ASKEW)


def reasons(found, kind="stride"):
    return [event["reason"] for event in only(kind, found)]


def warnings(found):
    return [event["detail"] for event in only("quality", found) if event["cause"] == "clipping"]


def test_a_sound_walk_is_not_marked(workbench):
    found = detect(workbench, WALK)
    assert (reasons(found), warnings(found)) == ([None] * 8, [])


@pytest.mark.parametrize(
    ("limit_g", "limit_dps", "sensor"), [(16, 300, "gyro"), (2, 2000, "accelerometer")]
)
def test_either_sensor_at_any_range_marks_lengths_and_warns_once(
    workbench, limit_g, limit_dps, sensor
):
    acc_g, gyro_dps = WALK.acc_g.clip(-limit_g, limit_g), WALK.gyro_dps.clip(-limit_dps, limit_dps)
    found = detect(workbench, Segment(0, acc_g, gyro_dps))
    assert reasons(found) == ["clipped"] * 8
    assert {stride["length_m"] for stride in only("stride", found)} == {None}
    assert warnings(found) == [sensor]


def test_a_plateau_that_resampling_has_rounded(workbench):
    slow = signal.resample_poly(WALK.gyro_dps, 3, 5).clip(-250, 250)
    gyro_dps = signal.resample_poly(slow, 5, 3)[: len(WALK.acc_g)]
    found = detect(workbench, Segment(0, WALK.acc_g, gyro_dps))
    assert reasons(found)[2:] == ["clipped"] * 6


def test_only_the_strides_that_it_touches(workbench):
    foot = Foot().stand(2).walk(2, 1.4, 1).stand(1.5).walk(3, 0.5, 1.2).stand(1).segment(ASKEW)
    found = detect(workbench, Segment(0, foot.acc_g, foot.gyro_dps.clip(-300, 300)))
    assert reasons(found) == ["clipped"] * 2 + [None] * 3


def test_a_repeated_sample_is_no_plateau(workbench):
    acc_g, gyro_dps = WALK.acc_g.copy(), WALK.gyro_dps.copy()
    peak = np.argmax(abs(gyro_dps[:300]).max(axis=1))
    gyro_dps[peak : peak + 8] = gyro_dps[peak]
    assert warnings(detect(workbench, Segment(0, acc_g, gyro_dps))) == []


@pytest.mark.parametrize("method", ["default", "lan"])
def test_on_a_belt(workbench, method):
    found = belt_walks.detect(
        workbench, belt_walks.walk(10, bounce_g=0.7).clip(-1.5, 1.5), length_method=method
    )
    assert reasons(found, "step")[:10] == ["clipped"] * 10
    assert warnings(found) == ["accelerometer"]


def test_a_real_walk_with_its_gyro_clipped(workbench, cases):
    found = detect(workbench, *read_recording(cases / "shoe_gyro_clipped.csv", "shoe").segments)
    assert reasons(found)[1:-1] == ["clipped"] * 16
    assert warnings(found) == ["gyro"]
