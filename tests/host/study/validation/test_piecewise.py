import pytest

from gaitclip.study.event_tables import StoredEvents
from gaitclip.study.store.derive import Deriver
from gaitclip.study.validation import piecewise, validate
from gaitfw import events
from support.studies import MadeUpStudy, steps, tamper


@pytest.fixture
def made(tmp_path):
    with MadeUpStudy(tmp_path) as study:
        clip = study.wear("P1")
        clip.send([*steps(70), (events.STEP, 9000, 9000), (events.FAULT, 5, 'é "\n')])
        yield study


def in_pieces(store):
    owners = store.assignments("P1")
    mark, digests = piecewise.fingerprint(store, owners, StoredEvents(store))
    return mark, piecewise.own_findings(store, owners, digests) + piecewise.shared_findings(store)


def test_rows_that_match_their_sealed_total_are_not_derived_again(made, monkeypatch):
    expected = set(validate(made.store).findings)
    monkeypatch.delattr(Deriver, "add")
    mark, findings = in_pieces(made.store)
    assert set(findings) == expected != set()
    made.wear("P2")
    assert in_pieces(made.store)[0] == mark


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE events SET start_ms = start_ms + 1 WHERE seq = 3",
        "UPDATE events SET flags = ''",
        "UPDATE events SET fields = x'00' WHERE seq = 3",
        "UPDATE events SET type = 'dose' WHERE type = 'fault'",
        "DELETE FROM events",
        "UPDATE records SET correction_ms = 5",
        "DELETE FROM ledgers",
    ],
)
def test_an_edit_changes_the_fingerprint_and_is_found_as_validate_finds_it(made, edit):
    before, _ = in_pieces(made.store)
    tamper(made.folder, edit)
    after, findings = in_pieces(made.store)
    assert after != before
    assert set(findings) == set(validate(made.store).findings)
    assert {one.flag for one in findings} & {"altered", "removed"}
