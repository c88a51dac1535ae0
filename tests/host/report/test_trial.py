"""What a trial brings to the pages: changes of setup, falls, imports, visits and repeated runs."""

import re
from datetime import date

import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study import erasure, statements
from gaitclip.study.visits import Visit, set_visits
from gaitfw import events
from support.pages import pages_of
from support.studies import MadeUpStudy, tamper
from support.trials import Participant


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        yield study


def test_each_setup_is_named_marked_and_given_its_own_accuracy(made):
    wearer = Participant(made, cue="buzzer").event(events.BOOT, "03-02 06:00", "power", "0.1.0")
    wearer.event(events.BOOT, "03-03 06:00", "power", "0.2.0")
    for day in ("03-02", "03-03", "03-04"):
        wearer.activity(f"{day} 07:00", f"{day} 21:00").event(events.DOSE, f"{day} 08:00")
    wearer.bout("03-04 09:00", 60).freeze("03-04 09:01", 4).fall("03-04 09:01:06", 130)
    wearer.lasting(events.CUE, "03-04 12:00", 3, 100, "buzzer", "withdrawn")
    wearer.lasting(events.QUALITY, "03-03 20:00", 1800, "wrong_place")
    settings = made.store.assignment(wearer.clip.id).settings
    strict = settings | {"revision": 1, "fog_preset": "strict"}
    made.store.change_settings(wearer.clip.id, strict, "bench")
    wearer.event(events.SETTINGS, "03-04 06:30", 1).send()
    result = {"measure": "freezing", "placement": "belt", "method": "default", "preset": "strict"}
    result |= {"recordings": 4, "episodes": 31, "hours": 0.5, "generation": 2}
    result["figures"] = {"episode_recall": 0.71, "daily_false_alarms_per_h": 0.2}
    statements.state(made.store, "P001", "accuracy", {"strict": result}, "bench")
    _, page = pages_of(made)

    assert (
        "Cueing: buzzer Freezing: strict preset Step length: not calibrated" in page.text["setup1"]
    )
    assert "4 Mar 2026, 06:30. Freezing: balanced preset → strict preset" in page.text["timeline"]
    assert {"timeline0-change1", "timeline0-change2", "timeline0-fall"} <= set(page.ids)
    old, new, own = page.text["freezing"].partition("Known accuracy")[2].split("(")[1:4]
    assert "firmware 0.1.0" in old and "13 false alarms an hour" in old
    assert "balanced preset, firmware 0.2.0" in new and "13 false" not in new
    assert "own recordings" in own and "finds 71 % of episodes" in own
    rate = float(re.search(r"([\d.]+) false alarms", new)[1])
    expected = float(re.search(r"alone: about (\d+)", page.text["summary"])[1])
    assert expected == pytest.approx((14 * 13 + 13.5 * rate + 14 * 0.2) / 3, abs=1)
    assert "could give that many" in page.text["summary"]
    for words in ("4.5 2 min Yes , 2.0 s after", "0.1.0 does not look", "staged", "no alarm"):
        assert words in page.text["falls"]
    assert "A withdrawn alarm buzzer" in page.text["cues"]
    assert "Usual dose times: 08:00" in page.text["average-day"]
    assert "wrong place 1 time, for 30 min" in page.text["quality"]


def test_an_import_has_its_own_page_and_a_range_or_visit_confines_both(made):
    clip, logger = Participant(made, placement="shoe"), Participant(made, imported=True)
    clip.bout("03-02 09:00", 5).bout("03-04 09:00", 9).send()
    logger.bout("03-02 09:00", 7).send()
    set_visits(made.store, {"P001": [Visit("week 1", date(2026, 3, 1), date(2026, 3, 3))]}, "")
    index, worn, imported = pages_of(made, 3, visit="Week 1")
    assert "Steps 10 in all" in worn.text["summary"] and "week 1" in worn.text["visits"]
    assert "Unavailable: only a clip on the belt" in worn.text["summary"]
    assert "Steps 14 in all" in imported.text["summary"] and "doses" not in imported.ids
    assert "Imported from another logger: week.cwa" in imported.text[""]
    assert "P001 Imported" in index.text["participants"]
    _, worn, imported = pages_of(made, 3, first_day=date(2026, 3, 4))
    assert "Steps 18 in all" in worn.text["summary"]
    assert "no usable data from this participant for the days from 4 Mar" in imported.text[""]
    with pytest.raises(GaitclipError, match="Visits: week 1"):
        pages_of(made, visit="week 2")


def test_only_changed_pages_are_written_and_the_index_keeps_the_others(made):
    first, _, _ = (Participant(made, name) for name in ("P1", "P2", "P3"))

    def run(**options):
        written = []
        index = pages_of(made, progress=written.append, **options)[0]
        return written, re.findall(r"P\d", index.text["participants"]), index

    everyone = ["P1", "P2", "P3"]
    assert run()[:2] == (everyone, everyone)
    assert run()[:2] == ([], everyone)
    first.event(events.BATTERY, "03-02 09:00", 3900, 70, "ok").send()
    assert run(participants="P2")[:2] == ([], everyone)
    assert run()[:2] == (["P1"], everyone)
    erasure.erase(made.store, "P3", "bench", "asked")
    assert run(participants="P1")[:2] == ([], ["P1", "P2"])
    assert not list(made.folder.parent.glob("out/*P3*"))
    tamper(made.folder, "UPDATE events SET start_ms = start_ms + 1")
    written, _, index = run()
    assert written == ["P1"] and "P1 fault altered" in index.text["quality"]
