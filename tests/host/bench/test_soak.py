import dataclasses

import pytest

from gaitclip.bench.soak import soak
from gaitclip.study.store import Store
from gaitclip.virtual.pool import Pool
from gaitclip.virtual.timeline import simulate
from support.device import BOARDS


@pytest.mark.parametrize("board_name", BOARDS)
def test_a_short_soak_meets_every_fault_and_loses_nothing(tmp_path, board_name):
    result = simulate(soak(tmp_path, 0.15, board_name, seed=3, fault_every_s=16))
    assert result.passed, result
    assert len(result.faults) == 17 and result.journalled["step"] > 100, result
    assert not dataclasses.replace(result, heap_growth_bytes=5000).passed
    assert result.journalled["fault"] and result.journalled["quality"], result


def test_the_soak_fails_if_the_heap_outgrows_its_share(tmp_path, monkeypatch):
    grow = Pool.op_heap
    monkeypatch.setattr(
        Pool, "op_heap", lambda pool, live, garbage, _: grow(pool, live * 2, garbage, _) // 2
    )
    result = simulate(soak(tmp_path, 0.002, BOARDS[0], seed=0, fault_every_s=10**6))
    assert result.radio_crowded and not result.passed


def test_the_soak_fails_if_the_host_acknowledges_what_it_dropped(tmp_path, monkeypatch):
    ingest = Store.ingest
    monkeypatch.setattr(
        Store, "ingest", lambda store, key, records: ingest(store, key, records[1:])
    )
    result = simulate(soak(tmp_path, 0.02, BOARDS[0], seed=0, fault_every_s=10**6))
    assert result.lost and not result.passed
