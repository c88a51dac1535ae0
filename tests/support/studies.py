"""Made-up studies, written through the real store in the firmware's own record format."""

import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime

from gaitclip.study.store import ReceivedRecord, Store
from gaitclip.study.store.records import tag_of
from gaitclip.study.validation import validate
from gaitfw import RATE_HZ, VERSION, events, record
from gaitfw.settings import complete

START = "2026-03-02T00:00Z"


def unix_s(time):
    """Seconds since 1970 of an ISO text or a datetime with a zone."""
    return (datetime.fromisoformat(time) if isinstance(time, str) else time).timestamp()


def steps(count, start=1000, length_mm=600):
    """Firmware tuples for a walk at two steps a second."""
    return [(events.STEP, start + 50 * index, length_mm) for index in range(count)]


class MadeUpStudy:
    """A study whose clock stands at `now_s`, and moves on to the events that are sent."""

    def __init__(self, folder):
        self.folder = folder
        self.now_s = unix_s(START)
        self.store = Store(folder, create=True, clock=lambda: self.now_s)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()

    def wear(self, participant, timezone="UTC", start=START, device=None, **settings):
        """Give a participant a clip, whose sample 0 is at `start`."""
        self.now_s = unix_s(start)
        device = device or f"clip{len(self.store.assignments()):02}"
        assignment = self.store.assign(
            participant, device, "virtual", complete(settings), "bench", timezone
        )
        self.store.activate(assignment.id, {"firmware": VERSION}, "bench")
        return MadeUpClip(self, assignment)


class MadeUpClip:
    """Frames and signs events as a device does. Set `boot`, `zero_s` or `ppm` to move its clock."""

    def __init__(self, study, assignment):
        self.study = study
        self.id = assignment.id
        self.key = assignment.key
        self.next_seq = [0] * events.LANES
        self.boot = 1
        self.zero_s = study.now_s
        self.ppm = 0

    def at(self, time):
        """The sample count at a time."""
        return round((unix_s(time) - self.zero_s) * RATE_HZ)

    def record(self, run, first_seq=None, **received):
        """One record of events that share a lane: the next in sequence, unless `first_seq`."""
        lane, base = events.lane_of(run[0][0]), run[0][1]
        if first_seq is None:
            first_seq = self.next_seq[lane]
            self.next_seq[lane] += len(run)
        body = bytearray()
        for event in run:
            events.encode(body, event, base)
        anchor_ms = round(self.zero_s * 1000 + base * 10 * (1 + self.ppm / 1e6))
        anchor = (self.boot, base, *divmod(anchor_ms, 1000), self.ppm, 0, 1)
        raw = record.encode(lane, first_seq, len(run), anchor, body)
        return ReceivedRecord(raw, tag_of(self.key, raw), **received)

    def records(self, made):
        found = []
        for lane, size in enumerate((60, 20, 12)):
            run = [event for event in made if events.lane_of(event[0]) == lane]
            found += [self.record(run[at : at + size]) for at in range(0, len(run), size)]
        return found

    def send(self, made):
        """Store firmware tuples, which are in time order for each type."""
        made = list(made)
        last_s = self.zero_s + max((event[1] for event in made), default=0) / RATE_HZ
        self.study.now_s = max(self.study.now_s, last_s)
        return self.deliver(*self.records(made))

    def deliver(self, *records):
        return self.study.store.ingest(self.id, records)

    def sync(self, **status):
        usual = {"battery_mv": 3900, "battery_percent": 70, "backlog": 0, "firmware": VERSION}
        usual |= {"revision": 0, "refused": 0, "boot": self.boot, "mode": "daily"}
        self.study.store.note_sync(self.id, usual | status)


def tamper(folder, script):
    """Run SQL as someone would who is set on editing the database."""
    with closing(sqlite3.connect(folder / "study.sqlite")) as connection:
        triggers = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        drops = "".join(f"DROP TRIGGER {name};" for (name,) in triggers.fetchall())
        connection.executescript(drops + script)


def found(store):
    """Validate, and total the findings by flag."""
    totals = Counter()
    for finding in validate(store).findings:
        totals[finding.flag] += finding.count
    return dict(totals)
