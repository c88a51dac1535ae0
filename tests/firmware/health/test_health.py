import numpy as np
import pytest

from gaitclip.lab.readers import read_recording
from support.foot import ASKEW, Foot
from support.wearer import pose, table, walk
from support.whole import detected, only

OFFSET_G, GAIN = np.array([0.08, -0.08, 0.06]), np.array([1.02, 0.98, 1.01])


def swaying(acc_g):
    """A trunk's rotation in a straight walk."""
    phase = 2 * np.pi * 0.9 * np.arange(len(acc_g)) / 100
    return np.column_stack([8 * np.sin(phase), 10 * np.sin(2 * phase), 20 * np.cos(phase)])


def causes(found):
    return {event["cause"] for event in only("quality", found)}


def distance_m(found):
    return sum(event["length_m"] or 0 for event in found if event["type"] in ("step", "stride"))


@pytest.fixture(scope="module")
def shoe():
    """30 strides of 1.2 m, with no rest before them."""
    return Foot().walk(30).stand(1).segment(ASKEW)


@pytest.mark.parametrize("with_gyro", [True, False])
def test_a_stuck_sensor_is_one_gap_and_is_restarted(workbench, with_gyro):
    acc = walk(100)
    gyro = swaying(acc)
    acc[1000:8000], gyro[1000:8000] = acc[1000], gyro[1000]
    found = detected(workbench, acc, gyro if with_gyro else None)
    (gap,) = only("gap", found)
    assert (gap["t_s"], gap["end_s"]) == pytest.approx((10, 80), abs=0.64)
    assert gap["cause"] == "stuck"
    assert [round(event["t_s"]) for event in only("restart", found)] == [10, 70]
    spans = only("activity", found) + only("turn", found) + only("bout", found)
    assert [span for span in spans if span["t_s"] < 79 and span["end_s"] > 11] == []
    assert len([step for step in only("step", found) if step["t_s"] > 80]) > 30


def test_a_sensor_that_sticks_at_rest_is_not_taken_off(workbench):
    acc = pose(200)
    acc[2000:] = acc[2000]
    found = detected(workbench, acc)
    assert sum(gap["end_s"] - gap["t_s"] for gap in only("gap", found)) > 178
    assert "not_worn" not in [event["label"] for event in only("activity", found)]


def test_a_coarse_logger_on_a_table_is_not_stuck(workbench):
    acc = np.round(table(60, 0.003) * 64) / 64
    assert (acc[:5952].reshape(-1, 64, 3).std(axis=1).sum(axis=1) == 0).any()
    assert only("gap", detected(workbench, acc)) == []


def test_a_stuck_gyro_gives_no_turn_and_the_steps_go_on(workbench):
    acc = walk(30)
    gyro = swaying(acc)
    gyro[1024:] = (5, 5, 40)
    found = detected(workbench, acc, gyro)
    assert only("turn", found) == [] and len(only("step", found)) > 48
    assert causes(found) == {"stuck"} and only("restart", found)


@pytest.mark.parametrize("offset_dps", [(8, 8, 12), (0, 0, -15)])
def test_a_belts_gyro_offset_is_learnt_while_walking(workbench, offset_dps):
    acc = walk(40)
    found = detected(workbench, acc, swaying(acc) + offset_dps)
    assert only("turn", found) == []
    assert causes(found) == {"gyro_offset"}


def test_a_turn_in_the_first_walk_is_not_learnt_away(workbench):
    acc = walk(40)
    gyro = swaying(acc)
    gyro[300:600, 2] += 60
    found = detected(workbench, acc, gyro)
    assert [turn["angle_deg"] for turn in only("turn", found)] == pytest.approx([180], abs=15)
    assert causes(found) == set()


def test_a_shoes_gyro_offset_is_learnt_while_walking(workbench, shoe):
    found = detected(workbench, shoe.acc_g, shoe.gyro_dps + (9, -8, 8), placement="shoe")
    assert only("turn", found) == []
    assert distance_m(found) == pytest.approx(1.2 * len(only("stride", found)), rel=0.02)


def test_postures_calibrate_the_accelerometer_and_the_calibration_can_be_kept(workbench, shoe):
    ups = [*np.eye(3), *-np.eye(3), np.ones(3) / np.sqrt(3)]
    rests = np.vstack([pose(6) - (0, 0, 1) + up for up in ups])
    stillness = np.random.default_rng(0).normal(scale=0.1, size=rests.shape)
    acc, gyro = np.vstack([rests, shoe.acc_g]), np.vstack([stillness, shoe.gyro_dps])
    found = detected(workbench, acc * GAIN + OFFSET_G, gyro, placement="shoe")
    fitted = only("calibration", found)[-1]
    assert [fitted[f"offset_{axis}_g"] for axis in "xyz"] == pytest.approx(OFFSET_G, abs=0.008)
    assert [fitted[f"gain_{axis}"] for axis in "xyz"] == pytest.approx(GAIN, abs=0.008)
    # The first stride has no rest before it.
    assert distance_m(found) == pytest.approx(29 * 1.2, rel=0.02)

    kept = [round(1000 * value) for value in (*OFFSET_G, *GAIN)]
    later = detected(workbench, shoe.acc_g * GAIN + OFFSET_G, shoe.gyro_dps, kept, placement="shoe")
    assert distance_m(later) == pytest.approx(1.2 * len(only("stride", later)), rel=0.02)
    assert causes(later) == set()


def test_gravity_that_reads_wrong_is_a_warning_at_rest_and_in_a_walk(workbench, shoe):
    too_much = 0.08 * np.array([0, 0, 1])
    for acc in (pose(20), walk(35)):
        assert causes(detected(workbench, acc + too_much)) == {"gravity"}
    acc = shoe.acc_g + ASKEW.inv().apply(too_much)
    for gyro in (shoe.gyro_dps, None):
        assert causes(detected(workbench, acc, gyro, placement="shoe")) == {"gravity"}


def test_a_lift_is_not_wrong_gravity(workbench):
    acc = np.vstack([pose(6), pose(2.5) * 1.1, pose(8), pose(2.5) * 0.9, pose(6)])
    assert causes(detected(workbench, acc)) == set()


def test_a_clip_in_the_wrong_place_is_noticed_until_it_is_moved(workbench, shoe):
    acc = np.vstack([walk(40), shoe.acc_g])
    warnings = only("quality", detected(workbench, acc, placement="shoe"))
    assert {warning["cause"] for warning in warnings} == {"wrong_place"}
    assert warnings[0]["t_s"] < 2 and warnings[0]["emitted_s"] < 30
    assert 39 < warnings[-1]["end_s"] < 50
    assert "wrong_place" in causes(detected(workbench, shoe.acc_g, placement="belt"))
    assert causes(detected(workbench, walk(40, bounce_g=1.0, steps_hz=2.8))) == set()


def test_the_real_cases(cases, replayer):
    def replayed(name, placement):
        settings = {"placement": placement, "height_cm": 170}
        return replayer.run(read_recording(cases / f"{name}.csv"), settings)

    found = replayed("stuck_sensor", "belt")
    assert [gap["end_s"] - gap["t_s"] for gap in only("gap", found)] == pytest.approx([20], abs=1)
    assert only("turn", found) == only("turn", replayed("gyro_offset_belt", "belt")) == []
    found = replayed("gyro_offset_shoe", "shoe")
    assert only("turn", found) == [] and distance_m(found) == pytest.approx(31.7, rel=0.03)
    assert causes(replayed("shoe_acc_offset", "shoe")) == {"gravity"}
    assert causes(replayed("belt_given_as_shoe", "shoe")) == {"wrong_place"}
