import numpy as np
import pandas as pd
import pytest

from gaitclip.bench.early_warning import DECLINE, FIRST_SEED, STABLE, flagged_share
from gaitclip.study.outcomes.early_warning import early_warning
from gaitfw import events
from support.studies import MadeUpStudy
from support.wearing import Wearer


def bouts_of(lengths_m, setups=0, count=12):
    """`count` equal bouts on each day, with a ripple of 1 % from day to day."""
    index = np.arange(len(lengths_m))
    days = pd.DataFrame(
        {
            "day": np.datetime64("2026-03-02") + index,
            "setup": setups,
            "duration_s": 20.0,
            "cadence_spm": 100 + np.cos(2 * index),
            "step_length_m": np.array(lengths_m) * (1 + np.sin(index) / 100),
        }
    )
    return days.loc[days.index.repeat(count)].reset_index(drop=True)


def test_a_sustained_decline_is_flagged_with_its_size():
    found = early_warning(bouts_of([0.5] * 14 + [0.45] * 14)).comparison
    assert found.flagged and found.accuracy == 1
    assert found.length_change_pct == pytest.approx(-10, abs=0.3)
    assert found.frequency_change_pct == pytest.approx(0, abs=0.3)
    low, high = found.speed_change_interval_pct
    assert low < found.speed_change_pct < high < -8
    a, b, c = found.boundary
    assert (found.recent @ [a, b] + c > 0).all() and (found.baseline @ [a, b] + c < 0).all()


@pytest.mark.parametrize(
    "recent",
    [[0.56] * 14, [0.49] * 14, [0.5] * 9 + [0.3] * 5, [0.35] * 8 + [0.5] * 6],
    ids=["better", "slight", "a few bad days", "recovered"],
)
def test_other_changes_are_not_flagged(recent):
    result = early_warning(bouts_of([0.5] * 14 + recent))
    assert result.comparison and not result.flagged


def test_identical_days_are_not_flagged():
    assert not early_warning(bouts_of([0.5] * 20).assign(cadence_spm=90, step_length_m=0.5)).flagged


@pytest.mark.parametrize(
    "bouts",
    [
        bouts_of([]),
        bouts_of([0.5] * 7 + [0.3] * 6),
        bouts_of([0.5] * 14 + [0.3] * 14, count=9),
        bouts_of([np.nan] * 28),
    ],
)
def test_too_little_data_gives_no_verdict(bouts):
    assert early_warning(bouts).comparison is None


def test_one_day_with_a_spare_clip_does_not_restart_the_baseline():
    result = early_warning(bouts_of([0.5] * 14 + [0.45] * 15, [0] * 28 + [1]))
    assert result.flagged and result.days_set_aside == 1


def test_a_calibration_restarts_the_baseline_from_when_the_clip_applied_it(tmp_path):
    with MadeUpStudy(tmp_path) as made:
        wearer = Wearer(made)
        settings = made.store.assignment(wearer.clip.id).settings
        made.store.change_settings(wearer.clip.id, settings | {"cue": "buzzer"}, "bench")
        calibrated = settings | {"revision": 2, "length_constants": {"scale": 0.8}}
        made.store.change_settings(wearer.clip.id, calibrated, "bench")
        wearer.event(events.SETTINGS, "03-16 00:00", 2)
        for day in range(2, 31):
            for hour in range(8, 18):
                wearer.bout(f"03-{day:02} {hour}:00", 20, (500 if day < 16 else 400) + day % 3)
        result = early_warning(wearer.history().events["bout"])
    assert (len(result.days), result.days_set_aside, result.flagged) == (15, 14, False)


def test_simulated_people_are_told_apart():
    """A coarse guard. `python -m gaitclip.bench.early_warning` measures the rates."""
    seeds = range(FIRST_SEED, FIRST_SEED + 100)
    assert flagged_share(STABLE, seeds) <= 0.1
    assert flagged_share(DECLINE, seeds) >= 0.85
