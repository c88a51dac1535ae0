import importlib
import os

import numpy as np
import pandas as pd
import pytest

from gaitclip.study.outcomes import DAILY_COLUMNS, WEEKLY_COLUMNS, daily_outcomes, weekly_outcomes
from gaitfw import events
from support.studies import MadeUpStudy
from support.wearing import Wearer


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        yield study


def days_of(wearer):
    return daily_outcomes(wearer.history()).set_index("day")


def test_a_valid_day_has_over_twelve_hours_between_seven_and_ten_local_time(made):
    wearer = Wearer(made, timezone="Asia/Kathmandu")
    wearer.activity("03-02 07:00", "03-02 19:00")
    wearer.activity("03-03 07:00", "03-03 19:00:01")
    wearer.activity("03-04 00:00", "03-04 18:00")
    wearer.activity("03-05 11:00", "03-06 00:00")
    days = days_of(wearer)
    assert list(days["valid_day"]) == [False, True, False, False]
    assert list(days["daytime_wear_h"]) == pytest.approx([12, 12 + 1 / 3600, 11, 11])
    assert list(days["wear_h"])[2:] == [18, 13]


def test_missing_data_and_non_wear_are_not_wear_and_give_no_zeros(made):
    wearer = Wearer(made).activity("03-02 07:00", "03-02 12:00", "holding")
    wearer.activity("03-02 14:00", "03-02 22:00", "not_worn")
    wearer.activity("03-04 00:00", "03-05 00:00", "not_worn")
    days = days_of(wearer)
    hours = days[["wear_h", "not_worn_h", "missing_h"]]
    assert hours.to_numpy().tolist() == [[5, 8, 11], [0, 0, 24], [0, 24, 0]]
    assert days.iloc[0][["steps", "freezes", "doses"]].tolist() == [0, 0, 0]
    assert pd.isna(days["frozen_pct"].iloc[0])
    assert days.loc["2026-03-03":, "walking_min":].isna().all(axis=None)


@pytest.mark.parametrize(
    ("zone", "before", "day", "after", "hours"),
    [
        ("Europe/Berlin", "03-28", "03-29", "03-31", 23),
        ("Europe/Berlin", "10-24", "10-25", "10-27", 25),
        ("America/Santiago", "09-05", "09-06", "09-08", 23),
        ("Australia/Lord_Howe", "04-04", "04-05", "04-07", 24.5),
    ],
)
def test_days_follow_daylight_saving(made, zone, before, day, after, hours):
    wearer = Wearer(made, timezone=zone).activity(f"{before} 00:00", f"{after} 00:00")
    days = days_of(wearer.bout(f"{day} 23:45", 20))
    assert list(days["wear_h"]) == [24, hours, 24]
    assert list(days["daytime_wear_h"]) == [15, 15, 15]
    assert list(days["missing_h"]) == [0, 0, 0]
    assert list(days["steps"]) == [0, 40, 0]


def test_days_follow_a_change_of_time_zone(made):
    wearer = Wearer(made, timezone="Europe/London").activity("03-02 07:00", "03-02 22:00").send()
    settings = made.store.assignment(wearer.clip.id).settings
    made.now_s += 86_400
    made.store.change_settings(wearer.clip.id, settings, "bench", "America/New_York")
    wearer.timezone = "America/New_York"
    days = days_of(wearer.activity("03-04 07:00", "03-04 22:00").bout("03-04 21:00", 20))
    assert list(days["daytime_wear_h"]) == [15, 0, 15]
    assert days.loc["2026-03-04", "steps"] == 40


def test_two_clips_at_once_count_once_and_the_shoe_fills_in(made):
    shoe = Wearer(made, placement="shoe").activity("03-02 07:00", "03-02 21:00", "still")
    shoe.bout("03-02 09:00:01", 60, 700).bout("03-02 18:00", 30, 700).freeze("03-02 09:02:01", 5)
    shoe.event(events.DOSE, "03-02 08:01").event(events.DOSE, "03-02 12:00").send()
    belt = Wearer(made).activity("03-02 07:00", "03-02 15:00")
    belt.activity("03-02 15:00", "03-02 22:00", "not_worn").event(events.DOSE, "03-02 08:00")
    day = days_of(belt.bout("03-02 09:00", 60).freeze("03-02 09:02", 10)).iloc[0]
    assert day[["wear_h", "not_worn_h", "steps", "freezes", "doses"]].tolist() == [14, 1, 180, 1, 2]
    assert day["stride_length_mean_all_m"] == pytest.approx(1.2)
    assert day["frozen_pct"] == pytest.approx(10)


def test_turns_are_missing_until_a_restart_that_has_a_gyro(made):
    wearer = Wearer(made).activity("03-02 07:00", "03-04 00:00")
    wearer.event(events.UNAVAILABLE, "03-02 07:00", "turn", events.NO_GYRO)
    wearer.event(events.BOOT, "03-02 07:00:01", "power", "1").freeze("03-02 09:00", 5)
    wearer.event(events.SETTINGS, "03-03 00:00", 1).lasting(events.TURN, "03-03 09:00", 2, 180, 4)
    history = wearer.freeze("03-03 09:00:03", 5).freeze("03-03 10:00", 5).history()
    assert history.events["fog"]["in_turn"].tolist() == [pd.NA, True, False]
    days = daily_outcomes(history)
    assert days["turns"].tolist() == days["freezes_in_turns"].tolist() == [pd.NA, 1]
    assert days["freezes"].tolist() == [1, 2]


