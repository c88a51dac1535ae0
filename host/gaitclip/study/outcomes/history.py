"""One participant's sound events, on one time line however many devices they came from."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, reduce
from operator import or_

import numpy as np

from gaitclip.errors import GaitclipError
from gaitclip.study.data_dictionary import CLIP, IMPORTED
from gaitclip.study.event_tables import StoredEvents, source_of
from gaitclip.study.frames import timed_events
from gaitclip.study.outcomes import episodes
from gaitclip.study.outcomes.clips import NOT_WORN as NOT_WORN
from gaitclip.study.outcomes.clips import OBSERVED, OneClipAtATime
from gaitclip.study.outcomes.episodes import TURN_MARGIN_S as TURN_MARGIN_S
from gaitclip.study.outcomes.left_out import STUCK, Events, reported, without_left_out
from gaitclip.study.outcomes.setups import Setup, in_force, setups_of
from gaitclip.study.outcomes.spans import Spans, Spread
from gaitclip.study.outcomes.wall_clock import Calendar, WallClock
from gaitclip.study.reader import StudyReader
from gaitclip.study.settings import LENGTH_SETTINGS
from gaitclip.study.store import Assignment
from gaitclip.study.visits import Visit, visits_of

_DONE = ("dose", "cue", "walk_test", "fall")
_LOG = (
    "unavailable",
    "boot",
    "settings",
    "loss",
    "gap",
    "quality",
    "shutdown",
    "fault",
    "calibration",
)
# Presses of the dose button this close are one dose, whether repeated or on a second clip.
_SAME_DOSE_S = 300
# Step length and frequency are comparable only while these stay the same.
_GAIT_SETTINGS = ("placement", *LENGTH_SETTINGS, "length_constants")


@dataclass(frozen=True)
class History:
    """`events` has a frame for each type, as from `Study.events` plus `start_s` and `end_s`.

    Bouts also have `stride_length_m`. They and walk tests have a `setup`: the settings that
    shaped them, as JSON. Freezes, cues and falls have the columns that `episodes` adds.
    `states` holds the time under each activity label; time under none is missing data.
    `unavailable` holds the worn time in which a measure, named by its event type, was missing.
    `left_out` holds, by cause, the recorded time that was excluded or spoilt and so is missing.
    `spoken` holds the worn time for which each assignment's observations count.
    """

    participant: str
    clock: WallClock
    calendar: Calendar
    events: Events
    states: dict[str, Spans]
    worn: Spans
    unavailable: dict[str, Spans]
    source: str = CLIP
    left_out: dict[str, Spans] = field(default_factory=dict)
    spoken: dict[str, Spans] = field(default_factory=dict)
    setups: tuple[Setup, ...] = ()
    visits: tuple[Visit, ...] = ()

    @property
    def not_worn(self) -> Spans:
        return self.states.get(NOT_WORN, Spans())

    @property
    def all_left_out(self) -> Spans:
        return reduce(or_, self.left_out.values(), Spans())

    @cached_property
    def frozen(self) -> Spans:
        """The episodes, from start to end."""
        return Spans.of(self.events["fog"])

    @cached_property
    def time_frozen(self) -> Spread:
        """Each episode's `frozen_s`, spread evenly over it."""
        freezes = self.events["fog"]
        return Spread(freezes["start_s"], freezes["end_s"], freezes["frozen_s"])

    @cached_property
    def walking_or_frozen(self) -> Spans:
        """What freezing is a share of. A freeze ends a bout, so bouts alone would leave it out."""
        return (Spans.of(self.events["bout"]) | self.frozen) - self.unavailable.get("fog", Spans())

    def measuring(self, measure: str) -> Spans:
        return self.worn - self.unavailable.get(measure, Spans())

    def worn_with(self, setup: Setup) -> Spans:
        return self.spoken.get(setup.assignment, Spans()) & setup.span

    def during(self, first_day: date | None, last_day: date | None) -> "History":
        """Only the local days from one to the other, both included. None leaves that end open."""
        days = self.calendar.days
        inside = (days.date >= (first_day or date.min)) & (days.date <= (last_day or date.max))
        window = self.calendar.span(days[inside])

        def cut(named: dict[str, Spans]) -> dict[str, Spans]:
            return {name: part for name, spans in named.items() if (part := spans & window)}

        events = {kind: own[window.contains(own["start_s"])] for kind, own in self.events.items()}
        states, left_out = cut(self.states), cut(self.left_out)
        return replace(
            self,
            calendar=Calendar(self.clock, _extent(events, states, left_out)),
            # Why a measure is missing may have been said before the first day.
            events=events | {"unavailable": self.events["unavailable"]},
            states=states,
            worn=self.worn & window,
            unavailable=cut(self.unavailable),
            left_out=left_out,
            spoken=cut(self.spoken),
        )


