import dataclasses

import pytest

from gaitclip.bench.soak import soak
from gaitclip.study.store import Store
from gaitclip.virtual.timeline import simulate
from support.device import BOARDS


@pytest.mark.parametrize("board_name", BOARDS)
def test_a_short_soak_meets_every_fault_and_loses_nothing(tmp_path, board_name):
    result = simulate(soak(tmp_path, 0.4, board_name, seed=3, fault_every_s=30))
    assert result.passed, result
    assert len(result.faults) == 8 and result.journalled["step"] > 100, result
    assert not dataclasses.replace(result, heap_growth_bytes=5000).passed


def test_the_soak_fails_if_the_host_acknowledges_what_it_dropped(tmp_path, monkeypatch):
    ingest = Store.ingest
    monkeypatch.setattr(
        Store, "ingest", lambda store, key, records: ingest(store, key, records[1:])
    )
    result = simulate(soak(tmp_path, 0.02, BOARDS[0], seed=0, fault_every_s=10**6))
    assert result.lost and not result.passed