def test_turns_are_not_zero_when_the_notice_that_they_are_missing_may_be_lost(made):
    wearer = Wearer(made).activity("03-02 07:00", "03-02 22:00")
    wearer.event(events.LOSS, "03-02 22:00", events.CONTEXT_LANE, 0, 1, "full")
    assert pd.isna(days_of(wearer)["turns"].iloc[0])


def test_bouts_outlive_lost_context_and_suspect_ones_are_left_out(made):
    wearer = Wearer(made).bout("03-02 09:00", 36, None).bout("03-02 10:00", 60, 9000)
    day = days_of(wearer).iloc[0]
    assert day[["steps", "wear_h", "cadence_mean_all_spm"]].tolist() == [72, 0.01, 120]
    assert day[["speed_mean_all_m_s", "turns"]].isna().all()


def test_a_valid_week_has_three_valid_days_and_averages_only_those(made):
    wearer = Wearer(made).activity("03-03 09:00", "03-03 10:00").bout("03-03 09:00", 500)
    for day, seconds in (("04", 10), ("06", 20), ("09", 60), ("10", 10), ("11", 10)):
        wearer.activity(f"03-{day} 07:00", f"03-{day} 22:00").bout(f"03-{day} 09:00", seconds)
    weeks = weekly_outcomes(daily_outcomes(wearer.history()))
    assert weeks["first_day"].dt.day.tolist() == [3, 10]
    assert weeks["valid_days"].tolist() == [3, 2]
    assert weeks["valid_week"].tolist() == [True, False]
    assert weeks["steps"][0] == 60
    assert pd.isna(weeks["steps"][1])


def test_no_data_gives_empty_tables_with_every_column(made):
    daily = daily_outcomes(Wearer(made).history())
    weekly = weekly_outcomes(daily)
    assert daily.empty and weekly.empty
    assert (list(daily), list(weekly)) == (list(DAILY_COLUMNS), list(WEEKLY_COLUMNS))


MOBGAP_NAMES = {
    "walking_min": "total_walking_duration_min",
    "steps": "wb_all__n_raw_initial_contacts__sum",
    "bouts_all": "wb_all__count",
    "bouts_10_to_30s": "wb_10_30__count",
    "bouts_over_10s": "wb_10__count",
    "bouts_over_30s": "wb_30__count",
    "bouts_over_60s": "wb_60__count",
    "speed_mean_10_to_30s_m_s": "wb_10_30__walking_speed_mps__avg",
    "speed_mean_over_30s_m_s": "wb_30__walking_speed_mps__avg",
    "speed_p90_over_10s_m_s": "wb_10__walking_speed_mps__p90",
    "speed_p90_over_30s_m_s": "wb_30__walking_speed_mps__p90",
    "stride_length_mean_10_to_30s_m": "wb_10_30__stride_length_m__avg",
    "stride_length_mean_over_30s_m": "wb_30__stride_length_m__avg",
    "cadence_mean_all_spm": "wb_all__cadence_spm__avg",
    "cadence_mean_over_30s_spm": "wb_30__cadence_spm__avg",
    "cadence_p90_over_30s_spm": "wb_30__cadence_spm__p90",
}


def test_outcomes_equal_those_of_mobgaps_aggregator(made):
    required = os.environ.get("GAITCLIP_REQUIRE_ORACLE")
    mobgap = (importlib.import_module if required else pytest.importorskip)("mobgap.aggregation")
    random = np.random.default_rng(3)
    wearer = Wearer(made, timezone="Europe/Berlin").activity("03-27 00:00", "03-31 00:00")
    rows = []
    # The last day has only short bouts, and so some empty classes.
    for day, longest_s in ((27, 200), (28, 200), (29, 70), (30, 25)):
        for index in range(60):
            seconds = min([10, 30, 60][index] if index < 3 else random.integers(3, 200), longest_s)
            length_mm = int(random.integers(30, 70)) * 10 if random.random() > 0.1 else None
            cadence = int(random.integers(12, 22)) * 6
            wearer.bout(
                f"03-{day} {4 + index // 3}:{index % 3 * 20:02}", seconds, length_mm, cadence
            )
            step_m = length_mm / 1000 if length_mm else np.nan
            gait = (step_m * cadence / 60, 2 * step_m, cadence)
            rows.append((day, index, float(seconds), round(seconds * cadence / 60), *gait))
    names = "day wb_id duration_s n_raw_initial_contacts walking_speed_mps stride_length_m"
    bouts = pd.DataFrame(rows, columns=[*names.split(), "cadence_spm"])
    aggregator = mobgap.MobilisedAggregator(groupby=["day"])
    ours = daily_outcomes(wearer.history())

    theirs = aggregator.aggregate(bouts).aggregated_data_.astype(float)
    for name, their_name in MOBGAP_NAMES.items():
        np.testing.assert_allclose(ours[name].astype(float), theirs[their_name], err_msg=name)
    # mobgap takes no percentile of stride length, but will of whatever is passed as speed.
    swapped = bouts.assign(walking_speed_mps=bouts["stride_length_m"])
    theirs = aggregator.aggregate(swapped).aggregated_data_["wb_10__walking_speed_mps__p90"]
    np.testing.assert_allclose(ours["stride_length_p90_over_10s_m"], theirs)
