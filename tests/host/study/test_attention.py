import json

import pytest

from gaitclip.cli import main, status
from gaitclip.study import attention
from gaitclip.study.attention import concerns
from gaitclip.study.drop import Home
from gaitfw import events
from support.studies import MadeUpStudy, unix_s
from support.trials import Participant

NOW_S = unix_s("2026-03-08T10:00Z")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    with MadeUpStudy(tmp_path_factory.mktemp("study")) as made:

        def heard(wearer, when="2026-03-08T09:00Z", **state):
            wearer.send()
            made.now_s = unix_s(when)
            wearer.clip.sync(**state)

        def usual(name):
            wearer = Participant(made, name).activity("03-07 08:00", "03-07 20:00")
            return wearer.activity("03-07 20:00", "03-08 09:00", "not_worn")

        fine = Participant(made, "fine").fall("03-02 12:00", 20).send()
        heard(fine.activity("03-07 08:00", "03-07 20:00"))
        heard(Participant(made, "fine").activity("03-07 00:00", "03-08 09:00", "not_worn"))
        heard(usual("fell").fall("03-07 12:00", 150))
        heard(usual("flat"), battery_percent=15)
        heard(usual("ran out").event(events.SHUTDOWN, "03-08 09:00", "battery"))
        heard(Participant(made, "silent"), "2026-03-06T09:00Z")
        heard(Participant(made, "unworn").activity("03-06 20:00", "03-08 09:00", "not_worn"))
        faulty = usual("faulty").lasting(events.GAP, "03-07 09:00", 600, "stuck", 1)
        heard(faulty.lasting(events.QUALITY, "03-07 10:00", 300, "wrong_place"))
        Participant(made, "logger", imported=True).fall("03-07 12:00", 20).send()
        yield made


def test_each_reason_to_call_is_found_and_no_other(made):
    found = concerns(made.store, None, NOW_S)
    assert [(one.participant, one.kind, one.call) for one in found] == [
        ("faulty", "stuck", False),
        ("faulty", "wrong_place", False),
        ("fell", "fall", True),
        ("flat", "not_charged", True),
        ("ran out", "not_charged", True),
        ("silent", "silent", True),
        ("unworn", "not_worn", True),
    ]
    assert found[2].text == "a fall 22 h ago, down for 2 min"


def test_status_exits_with_one_only_when_asked_to_check(made, capsys, monkeypatch):
    monkeypatch.setattr(status.time, "time", lambda: NOW_S)

    def run(*options):
        return main(["status", "--study", str(made.folder), *options]), capsys.readouterr().out

    code, text = run()
    table, _, calls = text.partition("Telephone today:")
    assert code == 0 and "unworn: not worn for 24 h" in calls and "faulty" not in calls
    assert "the sensor was stuck for 10 min" in table and "logger: 1 imported recording" in table
    code, text = run("--check", "--json")
    assert code == 1 and {row["participant"]: row["call"] for row in json.loads(text)}["fell"] == [
        "fall"
    ]
    code, text = run("--check", "--participant", "fine", "faulty")
    assert code == 0 and "Nobody needs a telephone call" in text


@pytest.mark.parametrize(
    ("merged_h", "delivered_h", "advice"),
    [(30, 30, "run `gaitclip merge`"), (1, 30, "power and internet"), (1, 1, "ask about the clip")],
)
def test_a_drop_tells_whose_silence_it_is(made, monkeypatch, merged_h, delivered_h, advice):
    (owner,) = made.store.assignments("silent")
    times_ms = (1000 * (NOW_S - 3600 * hours) for hours in (delivered_h, merged_h))
    home = Home("kit-1", "drop", (owner.id,), 0, *times_ms, ("7",), 0)
    monkeypatch.setattr(attention, "homes", lambda store: [home])
    silent, parcels = concerns(made.store, "silent", NOW_S)
    assert advice in silent.text and "1 parcel missing" in parcels.text and not parcels.call
