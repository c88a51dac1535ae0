import numpy as np
import pytest

from gaitfw.events import NO_GYRO, STEP, STRIDE, TURN
from support.belt_walks import detect, of_type, told, walk


def contacts(intervals, code=STEP, length=600, reason=None, start=2**29):
    return [(code, int(time), length, reason) for time in np.cumsum([start, *intervals])]


def test_a_bout_needs_four_strides(workbench):
    assert told(workbench, "bouts", []) == []
    assert told(workbench, "bouts", contacts([50] * 4)) == []
    assert told(workbench, "bouts", contacts([50] * 5))[0]["steps"] == 6


@pytest.mark.parametrize(("pause", "steps"), [(300, [20]), (301, [10, 10])])
def test_only_a_break_of_over_three_seconds_ends_it(workbench, pause, steps):
    bouts = told(workbench, "bouts", contacts([50] * 9 + [pause] + [50] * 9))
    assert [bout["steps"] for bout in bouts] == steps
    assert {(bout["cadence_spm"], bout["step_time_cv_pct"]) for bout in bouts} == {(120, 0)}


def test_measures_of_a_limp(workbench):
    intervals = [45, 55] * 10
    (bout,) = told(workbench, "bouts", [(TURN, 5, 9), *contacts(intervals, start=100)])
    assert (bout["t_s"], bout["end_s"], bout["steps"], bout["reason"]) == (1, 11, 21, None)
    assert (bout["cadence_spm"], bout["step_length_m"], bout["speed_m_s"]) == (120, 0.6, 1.2)
    assert bout["step_time_cv_pct"] == pytest.approx(2 * np.std(intervals, ddof=1), abs=0.05)
    assert bout["asymmetry_pct"] == 20


def test_a_missed_step_does_not_cancel_a_limp(workbench):
    (bout,) = told(workbench, "bouts", contacts([45, 55] * 10 + [100] + [55, 45] * 10))
    assert bout["asymmetry_pct"] == pytest.approx(20, abs=1)


def test_a_stride_is_two_steps_and_has_no_asymmetry(workbench):
    (bout,) = told(workbench, "bouts", contacts([100] * 9, STRIDE, 1200))
    assert (bout["steps"], bout["cadence_spm"]) == (20, 120)
    assert (bout["step_length_m"], bout["speed_m_s"]) == (0.6, 1.2)
    assert (bout["asymmetry_pct"], bout["reason"]) == (None, "placement")


def test_missing_lengths_give_none_with_their_reason(workbench):
    (bout,) = told(workbench, "bouts", contacts([50] * 9, length=None, reason=NO_GYRO))
    assert (bout["speed_m_s"], bout["step_length_m"], bout["reason"]) == (None, None, "no_gyro")


def test_it_waits_for_late_steps_but_not_for_rest(workbench):
    assert not told(workbench, "bouts", contacts([50] * 9), wait=500)[0]["before_close"]
    assert told(workbench, "bouts", contacts([50] * 9), wait=900)[0]["before_close"]


def test_an_hours_walk_stays_exact(workbench):
    (bout,) = told(workbench, "bouts", contacts([49, 51] * 3600))
    assert (bout["steps"], bout["step_time_cv_pct"], bout["asymmetry_pct"]) == (7201, 2, 4)


def test_from_samples(workbench):
    (bout,) = of_type(detect(workbench, walk(30)), "bout")
    assert bout["cadence_spm"] == pytest.approx(108, abs=1)
