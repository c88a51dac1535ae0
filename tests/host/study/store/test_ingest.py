from dataclasses import replace
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitclip.bench.ingest import events_per_second
from gaitclip.study.api import Study
from gaitclip.study.store import Ingested, ReceivedRecord
from gaitclip.study.store.records import tag_of
from gaitclip.study.validation import validate
from gaitfw import events, record
from gaitfw.link.keys import Hmac, record_tag
from support.studies import MadeUpStudy, found, steps, unix_s

QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def stored(made):
    with Study(made.folder) as study:
        return study.events()


def test_the_hosts_tag_is_the_firmwares():
    key = bytes(range(32))
    assert tag_of(key, b"some record") == record_tag(Hmac(key), b"some record")


def test_a_resend_is_counted_and_stored_once_however_it_is_framed(made):
    clip, walk = made.wear("P1"), steps(8)
    first = clip.record(walk[:5])
    assert clip.deliver(first, first) == Ingested(5, 5, 0)
    assert clip.deliver(replace(first, correction_ms=40)) == Ingested(0, 5, 0)
    assert clip.deliver(clip.record(walk[2:], first_seq=2)) == Ingested(3, 3, 0)
    assert list(stored(made)["seq"]) == list(range(8))
    assert validate(made.store).totals.duplicates == 13
    assert found(made.store) == {}


def test_a_forgery_is_kept_and_does_not_block_the_genuine_record(made):
    clip = made.wear("P1")
    genuine = clip.record(steps(4))
    assert clip.deliver(replace(genuine, tag=bytes(16))) == Ingested(4, 0, 4)
    assert clip.deliver(genuine) == Ingested(4, 0, 0)
    assert sorted(stored(made)["flags"]) == [""] * 4 + ["unauthentic"] * 4
    assert found(made.store) == {"unauthentic": 4}


def test_another_devices_record_is_not_authentic(made):
    assert made.wear("P1").deliver(made.wear("P2").record(steps(2))).flagged == 2


def test_a_conflict_is_kept_beside_the_first(made):
    clip = made.wear("P1")
    clip.send(steps(3))
    assert clip.deliver(clip.record(steps(4, length_mm=500), first_seq=0)) == Ingested(4, 0, 3)
    assert found(made.store) == {"conflict": 3}


def test_an_undecodable_record_is_kept(made):
    clip = made.wear("P1")
    genuine = clip.record(steps(4))
    assert clip.deliver(replace(genuine, raw=genuine.raw[:-1] + b"?"), genuine) == Ingested(5, 0, 1)
    assert "checksum" in str(validate(made.store))
    assert found(made.store) == {"undecodable": 1}


def test_utc_follows_the_anchor_the_drift_and_the_correction(made):
    clip = made.wear("P1")
    clip.ppm = 2000
    clip.deliver(clip.record([(events.STEP, 0), (events.STEP, 100_000)], correction_ms=-250))
    seconds = [time.timestamp() - clip.zero_s for time in stored(made)["start_utc"]]
    assert seconds == [-0.25, 1001.75]


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ((events.STEP, 0, 5000), "length_m is 5.0"),
        ((events.STRIDE, 0, -10), "length_m is -0.01"),
        ((events.STEP, 0, "long"), "length_m is 'long'"),
        ((events.BOUT, 0, 1000, 20, 9000), "cadence_spm is 900"),
        ((events.FOG, 500, 100), "ends before it starts"),
        ((events.FOG, 0, 900_000), "duration_s is 9000"),
        ((events.FOG, 0, "soon"), "not a time"),
        ((events.BATTERY, 0, 3900, 140), "percent is 140"),
    ],
)
def test_an_impossible_value_is_kept_with_its_reason(made, event, reason):
    assert made.wear("P1").send([event]) == Ingested(1, 0, 1)
    result = validate(made.store)
    assert not result.sound and reason in str(result)
    assert list(stored(made)["suspect"]) == [True]


def test_shuffling_and_missing_lengths_are_not_suspect(made):
    shuffle = [(events.STEP, 22 * index, 30) for index in range(9)]
    clip = made.wear("P1")
    assert clip.send([*shuffle, (events.STEP, 400, None, events.IRREGULAR)]).flagged == 0
    assert clip.send([(events.STEP, 403, 30)]).flagged == 1


def test_time_order_is_judged_for_each_type_within_and_between_records(made):
    clip = made.wear("P1")
    assert clip.send([(events.DOSE, 5000), (events.BOUT, 100, 6000, 100)]).flagged == 0
    assert clip.send([(events.STEP, 100), (events.STEP, 50), (events.STEP, 200)]).flagged == 1
    assert clip.send([(events.DOSE, 4000)]).flagged == 1
    assert found(made.store) == {"time_order": 2}


