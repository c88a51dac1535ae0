"""A study of synthetic events, stored as a receiver would store them. No signal lies behind them.

`python -m gaitclip.bench.synthetic_study DIR` makes one to try `report` and `export` on.
"""

import argparse
import random
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from math import exp
from pathlib import Path
from zoneinfo import ZoneInfo

from gaitclip.study.store import ReceivedRecord, Store
from gaitclip.study.store.records import tag_of
from gaitclip.study.visits import Visit, set_visits
from gaitfw import RATE_HZ, VERSION, events, record
from gaitfw.settings import complete, on_foot

_ZONE = ZoneInfo("Europe/Berlin")
_MINUTE = 60 * RATE_HZ
_HOUR = 60 * _MINUTE
_DOSE_HOURS = (7.3, 11.5, 15.5, 19.5)
_LONGEST_ACTIVITY = 2 * _MINUTE
_RECORD_EVENTS = (50, 16, 8)


@dataclass(frozen=True)
class Person:
    """`decline` is the share of step length lost over the middle third of the days.

    With `lapses`, some days are cut short by a flat battery and some are spent on the table.
    """

    name: str
    days: int
    steps_a_day: int = 6000
    placement: str = "belt"
    gyro: bool = True
    decline: float = 0
    lapses: bool = True
    days_ago: int = 0


EXAMPLES = (
    Person("SYNTHETIC-1", 42, decline=0.11),
    Person("SYNTHETIC-2", 30, 9000),
    Person("SYNTHETIC-3", 9, 4000, "shoe", gyro=False, days_ago=3),
)


def build(folder: Path, people: tuple[Person, ...], last_day: date) -> None:
    now_s = 0.0
    with Store(folder, create=True, study_code="SYNTHETIC", clock=lambda: now_s) as store:
        for person in people:
            first_day = last_day - timedelta(person.days + person.days_ago - 1)
            midnights_s = [
                int(datetime.combine(first_day + timedelta(day), time(), _ZONE).timestamp())
                for day in range(person.days + 1)
            ]
            now_s = midnights_s[0]
            settings = complete({"placement": person.placement, "height_cm": 170, "cue": "buzzer"})
            owner = store.assign(
                person.name, person.name.lower(), "virtual", settings, "", _ZONE.key
            )
            store.activate(owner.id, {"firmware": VERSION}, "")
            life, next_seq = _Life(person), [0] * events.LANES
            for day in range(person.days):
                now_s = midnights_s[day + 1]
                made = life.day(day, (now_s - midnights_s[day]) * RATE_HZ)
                store.ingest(
                    owner.id, _records(owner.key, made, day + 1, midnights_s[day], next_seq)
                )
            store.note_sync(
                owner.id, {"battery_percent": life.random.randint(10, 95), "backlog": 0}
            )
            if person.days >= 14:
                starts = {
                    "baseline": first_day,
                    "follow-up": first_day + timedelta(person.days - 7),
                }
                visits = [Visit(name, day, day + timedelta(6)) for name, day in starts.items()]
                set_visits(store, {person.name: visits}, "")


def build_trial(folder: Path, people: int = 40) -> None:
    """The benchmarks' study: a week of about 13,000 steps a day for each person."""
    everyone = tuple(Person(f"P{n:03}", 7, 15_000, lapses=False) for n in range(1, people + 1))
    build(folder, everyone, date(2026, 5, 31))


