from datetime import date

import pandas as pd
import pytest

from gaitclip.study.api import Study
from gaitclip.study.visits import Visit, set_visits
from gaitfw import events
from support.studies import MadeUpStudy, unix_s
from support.trials import Participant


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        yield study


@pytest.fixture
def study(made):
    with Study(made.folder) as opened:
        yield opened


def test_time_frozen_is_the_estimate_or_else_the_length_and_cues_are_told_apart(made, study):
    wearer = Participant(made).activity("03-02 07:00", "03-02 22:00").bout("03-02 08:00", 70)
    wearer.freeze("03-02 09:00", 20, frozen_s=6).freeze("03-02 10:00", 10)
    for time in ("09:00:01", "10:00:12", "10:00:20"):
        wearer.lasting(events.CUE, f"03-02 {time}", 4, 100, "buzzer", "walking")
    wearer.send()
    day = study.daily().iloc[0]
    assert day[["frozen_s", "frozen_pct", "cues", "cues_withdrawn"]].tolist() == [16, 16, 3, 1]


def test_falls_have_their_time_down_and_the_freeze_before(made, study):
    wearer = Participant(made).activity("03-02 07:00", "03-02 22:00")
    wearer.freeze("03-02 09:00", 5).fall("03-02 09:00:15", 40)
    wearer.freeze("03-02 10:00", 5).fall("03-02 10:00:16", 600, "time_limit")
    wearer.freeze("03-02 11:00", 5).fall("03-02 11:00:02").send()
    falls = study.falls()
    assert falls["down_s"].tolist() == [40, 600, 3]
    assert falls["after_freeze"].tolist() == [True, False, True]
    assert falls["cause"].tolist() == ["up", "time_limit", pd.NA]
    assert study.daily().iloc[0][["falls", "falls_after_freeze", "down_s"]].tolist() == [3, 2, 643]


def test_falls_are_missing_and_not_zero_on_a_shoe_and_on_old_firmware(made, study):
    Participant(made, "shoe", placement="shoe").activity(
        "03-02 07:00", "03-02 22:00", "still"
    ).send()
    belt = Participant(made, "updated").event(events.BOOT, "03-02 06:00", "power", "0.1.0")
    belt.event(events.BOOT, "03-03 06:00", "power", "0.2.0")
    belt.activity("03-02 07:00", "03-02 22:00").activity("03-03 07:00", "03-03 22:00").send()
    assert study.daily()["falls"].tolist() == [pd.NA, pd.NA, 0]


def test_what_a_fault_spoils_is_left_out(made, study):
    wearer = Participant(made).activity("03-02 07:00", "03-02 22:00")
    wearer.lasting(events.QUALITY, "03-02 08:00", 3600, "wrong_place")
    wearer.bout("03-02 08:30", 20).freeze("03-02 08:40", 5)
    wearer.lasting(events.GAP, "03-02 10:00", 1800, "stuck", 1)
    wearer.lasting(events.TURN, "03-02 09:59:59", 9, 180, 3)
    wearer.lasting(events.QUALITY, "03-02 12:00", 60, "gravity").bout("03-02 12:00", 20, 900)
    wearer.lasting(events.QUALITY, "03-02 13:00", 60, "stuck").bout("03-02 13:00", 20, 900)
    wearer.lasting(events.TURN, "03-02 13:00:05", 3, 180, 3)
    wearer.lasting(events.QUALITY, "03-02 14:00", 60, "reoriented").bout("03-02 14:00", 20).send()
    day = study.daily().iloc[0]
    assert day[["wear_h", "left_out_h", "missing_h"]].tolist() == [13.5, 1.5, 10.5]
    assert day[["bouts_all", "freezes", "turns", "speed_mean_all_m_s"]].tolist() == [3, 0, 0, 1]


def test_an_excluded_period_is_marked_in_events_and_cut_from_outcomes(made, study):
    wearer = Participant(made).activity("03-02 07:00", "03-02 22:00").bout("03-02 15:00", 20)
    wearer.bout("03-02 08:00", 30).fall("03-02 09:00", 5).event(events.DOSE, "03-02 09:30").send()
    span = {"from_ms": 0, "to_ms": round(1000 * unix_s("2026-03-02T12:00Z")), "reason": "her son"}
    made.store.audit(wearer.clip.id, "excluded", span, "bench")
    day = study.daily().iloc[0]
    assert day[["wear_h", "left_out_h", "steps", "falls", "doses"]].tolist() == [10, 5, 40, 0, 0]
    bouts = study.events(type="bout")
    assert bouts["excluded"].tolist() == bouts["suspect"].tolist() == [True, False]
    assert len(study.events(type="bout", suspect=False)) == 1


def test_a_clip_and_an_import_never_share_a_day_a_week_or_a_visit(made, study):
    clip, logger = Participant(made), Participant(made, imported=True)
    for day in ("03-02", "03-03", "03-04"):
        clip.activity(f"{day} 07:00", f"{day} 22:00").bout(f"{day} 09:00", 20)
        logger.activity(f"{day} 06:00", f"{day} 22:00").bout(f"{day} 10:00", 50)
    clip.activity("03-06 07:00", "03-06 22:00").bout("03-06 09:00", 200).send()
    logger.send()
    periods = {"baseline": (2, 5), "one day": (6, 6), "later": (20, 27)}
    visits = [Visit(name, *(date(2026, 3, d) for d in days)) for name, days in periods.items()]
    set_visits(made.store, {"P001": visits}, "bench")
    first = study.daily().set_index("day").loc["2026-03-02"]
    assert first[["source", "visit", "steps", "doses"]].to_numpy().tolist() == [
        ["clip", "baseline", 40, 0],
        ["imported", "baseline", 100, pd.NA],
    ]
    assert study.weekly().set_index("source")["steps"].to_dict() == {"clip": 130, "imported": 100}
    assert study.visits().set_index(["source", "visit"])["steps"].fillna(-1).to_dict() == {
        ("clip", "baseline"): 40,
        ("clip", "one day"): 400,
        ("clip", "later"): -1,
        ("imported", "baseline"): 100,
    }
    assert set(study.events()["source"]) == set(study.fleet()["source"]) == {"clip", "imported"}
