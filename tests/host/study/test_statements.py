import pytest

from gaitclip.errors import GaitclipError
from gaitclip.study.statements import state, state_all, stated
from support.studies import MadeUpStudy, found, tamper


def values(study, participant="P001"):
    return {name: one.value for name, one in stated(study.store, participant, "visit").items()}


def test_the_newest_statement_stands_even_if_the_clock_went_back(tmp_path):
    with MadeUpStudy(tmp_path) as study:
        study.wear("P001")
        assert state(study.store, "P001", "visit", {"a": (1, 2), "b": 3}, "me") == 2
        study.wear("P001", placement="shoe")
        study.now_s -= 1000
        assert state(study.store, "P001", "visit", {"a": [1, 2], "b": None, "c": 4}, "me") == 2
        assert values(study) == {"a": [1, 2], "c": 4}
        assert not stated(study.store, "P001", "other") and not found(study.store)


def test_statements_are_sealed_and_made_for_all_or_none(tmp_path):
    with MadeUpStudy(tmp_path) as study:
        study.wear("P001")
        with pytest.raises(GaitclipError, match="no participant 'P002'"):
            state_all(study.store, "visit", {"P001": {"a": 1}, "P002": {"a": 1}}, "me")
        assert not values(study)
        state(study.store, "P001", "visit", {"a": "early"}, "me")
        tamper(tmp_path, "UPDATE audit SET detail = replace(detail, 'early', 'late')")
        assert not values(study) and "altered" in found(study.store)