def test_a_late_record_is_checked_against_the_one_after_it(made):
    clip = made.wear("P1")
    late, following = clip.record(steps(2, start=9000)), clip.record(steps(2))
    clip.deliver(following, late)
    assert found(made.store) == {"time_order": 2}


def test_a_reboot_restarts_the_sample_count_but_not_the_clock(made):
    clip = made.wear("P1")
    clip.send(steps(2, start=90_000))
    clip.boot, clip.zero_s = 2, clip.zero_s + 1000
    assert clip.send(steps(2)).flagged == 0
    clip.boot, clip.zero_s = 3, clip.zero_s - 900
    clip.send(steps(2))
    assert found(made.store) == {"clock_jump": 2}


@pytest.mark.parametrize("jump_s", [3600, -3600])
def test_a_clock_jump_is_a_fault_until_the_device_reports_it(made, jump_s):
    clip = made.wear("P1")
    clip.send(steps(2))
    clip.zero_s += 2
    assert clip.send(steps(2, start=2000)).flagged == 0
    clip.zero_s += jump_s
    clip.send([*steps(2, start=3000), (events.CLOCK, 2500, 2000, "rtc")])
    assert found(made.store) == {"clock_jump": 2}
    clip.send([(events.CLOCK, 2900, jump_s * 1000, "sync")])
    assert found(made.store) == {"clock_corrected": 2}
    assert validate(made.store).sound


@pytest.mark.parametrize(
    ("zero", "known", "flag"),
    [
        ("2000-01-01T00:00Z", False, "clock_unknown"),
        ("2000-01-01T00:00Z", True, "out_of_range"),
        ("2099-01-01T00:00Z", True, "out_of_range"),
        ("2026-02-01T00:00Z", True, "unexpected_time"),
        ("2026-03-09T00:00Z", True, "unexpected_time"),
    ],
)
def test_doubtful_dates(made, zero, known, flag):
    clip = made.wear("P1")
    clip.zero_s = unix_s(zero)
    clip.deliver(clip.record(steps(2), clock_known=known))
    assert found(made.store) == {flag: 2}


def test_a_refused_time_explains_no_jump_and_the_devices_complaints_are_warnings(made):
    clip = made.wear("P1")
    clip.send([*steps(2), (events.CLOCK, 0, 3_600_000, "refused"), (events.FAULT, 0, "OSError")])
    assert validate(made.store).sound
    clip.zero_s += 3600
    clip.send(steps(2, start=2000))
    assert found(made.store) == {"clock_jump": 2, "clock_refused": 1, "firmware_error": 1}


def test_events_from_newer_firmware_are_kept(made):
    assert made.wear("P1").send([(99, 0, 7), (events.STEP, 50, 600, None, 3)]) == Ingested(2, 0, 0)
    assert list(stored(made)["type"]) == ["unknown_99", "step"]


def test_the_benchmark_runs():
    assert events_per_second(120) > 0


NUMBERS = st.integers(-(2**52), 2**52) | st.integers(0, 30)
EVENTS = st.tuples(
    st.integers(0, 31), NUMBERS, st.lists(NUMBERS | st.none() | st.text(max_size=3), max_size=6)
)


@st.composite
def framed(draw):
    body, run = bytearray(), draw(st.lists(EVENTS, max_size=4))
    for code, sample, fields in run:
        events.encode(body, (code, sample, *fields), 0)
    anchor = draw(st.tuples(*[NUMBERS] * record.ANCHOR_SIZE))
    return record.encode(draw(st.integers(0, 3)), draw(st.integers(0, 9)), len(run), anchor, body)


@QUICK
@given(st.lists(framed() | st.binary(max_size=40), min_size=1, max_size=8, unique=True))
def test_whatever_is_signed_is_kept_and_can_be_read(raws):
    with TemporaryDirectory() as folder, MadeUpStudy(folder) as made:
        clip = made.wear("P1", timezone="Pacific/Auckland")
        clip.deliver(*(ReceivedRecord(raw, tag_of(clip.key, raw)) for raw in raws))
        result = validate(made.store)
        assert result.totals.records == len(raws)
        assert " altered " not in str(result) and " removed " not in str(result)
        assert len(stored(made)) == result.totals.events


@QUICK
@given(st.lists(st.lists(st.tuples(st.integers(0, 29), st.integers(1, 8)), max_size=5), max_size=5))
def test_any_order_and_overlap_of_resends_stores_each_event_once(batches):
    walk = steps(30)
    with TemporaryDirectory() as folder, MadeUpStudy(folder) as made:
        clip = made.wear("P1")
        for batch in [*batches, [(0, 30)]]:
            clip.deliver(*(clip.record(walk[at : at + size], at) for at, size in batch))
        assert validate(made.store).totals.events == 30
        assert found(made.store) == {}
