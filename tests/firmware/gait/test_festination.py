import numpy as np
import pytest

from gaitclip.bench.altered_gait import warped
from gaitclip.lab.readers import read_recording
from gaitfw.events import NO_GYRO, STEP, STRIDE
from support.belt_walks import detect, of_type, told, walk


def gait(cadence, length, steps_each=1):
    """Twenty usual steps, a change by these factors over twenty, and twenty usual ones."""
    change = np.r_[np.zeros(20), np.linspace(0, 1, 20), np.zeros(20)][::steps_each]
    times = 2**29 + np.cumsum(55 * steps_each / (1 + (cadence - 1) * change))
    lengths = 600 * steps_each * (1 + (length - 1) * change)
    code = STEP if steps_each == 1 else STRIDE
    return [(code, round(time), round(mm), None) for time, mm in zip(times, lengths, strict=True)]


@pytest.mark.parametrize("steps_each", [1, 2])
def test_quicker_and_shorter_steps_are_one_episode(workbench, steps_each):
    steps = gait(1.5, 0.6, steps_each)
    (episode,) = told(workbench, "festination", steps)
    first_s, last_s = (steps[index // steps_each][1] / 100 for index in (20, 39))
    assert first_s < episode["t_s"] < first_s + 3
    assert episode["end_s"] == pytest.approx(last_s, abs=0.6)
    assert episode["cadence_rise_pct"] == pytest.approx(47, abs=4)
    assert episode["length_drop_pct"] == pytest.approx(37, abs=4)


@pytest.mark.parametrize(
    ("cadence", "length"), [(1, 1), (1.5, 1.2), (1.5, 1), (1, 0.5), (0.7, 0.6)]
)
def test_hurrying_and_slowing_down_are_not(workbench, cadence, length):
    assert told(workbench, "festination", gait(cadence, length)) == []


@pytest.mark.parametrize(("wait", "before_close"), [(0, False), (700, True)])
def test_an_episode_that_ends_the_walk_is_reported(workbench, wait, before_close):
    (episode,) = told(workbench, "festination", gait(1.5, 0.6)[:40], wait)
    assert episode["before_close"] == before_close


def test_fidgeting_after_a_stop_is_not(workbench):
    steps = gait(1, 1)[:20]
    for interval, length in [(65, 400), (65, 100)] + [(35, 80)] * 8:
        steps.append((STEP, steps[-1][1] + interval, length, None))
    assert told(workbench, "festination", steps) == []


def test_a_lasting_change_becomes_the_usual_gait(workbench):
    steps = gait(1.5, 0.6)[:40]
    steps += [(STEP, steps[-1][1] + 37 * index, 360, None) for index in range(1, 600)]
    (episode,) = told(workbench, "festination", steps)
    assert episode["end_s"] - episode["t_s"] == pytest.approx(60, abs=1)


def test_without_lengths_it_is_declared_unavailable_once(workbench):
    (event,) = told(workbench, "festination", [(STRIDE, 100 * n, None, NO_GYRO) for n in range(9)])
    assert (event["type"], event["measure"]) == ("unavailable", "festination")


@pytest.mark.parametrize("name", ["1slow", "3fast"])
@pytest.mark.parametrize(("peak", "episodes"), [(1.0, 0), (1.4, 1), (1.9, 1)])
def test_time_warped_real_walking(workbench, corpus, name, peak, episodes):
    acc_g = read_recording(corpus / "tripod" / f"{name}_belt.csv.gz").segments[0].acc_g[3000:8000]
    signal, source_s = warped(acc_g, lambda time: np.interp(time, [20, 35, 36], [1, peak, 1]))
    found = of_type(detect(workbench, signal), "festination")
    assert len(found) == episodes
    for episode in found:
        assert 20 < source_s[round(100 * episode["t_s"])] < 28
        assert 34 < source_s[round(100 * episode["end_s"])] < 38


def strides(*pairs):
    """Stride events from (samples since the last, millimetres)."""
    times = np.cumsum([interval for interval, _ in pairs]).tolist()
    return [(STRIDE, time, mm, None) for time, (_, mm) in zip(times, pairs, strict=True)]


def test_setting_off_and_the_first_stair_are_not(workbench):
    setting_off = strides((150, 900), (140, 1400), (128, 1400), (125, 1400), *[(100, 1100)] * 2)
    stairs = strides(*[(120, 1400)] * 8, *[(100, 650)] * 8)
    assert told(workbench, "festination", setting_off) == []
    assert told(workbench, "festination", stairs) == []


def test_breaking_into_a_run_is_not(workbench):
    hurried = walk(12, rest_s=0), walk(20, 2.7, 0.22, rest_s=0)
    assert len(of_type(detect(workbench, np.vstack(hurried)), "festination")) == 1
    running = hurried[0], walk(20, 3.2, 0.36, rest_s=0)
    assert of_type(detect(workbench, np.vstack(running)), "festination") == []


def test_real_stairs(replayer, cases):
    recording = read_recording(cases / "stairs_up_shoe.csv", "shoe")
    found = replayer.run(recording, {"placement": "shoe"})
    assert len(of_type(found, "stride")) >= 18
    assert of_type(found, "festination") == []
