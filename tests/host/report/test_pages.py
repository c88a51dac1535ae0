import re

import pytest

from gaitclip.cli import main
from gaitfw import events
from support.pages import pages_of
from support.studies import MadeUpStudy, tamper
from support.wearing import Wearer

TYPED = '</style><script>x("$\\a$")</script>/../&é'


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        yield study


def test_four_days_give_the_figures_worked_out_by_hand(made):
    wearer = Wearer(made, timezone="Europe/Berlin", cue="buzzer")
    for day in ("03-02", "03-03", "03-04"):
        wearer.activity(f"{day} 07:00", f"{day} 21:00").event(events.DOSE, f"{day} 08:00")
        for minute in range(0, 20, 5):
            wearer.bout(f"{day} 09:{minute + 5:02}", 30, 600).bout(f"{day} 11:{minute:02}", 15, 400)
        wearer.freeze(f"{day} 11:30", 5).lasting(events.TURN, f"{day} 11:30", 2, 180, 4)
        wearer.freeze(f"{day} 15:00", 15)
        wearer.lasting(events.CUE, f"{day} 15:00:01", 14, 100, "buzzer", "walking")
    wearer.activity("03-05 21:00", "03-06 08:00").bout("03-05 21:00", 600, 900)
    wearer.walk_test("03-02 10:00", 20, "baseline").walk_test("03-04 10:00", 25, "worse")
    wearer.lasting(events.WALK_TEST, "03-04 12:00", 3, "cancelled")
    wearer.send().clip.sync(battery_percent=12)
    index, page = pages_of(made)

    summary = page.text["summary"]
    for expected in (
        "mean of 3 valid days",
        "Freezes 2.0 a day False alarms alone: ",
        "Time frozen 10.0 % of walking",
        "Speed 1.00 m/s Step length 0.50 m Cadence 120 steps/min Steps 360 a day",
        "typically 10 s and at most 15 s. 50 % were in turns",
        "Fastest 1–1.5 h after a dose (1.20 m/s), slowest 3–3.5 h after (0.80 m/s)",
        "25.0 s on 4 Mar 2026, +25 % against the baseline (worse)",
        "Not assessed",
    ):
        assert expected in summary
    assert "Not completed: cancelled" in page.text["walk"]
    assert "A confirmed freeze buzzer walking 3 100 % 14 s 100" in page.text["cues"]
    assert "53.0 h worn, 0 s not worn and 67.0 h with no data" in page.text["quality"]
    for section in ("timeline", "freezing", "gait", "walk"):
        assert "Known accuracy" in page.text[section]
    assert {"timeline0-missing", "timeline0-sitting", "timeline0-fog"} <= set(page.ids)
    row = index.text["participants"]
    assert "P001 Wearing worn 5.0 h ago 3 of 5 1 valid week belt, 16.0 h ago 12 % 2.0 a day" in row
    assert "P001 not charged" in index.text["calls"]
    assert not re.search("stride|F1|ICC", page.text[""].partition("Appendix")[0], re.I)
    assert "ICC" in page.text["appendix"]


def test_one_minute_is_shown_close_up_and_is_not_scaled_to_a_day(made):
    wearer = Wearer(made).activity("03-02 09:00", "03-02 09:01", "walking")
    wearer.bout("03-02 09:00", 45).freeze("03-02 09:00:45", 5).send()
    index, page = pages_of(made)
    assert "60 s of wear. Not a valid week" in page.text["summary"]
    assert "Steps 90 in all" in page.text["summary"]
    assert "close-up-freeze" in page.ids
    assert "No recent data" in index.text["participants"]


def test_a_study_with_nobody_and_a_participant_with_nothing(made):
    assert "no participants yet" in pages_of(made)[0].text[""]
    Wearer(made)
    index, page = pages_of(made)
    assert "no wear recorded" in index.text["participants"]
    assert "no usable data" in page.text["summary"]