def sources(owners: list[Assignment]) -> list[str]:
    """Which of CLIP and IMPORTED these assignments have, in that order."""
    return [source for source in (CLIP, IMPORTED) if source in map(source_of, owners)]


def load_history(
    study: StudyReader,
    participant: str,
    source: str | None = None,
    stored: StoredEvents | None = None,
) -> History:
    """Read what the outcomes need. Steps are not read: a full journal may have given them up.

    A history has one `source`: by default the participant's clips, or else what was imported.
    """
    with study.snapshot():
        owners = study.assignments(participant)
        source = source or sources(owners)[0]
        owners = [owner for owner in owners if source_of(owner) == source]
        if not owners:
            raise GaitclipError(f"{participant!r} has no data whose source is {source!r}.")
        stored = stored or StoredEvents(study.store)
        kinds = (*OBSERVED, *_DONE, *_LOG, "activity", "fall_end")
        events = {kind: timed_events(stored, owners, kind) for kind in kinds}
        setups = [setup for owner in owners for setup in setups_of(study, owner, events["boot"])]
        visits = tuple(visits_of(study.store, participant))
    events["fall"] = episodes.whole_falls(events["fall"], events.pop("fall_end"))
    events["cue"] = episodes.with_verdicts(events["cue"], events["fog"])
    events, left_out = without_left_out(events, owners)
    for kind, names in (("bout", _GAIT_SETTINGS), ("walk_test", ("walk_test_baseline",))):
        events[kind] = events[kind].assign(setup=in_force(events[kind], setups, names))
    events["bout"]["stride_length_m"] = 2 * events["bout"]["step_length_m"]
    line = OneClipAtATime(events, left_out)
    for setup in setups:
        if not setup.finds_falls:
            line.unavailable["fall"] |= line.spoken[setup.assignment] & setup.span
    for owner in owners:
        line.unavailable["turn"] |= line.spoken[owner.id] & reported(
            events["quality"], owner, STUCK
        )
    if source == IMPORTED:
        line.unavailable["cue"] = line.worn
    doses, freezes = events["dose"], line.events["fog"]
    events = line.events | {
        "dose": doses[~(doses["start_s"].diff() < _SAME_DOSE_S)],
        "fog": episodes.with_turns(
            freezes, line.events["turn"], line.worn - line.unavailable["turn"]
        ),
        "fall": episodes.with_freezes(events["fall"], freezes, line.unavailable["fog"]),
    }
    clock = _clock(events, owners[-1].timezone)
    if len({period.timezone for owner in owners for period in owner.periods}) > 1:
        for kind, frame in events.items():
            local = clock.local(frame["start_s"])
            events[kind] = frame.assign(start_local=local, day=local.normalize())
    states, missing, lost = (
        {name: spans for name, spans in named.items() if spans}
        for named in (line.states, line.unavailable, line.left_out)
    )
    calendar = Calendar(clock, _extent(events, states, lost))
    facts = (source, lost, dict(line.spoken), tuple(setups), visits)
    return History(
        owners[0].participant, clock, calendar, events, states, line.worn, missing, *facts
    )


def _extent(events: Events, states: dict[str, Spans], left_out: dict[str, Spans]) -> Spans:
    starts_s = np.concatenate([events[kind]["start_s"] for kind in (*OBSERVED, *_DONE)])
    return reduce(or_, [*states.values(), *left_out.values()], Spans(starts_s, starts_s + 0.01))


def _clock(events: Events, newest_zone: str) -> WallClock:
    """Follow the zone of the clip that is worn, since a spare left at home may keep the old one."""
    activity = events["activity"]
    signs = [activity[activity["label"] != NOT_WORN], events["bout"], events["dose"]]
    times_s, zones = (
        np.concatenate([frame[name].to_numpy() for frame in signs])
        for name in ("start_s", "timezone")
    )
    order = np.argsort(times_s, kind="stable")
    changes = order[zones[order] != np.append("", zones[order])[:-1]]
    return WallClock(list(zones[changes]) or [newest_zone], times_s[changes][1:])
