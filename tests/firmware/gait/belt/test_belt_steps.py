import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitclip.bench.altered_gait import warped
from gaitclip.device.recording import Segment
from gaitclip.lab.readers import read_recording
from gaitfw.gait.belt import STEP_METHODS
from support.belt_walks import detect, of_type, still, tremor, walk

every_method = pytest.mark.parametrize("method", STEP_METHODS)


def step_times(workbench, *segments, **settings):
    found = detect(workbench, *segments, **settings)
    return np.array([step["t_s"] for step in of_type(found, "step")])


@every_method
def test_nothing_in_empty_short_or_still_signals(workbench, method):
    for signal in (still(0), still(0.7), still(10)):
        assert detect(workbench, signal, step_method=method) == []


@every_method
def test_each_step_is_reported_once_in_order_and_soon(workbench, method):
    steps = of_type(detect(workbench, walk(20, rest_s=3), step_method=method), "step")
    assert abs(len(steps) - 20) <= 1
    np.testing.assert_allclose(np.diff([step["t_s"] for step in steps[1:-1]]), 1 / 1.8, atol=0.05)
    assert all(0 < step["emitted_s"] - step["t_s"] < 3 for step in steps)


@every_method
def test_mounting_direction_and_sample_count_change_nothing(workbench, method):
    upright = step_times(workbench, walk(), step_method=method)
    for turned in (walk() * [1, -1, -1], Rotation.random(rng=1).apply(walk())):
        found = step_times(workbench, Segment(2**29, turned), step_method=method)
        np.testing.assert_allclose(found - 2**29 / 100, upright, atol=0.011)


@every_method
def test_no_step_falls_in_a_gap_and_those_before_it_are_kept(workbench, method):
    signal = walk(40)
    parts = Segment(0, signal[:1024]), Segment(1300, signal[1300:])
    found = step_times(workbench, *parts, step_method=method)
    assert not any((found >= 10.24) & (found < 13))
    assert sum(found < 10.24) in (14, 15)
    assert 19 <= sum(found >= 13) <= 22


@every_method
def test_walking_is_found_again_after_a_rest(workbench, method):
    found = step_times(workbench, np.vstack([walk(), still(12), walk()]), step_method=method)
    assert abs(sum(found > 20) - sum(found < 20)) <= 1
    assert 38 <= len(found) <= 42


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize(("rate_hz", "bounce_g"), [(0.9, 0.08), (2.6, 0.1), (3.3, 0.12), (4, 0.2)])
def test_default_follows_slow_shuffling_and_quick_steps(workbench, rate_hz, bounce_g, frozen):
    found = step_times(workbench, walk(50, rate_hz, bounce_g), frozen=frozen)
    assert 46 <= len(found) <= 51


@pytest.mark.parametrize("rate_hz", [4, 4.3, 4.7, 5.2, 6])
def test_default_counts_nothing_in_tremor(workbench, rate_hz):
    for size_g, direction in ((0.05, (0, 0, 1)), (0.3, (0, 0, 1)), (0.15, (1, 1, 1))):
        assert detect(workbench, tremor(rate_hz, size_g, direction)) == []


def test_default_stops_counting_in_a_trembling_freeze_that_nobody_reports(workbench):
    signal = np.vstack([walk(18)[:-200], tremor(5.5, 0.2, (1, 0, 2), 8), walk(18)[200:]])
    found = step_times(workbench, signal)
    assert not any((found > 12.8) & (found < 19.5))
    assert 35 <= len(found) <= 38


def test_neither_two_bumps_nor_a_dead_sensor_is_a_walk(workbench):
    assert detect(workbench, walk(2)) == []
    assert [event["type"] for event in detect(workbench, np.zeros((600, 3)))] == ["gap"]


@pytest.mark.parametrize(("speed", "size"), [(0.6, 0.4), (1, 0.3), (1.6, 0.4), (2.15, 1)])
def test_default_follows_a_real_walk_made_slow_weak_or_quick(workbench, corpus, speed, size):
    recording = read_recording(corpus / "tripod" / "3fast_belt.csv.gz")
    signal, source_s = warped(recording.segments[0].acc_g[2000:6000], lambda _: speed, size)
    found_s = 20 + np.interp(step_times(workbench, signal) * 100, range(len(signal)), source_s)
    contacts = [label.start_s for label in recording.labels if label.label == "contact"]
    assert abs(np.histogram(found_s, [25, 55])[0] - np.histogram(contacts, [25, 55])[0]) <= 2


@pytest.mark.parametrize("name", ["backpocket", "frontpocket"])
def test_pocket_count_is_within_three_percent(replayer, corpus, name):
    recording = read_recording(corpus / "oxford" / f"user1_{name}.csv.gz")
    steps = of_type(replayer.run(recording, {"placement": "pocket"}), "step")
    assert len(steps) == pytest.approx(recording.labels[0].value, rel=0.03)