def _records(
    key: bytes, made: list[tuple], boot: int, zero_s: int, next_seq: list[int]
) -> list[ReceivedRecord]:
    records = []
    for lane, size in enumerate(_RECORD_EVENTS):
        own = [event for event in made if events.lane_of(event[0]) == lane]
        for at in range(0, len(own), size):
            run, body = own[at : at + size], bytearray()
            base = run[0][1] // RATE_HZ * RATE_HZ
            for event in run:
                events.encode(body, event, base)
            anchor = (boot, base, zero_s + base // RATE_HZ, 0, 0, 0, 1)
            raw = record.encode(lane, next_seq[lane], len(run), anchor, body)
            next_seq[lane] += len(run)
            records.append(ReceivedRecord(raw, tag_of(key, raw)))
    return records


class _Life:
    """Makes one day's events at a time. Each day is a boot, with sample 0 at midnight."""

    def __init__(self, person: Person) -> None:
        self.random = random.Random(person.name)
        self._person = person
        self._on_foot = on_foot({"placement": person.placement})
        self._made: list[tuple] = []
        self._now = 0
        self._form = 1.0

    def day(self, day: int, length: int) -> list[tuple]:
        person, draw = self._person, self.random
        self._made, self._now = [(events.BOOT, 0, "power", VERSION)], 0
        if not person.gyro:
            self._made.append((events.UNAVAILABLE, 0, "turn", events.NO_GYRO))
        lost = person.decline * min(1, max(0, 3 * day / person.days - 1))
        self._form = (1 - lost) * draw.gauss(1, 0.03)
        flat, unworn = (person.lapses and day % 11 == lapse for lapse in (3, 6))
        bedtime = round(_HOUR * (draw.uniform(13, 17) if flat else draw.gauss(22, 0.4)))
        self._spend("not_worn", length if unworn else round(_HOUR * draw.gauss(6.8, 0.25)))
        doses = [round(_HOUR * draw.gauss(hour, 0.15)) for hour in _DOSE_HOURS]
        doses = [dose for dose in doses if self._now < dose < bedtime]
        self._made += [(events.DOSE, dose) for dose in doses]
        if day % 7 == 0 and doses:
            self._walk_test(doses[0] + _HOUR, day == 0, lost)
        # A walk and its rest take about this long, if the day is to have its steps.
        cycle = 15 * _HOUR * 50 / person.steps_a_day
        while self._now < bedtime:
            since_h = (
                min((self._now - d for d in doses if d < self._now), default=9 * _HOUR) / _HOUR
            )
            self._walk(benefit=since_h / 1.4 * exp(1 - since_h / 1.4))
            self._spend("standing", round(draw.expovariate(5 / cycle)) + 1)
            napping = 13.5 * _HOUR < self._now < 14.3 * _HOUR
            rest = draw.randint(20, 50) * _MINUTE if napping else draw.expovariate(1.6 / cycle)
            self._spend("lying" if napping else "sitting", round(rest) + 1)
        if flat:
            self._made.append((events.SHUTDOWN, self._now, "battery"))
        else:
            self._spend("not_worn", length - self._now)
        return sorted(self._made, key=lambda event: event[1])

    def _spend(self, label: str, samples: int) -> None:
        if self._on_foot and label not in ("walking", "not_worn"):
            label = "still"
        end = self._now + samples
        for start in range(self._now, end, _LONGEST_ACTIVITY):
            self._made.append((events.ACTIVITY, start, min(end, start + _LONGEST_ACTIVITY), label))
        self._now = end

    def _walk(self, benefit: float) -> None:
        draw, start = self.random, self._now
        steps = 2 * (3 + min(600, round(draw.lognormvariate(2.5, 1.1))))
        period = 57 / self._form**0.4 / (1 + 0.03 * benefit) * draw.gauss(1, 0.06)
        length_mm = round(460 * self._form * (1 + 0.22 * benefit) * draw.gauss(1, 0.1))
        end = start + round((steps - 1) * period)
        each = 2 if self._on_foot else 1
        code = events.STRIDE if self._on_foot else events.STEP
        for step in range(0, steps, each):
            at = start + round(step * period)
            self._made.append((code, at, each * (length_mm + draw.randint(-40, 40))))
        gait = (round(600 * RATE_HZ / period), round(length_mm * RATE_HZ / period), length_mm)
        self._made.append((events.BOUT, start, end, steps, *gait, 45, 30))
        turning = draw.random() < 0.4
        if turning and self._person.gyro:
            self._made.append((events.TURN, end - 250, end, draw.choice((-120, 90, 180)), 4))
        if draw.random() < (0.5 if turning else 0.15) * (1.1 - benefit) / self._form**4:
            onset, end = end, end + 100 + min(9000, round(draw.lognormvariate(5.8, 0.9)))
            stop, why = (end, "walking") if end - onset < 3000 else (onset + 3000, "time_limit")
            self._made.append(
                (events.FOG, onset, end, onset + 90, 85, None, (end - onset) * 3 // 4)
            )
            self._made.append((events.CUE, onset + 90, stop, 104, "buzzer", why))
            if onset % 151 == 0 and not self._on_foot:
                self._made.append((events.FALL, end + 200, 410, 300))
                self._made.append((events.FALL_END, end + 200, end + 4700, 4500, "up"))
        elif end % 13 == 0:
            self._made.append((events.CUE, end, end + 200, 104, "buzzer", "withdrawn"))
        self._spend("walking", end - start)

    def _walk_test(self, start: int, first: bool, lost: float) -> None:
        slower = 1 if first else self.random.gauss(1, 0.03) / (1 - lost) ** 1.4
        total, turning = round(1640 * slower), round(310 * slower**1.5)
        verdict = "baseline" if first else "worse" if slower > 1.1 else "same"
        figures = (total, round(27 * slower), turning, round(5 * slower), 1_200_000 // total)
        self._made.append((events.WALK_TEST, start, start + total, "complete", *figures, verdict))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder that does not exist yet")
    target = parser.parse_args().folder
    if target.exists():
        parser.error(f"{target} exists. Synthetic events must not join a real study.")
    build(target, EXAMPLES, date.today() - timedelta(1))
