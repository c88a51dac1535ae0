from datetime import date

import pytest

from gaitclip.cli import main
from gaitclip.study.visits import Visit, visits_of
from support.studies import MadeUpStudy, found

BASELINE = Visit("baseline", date(2026, 3, 2), date(2026, 3, 15))


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path / "study") as study:
        study.wear("P1")
        yield study


@pytest.fixture
def load(made, tmp_path, capsys):
    def run(rows, *options, header="participant,visit,start,end"):
        (tmp_path / "visits.csv").write_text(f"{header}\n{rows}\n")
        status = main(
            ["visits", str(tmp_path / "visits.csv"), "--study", str(made.folder), *options]
        )
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    "dates",
    [
        "2026-03-02 00:00:00,2026/3/15",
        "02.03.2026,15.03.26",
        "2/3/2026,15/3/2026",
        "3/2/2026,3/15/2026",
        '2-Mar-26,"March 15, 2026"',
    ],
)
def test_dates_are_read_as_they_were_meant(made, load, dates):
    assert load(f"P1,baseline,{dates}")[0] == 0
    assert visits_of(made.store, "P1") == [BASELINE]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("P1,later,4/5/2026,6/5/2026", "day or the month first"),
        ("P1,later,2026-02-30,2026-04-01", "not a day of the calendar"),
        ("P1,later,2026-05-02,2026-05-01", "before it starts"),
        ("P1,later,2026-05-02,", "last day"),
        ("P1,later,2026-03-15,2026-03-20", "overlap"),
        ("P1,Baseline,2026-05-01,2026-05-02", "already has"),
        ("P2,later,2026-05-01,2026-05-02", "line 3: The study has no participant 'P2'"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_stored(made, load, row, complaint):
    status, text = load(f"P1,baseline,2026-03-02,2026-03-15\n{row}")
    assert status == 2 and complaint in text
    assert visits_of(made.store, "P1") == []


def test_visits_are_added_moved_replaced_and_removed_on_the_trail(made, load):
    load("P1,baseline,2026-03-01,2026-03-03\nP1,week 12,2026-05-25,2026-05-31")
    for changes in ("1 change", "0 changes"):
        assert changes in load("P1;baseline;2026-03-02;14", header="ID;Visit;From;Days")[1]
    assert [visit.name for visit in visits_of(made.store, "P1")] == ["baseline", "week 12"]
    load("P1,baseline,2/3/2026,3/15/2026", "--replace", "--date-order", "mdy")
    assert visits_of(made.store, "P1") == [BASELINE._replace(first_day=date(2026, 2, 3))]
    remove = ["visits", "--remove", "Baseline", "--study", str(made.folder)]
    assert (main(remove), main(remove)) == (0, 2)
    assert visits_of(made.store, "P1") == [] and found(made.store) == {}
