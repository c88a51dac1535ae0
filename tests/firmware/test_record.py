import contextlib
import io
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitclip.study.events import describe
from gaitfw import events, record
from gaitfw.decoding import decode_record
from gaitfw.event_schema import SCHEMA
from gaitfw.link import lines, wire

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)
ANCHOR = (3, 2**30 + 5, 1_790_000_000, 999, -8000, 2, 1)
values = st.integers(-(2**45), 2**45) | st.text(max_size=12)
some_events = st.lists(
    st.tuples(st.integers(0, 255), st.integers(0, 2**32), st.none() | values, values), max_size=8
)


def framed(run, first_seq=7):
    body = bytearray()
    for event in run:
        events.encode(body, event, ANCHOR[1])
    return record.encode(2, first_seq, len(run), ANCHOR, body)


@quick
@given(some_events)
def test_events_survive_a_record(run):
    assert decode_record(framed(run)) == (2, 7, ANCHOR, run)


def test_format_1_still_reads():
    stored = bytes.fromhex(
        "a5013600020700000002000d958080801081dc93d61a9d1ffff901090513"
        "0313e98280801000dd021801ffffffff0f06c3a9d161e0a9"
    )
    assert decode_record(stored) == (
        2,
        7,
        ANCHOR,
        [(19, 2**30, 2**30 + 90, None, 87), (24, 5, "é")],
    )


def test_any_flipped_bit_is_refused():
    raw = framed([(events.STEP, 2**30, 600)])
    for bit in range(8 * len(raw)):
        damaged = bytearray(raw)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(ValueError, match="journal record"):
            decode_record(bytes(damaged))


def test_a_newer_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(record, "FORMAT", record.FORMAT + 1)
        raw = framed([(events.DOSE, 1)])
    with pytest.raises(ValueError, match="update gaitclip"):
        decode_record(raw)


@quick
@given(st.binary(max_size=200), st.integers(0, 5))
def test_an_arbitrary_body_under_a_good_checksum_is_read_or_refused(body, count):
    with contextlib.suppress(ValueError):
        found = decode_record(record.encode(0, 0, count, ANCHOR, body))[3]
        assert len([describe(event) for event in found]) == count


@quick
@given(st.binary(max_size=60), st.binary(max_size=60))
def test_scanning_finds_the_records_among_arbitrary_bytes(before, between):
    first, second = framed([(1, 5)], 0), framed([(1, 6)], 1)
    found = record.scan(io.BytesIO(before + first + between + second + before))
    assert [raw for _, raw, _, _ in found] == [first, second]


@quick
@given(st.binary(min_size=1, max_size=1200), st.integers(20, 244))
def test_fragments_join_up_and_a_lost_one_drops_only_its_frame(frame, size):
    packets = []
    while packet := wire.fragment(frame, len(packets), size):
        packets.append(packet)
    assert max(map(len, packets)) <= size
    joiner = wire.Reassembler(wire.MAX_ANSWER)
    short = packets[: len(packets) // 2] + packets[len(packets) // 2 + 1 :]
    assert [found for found in map(joiner.feed, short + packets) if found] == [frame]


@quick
@given(st.lists(st.binary(max_size=30), max_size=30))
def test_arbitrary_packets_never_make_a_frame_over_the_limit(packets):
    joiner = wire.Reassembler(40)
    assert all(len(joiner.feed(packet) or b"") <= 40 for packet in packets)


@quick
@given(st.binary(min_size=2, max_size=lines.line_capacity(256)))
def test_a_serial_line_fits_the_ring_and_holds_no_control_key(message):
    line = lines.encode_line(lines.REQUEST_MARK, message)
    assert len(line) <= 256 and min(line[:-1]) >= 32
    assert lines.line_size(line[1:7]) == len(line[7:])
    assert lines.decode_line(line[7:]) == message


def test_on_micropython_arbitrary_bytes_only_ever_raise_value_error(workbench):
    generator = random.Random(0)
    blobs = [list(generator.randbytes(generator.randrange(40))) for _ in range(400)]
    refusals = workbench.run(
        """
from gaitfw import events, record
from gaitfw.decoding import decode_events, decode_record
from gaitfw.link import lines, wire
result = [0] * 5
for blob in map(bytes, blobs):
    sealed = record.encode(0, 0, 1, (1, 0, 0, 0, 0, 0, 0), blob)
    attempts = ((decode_record, blob), (lines.decode_line, blob), (lines.line_size, blob[:6]),
                (decode_record, sealed), (lambda data: decode_events(data, 0), blob))
    for index, (decoder, data) in enumerate(attempts):
        try:
            decoder(data)
        except ValueError:
            result[index] += 1
""",
        blobs=blobs,
    )
    assert refusals[:3] == [400] * 3 and min(refusals[3:]) > 300


def test_codes_and_fields_from_newer_firmware_are_kept():
    assert describe((99, 100, 4)) == {"type": "unknown_99", "t_s": 1.0, "field_0": 4}
    assert describe((events.DOSE, 100, "x"))["field_0"] == "x"
    assert len({name for name, _ in SCHEMA.values()}) == len(SCHEMA)