def test_a_clip_that_was_never_worn_shows_no_zeros(made):
    Wearer(made).activity("03-05 00:00", "03-06 10:00", "not_worn").send()
    index, page = pages_of(made)
    assert "Not wearing" in index.text["participants"]
    assert page.text["summary"].count("– not measured") == 7
    assert "Freezing was not measured" in page.text["freezing"]


def test_what_is_missing_or_flagged_is_explained(made):
    wearer = Wearer(made, walk_test_baseline={"total_time_s": 10})
    wearer.activity("03-02 07:00", "03-02 12:00").freeze("03-02 08:00", 5)
    wearer.event(events.UNAVAILABLE, "03-02 07:00", "turn", events.NO_GYRO)
    wearer.bout("03-02 09:00", 20, None).bout("03-02 10:00", 20, 9000)
    wearer.lasting(events.GAP, "03-02 12:00", 30, "bus_error", 2)
    wearer.event(events.FOG_ONSET, "03-02 08:00").event(events.FOG_ONSET, "03-02 11:59")
    wearer.event(events.LOSS, "03-02 12:01", events.DETAIL_LANE, 0, 500, "full")
    wearer.walk_test("03-02 11:00", 12, "worse").send()
    index, page = pages_of(made)
    assert "In turns – turns not measured" in page.text["freezing"]
    assert "Speed – not measured" in page.text["summary"]
    assert "+20 % against the baseline" in page.text["summary"]
    for expected in (
        "interrupted 2 times (bus error), for 30 s",
        "Single steps were lost",
        "Turns could not be measured in 5.0 h of wear (no gyro)",
        "missing for 1 of 1 bout (no height)",
        "1 freeze with a start but no recorded end",
        "fault out of range 1",
    ):
        assert expected in page.text["quality"]
    assert "1 fault" in index.text["participants"]


def test_an_edited_database_is_flagged_unless_the_check_is_skipped(made):
    Wearer(made).bout("03-02 09:00", 5).send()
    tamper(made.folder, "UPDATE events SET end_ms = end_ms + 1000")
    assert all("fault altered" in page.text["quality"] for page in pages_of(made))
    assert all("did not check" in p.text["quality"] for p in pages_of(made, check_seals=False))


def test_typed_text_stays_text(made):
    wearer = Wearer(made, TYPED, device="<img src=x>")
    wearer.activity("03-02 07:00", "03-02 12:00", "<script>$\\a$")
    wearer.event(events.FAULT, "03-02 08:00", "<iframe>").send()
    index, page = pages_of(made)
    assert TYPED in index.text["participants"] and TYPED in page.text[""]
    assert "Other (<script>$\\a$)" in page.text["timeline"]
    assert "<img src=x>" in page.text["quality"] and "<iframe>" in page.text["quality"]


def test_the_command_writes_chosen_participants_and_spares_other_files(made, tmp_path, capsys):
    for name in ("index", "P002"):
        Wearer(made, name)
    study = ["report", "--study", str(made.folder)]
    for _ in range(2):
        assert main([*study, "--participant", "index"]) == 0
    out = made.folder / "report"
    assert capsys.readouterr().out.splitlines()[-1] == str(out / "index.html")
    assert {path.name for path in out.iterdir()} == {"index.html", "participant-index.html"}
    assert "P002" not in (out / "index.html").read_text("utf-8")

    (tmp_path / "index.html").write_text("The clinic's home page")
    for arguments, complaint in (
        (["--out", str(tmp_path)], "would be overwritten"),
        (["--out", str(tmp_path / "index.html")], "Cannot write the report"),
        (["--participant", "P003"], "no participant 'P003'"),
        (["--study", str(tmp_path / "nowhere")], "There is no study"),
    ):
        assert main([*study, *arguments]) == 2
        assert complaint in capsys.readouterr().err
    assert (tmp_path / "index.html").read_text() == "The clinic's home page"
