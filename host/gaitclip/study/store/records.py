"""Journal records as they arrive: whether they are genuine, and what time they tell."""

import hashlib
import hmac
from dataclasses import dataclass
from typing import NamedTuple

from gaitclip.study.store.flags import UNAUTHENTIC, UNDECODABLE
from gaitclip.study.store.seals import Row
from gaitfw import RATE_HZ
from gaitfw.decoding import decode_record
from gaitfw.link.wire import TAG_SIZE

GENUINE = "genuine"
SAMPLE_MS = 1000 // RATE_HZ

# The year 2191. Wilder times are held here, and flagged, so that every tool can represent them.
LATEST_MS = 7_000_000_000_000


@dataclass(frozen=True)
class ReceivedRecord:
    """A record and its tag, with what the receiver learnt about the clock that timed it."""

    raw: bytes
    tag: bytes
    correction_ms: int = 0
    clock_known: bool = True


@dataclass
class Ingested:
    """Counts of events. `flagged` are among `stored`; an undecodable record counts as one."""

    stored: int = 0
    duplicates: int = 0
    flagged: int = 0


class Decoded(NamedTuple):
    lane: int
    first_seq: int
    boot: int
    anchor_sample: int
    anchor_ms: int
    ppm: int
    clock_known: bool
    events: list[tuple]

    def utc_ms(self, sample: int) -> int:
        """In integers, so that every machine derives the same row."""
        elapsed_ns = (sample - self.anchor_sample) * SAMPLE_MS * (1_000_000 + self.ppm)
        return min(max(self.anchor_ms + (elapsed_ns + 500_000) // 1_000_000, 0), LATEST_MS)


def decode(row: Row) -> Decoded:
    """Read a row of the records table, or raise ValueError."""
    lane, first_seq, anchor, events = decode_record(row["raw"])
    boot, sample, seconds, milliseconds, ppm = anchor[:5]
    anchor_ms = seconds * 1000 + milliseconds + row["correction_ms"]
    return Decoded(lane, first_seq, boot, sample, anchor_ms, ppm, bool(row["clock_known"]), events)


def tag_of(key: bytes, raw: bytes) -> bytes:
    """The firmware's `record_tag`, at the speed of the standard library."""
    return hmac.digest(key, b"record" + raw, "sha256")[:TAG_SIZE]


def examine(key: bytes, arrival: Row) -> tuple[Row, Decoded | None]:
    """Complete a row of the records table from its raw bytes and tag."""
    raw, tag = arrival["raw"], arrival["tag"]
    row = arrival | {
        "digest": hashlib.sha256(hashlib.sha256(raw).digest() + tag).digest()[:16],
        "verdict": GENUINE if hmac.compare_digest(tag, tag_of(key, raw)) else UNAUTHENTIC,
    }
    try:
        decoded = decode(row)
    except ValueError as error:
        failure = {"verdict": UNDECODABLE, "detail": str(error), "count": 1}
        return row | failure | {"lane": None, "first_seq": None}, None
    place = {"lane": decoded.lane, "first_seq": decoded.first_seq, "count": len(decoded.events)}
    return row | place | {"detail": None}, decoded
