"""Takes out of a participant's events what the study excluded and what a fault spoilt."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gaitclip.study.outcomes.spans import Spans
from gaitclip.study.store import Assignment

EXCLUDED = "excluded"
STUCK = "stuck"
WRONG_PLACE = "wrong_place"
GRAVITY = "gravity"

# A fall is kept whatever state the sensor was in: a missed one does more harm than a doubtful one.
_SENSED = ("bout", "fog", "fog_onset", "turn", "festination", "walk_test")
# The device's own log says what held afterwards too, and activity is cut to the moment instead.
_KEPT = ("boot", "settings", "unavailable", "loss", "activity")

Events = dict[str, pd.DataFrame]


def without_left_out(
    events: Events, owners: list[Assignment]
) -> tuple[Events, dict[str, dict[str, Spans]]]:
    """The events that count, and for each assignment the time that does not, by cause.

    Where gravity read wrong, or only part of the sensor was stuck, bouts stay without their length
    and speed. The latter also spoils turns.
    """
    events = dict(events)
    left_out: dict[str, dict[str, Spans]] = defaultdict(dict)
    for owner in owners:
        excluded = Spans(
            [one.from_ms / 1000 for one in owner.exclusions],
            [one.to_ms / 1000 for one in owner.exclusions],
        )
        stuck = reported(events["gap"], owner, STUCK)
        misplaced = reported(events["quality"], owner, WRONG_PLACE)
        for cause in (GRAVITY, STUCK):
            if doubted := reported(events["quality"], owner, cause):
                events["bout"] = _without_lengths(events["bout"], owner, doubted, cause)
                if cause == STUCK:
                    events["turn"] = events["turn"][~_touched(events["turn"], owner, doubted)]
        causes = {EXCLUDED: excluded, STUCK: stuck - excluded, WRONG_PLACE: misplaced - excluded}
        left_out[owner.id] = {cause: spans for cause, spans in causes.items() if spans}
        for kind, frame in events.items() if left_out[owner.id] else ():
            if kind in _SENSED:
                events[kind] = frame[~_touched(frame, owner, excluded | stuck | misplaced)]
            elif kind not in _KEPT:
                events[kind] = frame[~((frame["assignment"] == owner.id) & frame["excluded"])]
    return events, left_out


def reported(frame: pd.DataFrame, owner: Assignment, cause: str) -> Spans:
    """The time that an assignment's gaps or quality events give for one cause."""
    if frame.empty:
        return Spans()
    return Spans.of(frame[(frame["assignment"] == owner.id) & (frame["cause"].fillna("") == cause)])


def _without_lengths(
    bouts: pd.DataFrame, owner: Assignment, spans: Spans, why: str
) -> pd.DataFrame:
    spoilt = _touched(bouts, owner, spans) & bouts["step_length_m"].notna()
    return bouts.assign(
        step_length_m=bouts["step_length_m"].mask(spoilt),
        speed_m_s=bouts["speed_m_s"].mask(spoilt),
        reason=bouts["reason"].mask(spoilt, why),
    )


def _touched(frame: pd.DataFrame, owner: Assignment, spans: Spans) -> np.ndarray:
    starts_s, ends_s = frame["start_s"].to_numpy(), frame["end_s"].to_numpy()
    within = spans.contains(starts_s) | (spans.seconds_within(starts_s, ends_s) > 0)
    return (frame["assignment"] == owner.id).to_numpy() & within
