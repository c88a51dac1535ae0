from types import SimpleNamespace

import pytest

from gaitclip.device.recording import Segment
from support.foot import ASKEW, LEVEL, UPSIDE_DOWN, Foot, detect, only

START = """
from gaitfw.gait.walk_test import WalkTest
heard = []
test = WalkTest(pipeline.context, heard.append)
pipeline.detectors.append(test)
"""


def out(strides=5, period_s=1.1, foot=None):
    return (foot or Foot()).stand(6.5).walk(strides, period_s=period_s)


def there_and_back(strides=5, period_s=1.1, foot=None):
    foot = out(strides, period_s, foot).walk(2, 0.6, period_s, turn_deg=90)
    return foot.walk(strides, period_s=period_s)


def attempt(bench, segment, press_s=None, baseline=None, **options):
    begin_s = segment.start / 100
    script = [(begin_s, START)] + ([(press_s, "test.stop()")] if press_s else [])
    found = detect(bench, segment, script=script, walk_test_baseline=baseline, **options)
    heard, stored, finished, busy = bench.run(
        "result = heard, test.baseline, test.finished, test.busy"
    )
    assert finished and not busy
    (result,) = only("walk_test", found)
    return result, SimpleNamespace(signals=heard, baseline=stored)


@pytest.fixture(scope="module")
def baseline(workbench):
    return attempt(workbench, there_and_back().stand(8).segment())[1].baseline


@pytest.mark.parametrize(("mounting", "start"), [(LEVEL, 0), (UPSIDE_DOWN, 0), (ASKEW, 2**29)])
def test_first_test_ends_by_standing_and_is_the_baseline(workbench, mounting, start):
    foot = there_and_back().stand(8)
    result, run = attempt(workbench, foot.segment(mounting, start=start))
    assert run.signals == ["go", "baseline"]
    assert (result["outcome"], result["comparison"]) == ("complete", "baseline")
    assert result["t_s"] - start / 100 == pytest.approx(5.76)
    assert result["total_time_s"] == pytest.approx(foot.strikes_s[-1] - 5.76, abs=0.1)
    assert result["speed_m_s"] == pytest.approx(12 / result["total_time_s"], abs=0.001)
    assert (result["total_steps"], result["turn_steps"]) == (24, 4)
    assert result["turn_time_s"] == pytest.approx(2, abs=0.5)
    for name in ("total_time_s", "total_steps", "turn_time_s", "turn_steps"):
        assert run.baseline[name] == result[name]


@pytest.mark.parametrize(
    ("strides", "period_s", "verdict"),
    [(5, 1.15, "same"), (5, 0.9, "better"), (5, 1.4, "worse"), (7, 0.7, "worse")],
)
def test_comparison(workbench, baseline, strides, period_s, verdict):
    segment = there_and_back(strides, period_s).stand(8).segment()
    result, run = attempt(workbench, segment, baseline=baseline)
    assert (result["comparison"], run.signals, run.baseline) == (verdict, ["go", verdict], None)


@pytest.mark.parametrize("change", [{"format": 2}, {"total_time_s": None}, {"total_time_s": 0}])
def test_unusable_baseline_is_neither_compared_nor_replaced(workbench, baseline, change):
    segment = there_and_back().stand(8).segment()
    result, run = attempt(workbench, segment, baseline=baseline | change)
    assert (result["total_steps"], result["comparison"]) == (24, None)
    assert (result["reason"], run.signals[-1], run.baseline) == ("not_calibrated", "failed", None)


def test_button_ends_it_and_later_steps_do_not_count(workbench):
    foot = there_and_back()
    press_s = foot.now_s - 0.5
    result, _ = attempt(workbench, foot.stand(1).walk(6).segment(), press_s)
    assert (result["outcome"], result["total_steps"]) == ("complete", 24)


def test_moving_delays_the_start_with_a_warning(workbench):
    foot = there_and_back(foot=Foot().walk(4)).stand(8)
    result, run = attempt(workbench, foot.segment())
    assert run.signals == ["warn", "go", "baseline"]
    assert result["total_steps"] == 24


def test_clip_turned_since_the_baseline_is_queried_once(workbench, baseline):
    segment = there_and_back(foot=Foot().stand(5.1)).stand(8).segment(UPSIDE_DOWN)
    assert attempt(workbench, segment, baseline=baseline)[1].signals == ["warn", "go", "same"]


def test_wrong_gravity_never_starts(workbench):
    still = Foot().stand(45).segment()
    result, run = attempt(workbench, Segment(0, still.acc_g / 2, still.gyro_dps))
    assert result["outcome"] == "not_ready"
    assert set(run.signals[:-1]) == {"warn"}


def test_long_freeze_in_the_turn_counts_as_turning_time(workbench):
    foot = out().walk(1, 0.6, turn_deg=90)
    frozen_s = foot.now_s, foot.now_s + 35
    foot.stand(35).walk(1, 0.6, turn_deg=90).walk(5).stand(8)
    result, _ = attempt(workbench, foot.segment(), frozen_s=frozen_s)
    assert (result["outcome"], result["total_steps"]) == ("complete", 24)
    assert result["turn_time_s"] == pytest.approx(37, abs=0.6)


def test_unnoticed_freeze_on_the_way_back_does_not_end_it(workbench):
    foot = out(9).walk(2, 0.6, turn_deg=90).walk(6).stand(12).walk(3).stand(8)
    assert attempt(workbench, foot.segment())[0]["total_steps"] == 40


def test_without_a_gyro_only_the_turn_is_missing(workbench):
    result, _ = attempt(workbench, there_and_back().stand(8).segment(gyro=False))
    assert (result["outcome"], result["total_steps"]) == ("complete", 24)
    assert (result["turn_time_s"], result["reason"]) == (None, "no_gyro")


@pytest.mark.parametrize(
    ("outcome", "path", "press_s"),
    [
        ("cancelled", lambda: Foot().stand(4), 2),
        ("interrupted", out, None),
        ("too_few_steps", lambda: Foot().stand(30), None),
        ("no_turn", lambda: out(10).stand(23), None),
        ("incomplete", lambda: out().walk(2, 0.6, turn_deg=90).walk(1).stand(7), 16),
        ("timeout", lambda: out(1).tremble(185, 5, 0.3), None),
    ],
)
def test_failures_give_one_event_and_no_figures(workbench, outcome, path, press_s):
    result, run = attempt(workbench, path().segment(), press_s)
    assert (result["outcome"], run.signals[-1], run.baseline) == (outcome, "failed", None)
    assert (result["total_time_s"], result["total_steps"], result["speed_m_s"]) == (None,) * 3
    assert result["reason"]
