import shutil

import pytest

from gaitclip.cli import main
from gaitclip.study.store import Store
from gaitclip.study.store.schema import SEALED
from gaitclip.study.validation import validate
from gaitfw import events
from support.studies import MadeUpStudy, found, steps, tamper

TABLES = (*SEALED, "events", "ledgers")
EVENT_COLUMNS = "assignment type seq record lane boot sample start_ms end_ms fields flags detail"
CELLS = [
    *((table, column) for table, columns in SEALED.items() for column in (*columns, "seal")),
    *(("events", column) for column in EVENT_COLUMNS.split()),
    *(("ledgers", column) for column in ("assignment", "totals", "seal")),
    ("records", "id"),
    ("study", "code"),
    ("study", "origin"),
]


def fill(made):
    clips = [made.wear("P1"), made.wear("P2")]
    for clip in clips:
        clip.send([*steps(70), (events.FOG, 100, 400, 200, 90)])
        clip.sync()
        made.store.count_refused(clip.id, 1)
    assert found(made.store) == {"refused_frames": 2}
    return clips


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with MadeUpStudy(tmp_path_factory.mktemp("original")) as made:
        fill(made)
    return made.folder


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def last_row(table):
    if table == "events":
        return "type = 'step' AND seq = 69 AND record = 5"
    return f"rowid = (SELECT max(rowid) FROM {table})"


def faults(folder):
    with Store(folder) as store:
        result = validate(store)
    assert result.sound == ("NOT sound" not in str(result))
    return {finding.flag for finding in result.findings if finding.is_fault}


@pytest.mark.parametrize(("table", "column"), CELLS)
def test_a_change_to_any_column_is_detected(copy, table, column):
    bumped = f"CASE typeof({column}) WHEN 'integer' THEN {column} + 100 ELSE 'edited' END"
    tamper(copy, f"UPDATE {table} SET {column} = {bumped} WHERE {last_row(table)}")
    assert faults(copy) & {"altered", "removed"}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("rows", ["last", "all"])
def test_removed_rows_are_detected(copy, table, rows):
    tamper(copy, f"DELETE FROM {table} WHERE {last_row(table) if rows == 'last' else 'TRUE'}")
    assert ("altered" if table == "ledgers" else "removed") in faults(copy)


@pytest.mark.parametrize(
    "script",
    [
        "DELETE FROM events WHERE record = 6; DELETE FROM records WHERE id = 6",
        "INSERT INTO events SELECT assignment, 'dose', seq, record, lane, boot, sample, start_ms, "
        "NULL, '{}', '', NULL FROM events WHERE type = 'fog'",
        "CREATE TABLE twice AS SELECT * FROM records WHERE id = 1; UPDATE twice SET id = 99;"
        "INSERT INTO records SELECT * FROM twice",
        "UPDATE assignments SET participant = iif(participant = 'P1', 'P2', 'P1')",
        "UPDATE records SET correction_ms = 1000; UPDATE events SET start_ms = start_ms + 1000, "
        "end_ms = end_ms + 1000",
        "UPDATE records SET first_seq = 'x', count = 'y'; UPDATE events SET boot = 'z'",
        "UPDATE audit SET rank = 'x', time_ms = 'y'; UPDATE assignments SET assigned_ms = 'z'",
    ],
)
def test_edits_that_agree_with_each_other_or_break_types_are_detected(copy, script):
    tamper(copy, script)
    assert faults(copy) & {"altered", "removed"}


@pytest.mark.parametrize("script", ["DROP TABLE audit", "UPDATE audit SET action = x'ff' || ''"])
def test_an_unreadable_table_is_unsound_rather_than_an_error(copy, capsys, script):
    tamper(copy, script)
    assert main(["validate", "--study", str(copy)]) == 1
    assert "database_damaged" in capsys.readouterr().out


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("with_key", [False, True])
def test_a_whole_removed_assignment_is_detected_for_good(made, which, with_key):
    gone = fill(made)[which].id
    tamper(made.folder, "".join(f"DELETE FROM {t} WHERE assignment = '{gone}';" for t in TABLES))
    if with_key:
        made.store.keys.path(gone).unlink()
    assert found(made.store)["removed"] == 1
    made.wear("P3")
    assert found(made.store)["removed"] == 1


@pytest.mark.parametrize(
    "script",
    [
        "DELETE FROM events WHERE record = 3; DELETE FROM records WHERE id = 3",
        "DELETE FROM events; DELETE FROM records; DELETE FROM ledgers",
        "DELETE FROM audit WHERE action = 'activated'",
        "UPDATE ledgers SET totals = '{}'",
        "UPDATE counters SET count = 0",
        "UPDATE syncs SET status = '{}'",
        "UPDATE records SET raw = 'text'; UPDATE events SET sample = 'text'",
    ],
)
def test_later_writes_go_through_and_do_not_cover_up(made, script):
    clips = fill(made)
    tamper(made.folder, script)
    for clip in clips:
        assert clip.send(steps(5, start=9000)).stored == 5
        clip.sync()
        made.store.count_refused(clip.id, 1)
        made.store.activate(clip.id, {}, "bench")
    made.wear("P3")
    assert faults(made.folder) & {"altered", "removed"}
