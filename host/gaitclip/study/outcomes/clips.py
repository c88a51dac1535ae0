"""Gives each moment to the preferred clip among those worn, and keeps only its observations."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gaitclip.study.outcomes.left_out import EXCLUDED, Events
from gaitclip.study.outcomes.spans import Spans
from gaitfw.events import CONTEXT_LANE

NOT_WORN = "not_worn"
# What both of two clips would report. Doses, cues and tests happen on one clip alone.
OBSERVED = ("bout", "fog", "fog_onset", "turn", "festination")

# Where two clips are worn at once, the first of these speaks: a belt sees turns and posture too.
_PREFERENCE = ("belt", "shoe", "ankle", "pocket")
_OWN = (*OBSERVED, "activity", "boot", "settings", "unavailable", "loss")
# The device says what is unavailable within moments of a boot or of new settings, in either order.
_START_UP_S = 5


class OneClipAtATime:
    """Its attributes are those of `History`. `left_out` is given for each assignment."""

    def __init__(self, events: Events, left_out: dict[str, dict[str, Spans]]) -> None:
        self.states: dict[str, Spans] = defaultdict(Spans)
        self.unavailable: dict[str, Spans] = defaultdict(Spans)
        self.spoken: dict[str, Spans] = defaultdict(Spans)
        self.left_out: dict[str, Spans] = defaultdict(Spans)
        self.worn = self._off = Spans()
        self._kept = {kind: np.zeros(len(events[kind]), bool) for kind in OBSERVED}
        self._taken = {kind: Spans() for kind in OBSERVED}
        for assignment, placement in _clips(events):
            rows = {
                kind: (events[kind]["assignment"].to_numpy() == assignment)
                & (events[kind]["placement"].to_numpy() == placement)
                for kind in _OWN
            }
            own = {kind: _chosen(events[kind], rows[kind]) for kind in _OWN}
            for kind in OBSERVED:
                self._keep(kind, own[kind], rows[kind])
            self._add_time(assignment, own, left_out[assignment])
        self.states[NOT_WORN] = self._off - self.worn
        for causes in left_out.values():
            for cause in causes.keys() - {EXCLUDED}:
                self.left_out[cause] |= causes[cause]
        for cause in self.left_out:
            self.left_out[cause] -= self.worn | self._off
        self.events = events | {kind: _chosen(events[kind], self._kept[kind]) for kind in OBSERVED}

    def _keep(self, kind: str, own: pd.DataFrame, rows: np.ndarray) -> None:
        starts, ends = own["start_s"].to_numpy(), own["end_s"].to_numpy()
        repeated = self._taken[kind].seconds_within(starts, ends) > 0
        self._kept[kind][rows] = fresh = ~(repeated | self.worn.contains((starts + ends) / 2))
        self._taken[kind] |= Spans(starts[fresh], ends[fresh])

    def _add_time(self, assignment: str, own: Events, left_out: dict[str, Spans]) -> None:
        activity = own["activity"]
        starts, ends = activity["start_s"].to_numpy(), activity["end_s"].to_numpy()
        labelled = {
            str(label): Spans(starts[rows], ends[rows])
            for label, rows in activity.groupby("label").indices.items()
        }
        # A bout or a freeze proves wear even where its activity was lost, or has yet to be sent.
        unlabelled = (Spans.of(own["bout"]) | Spans.of(own["fog"])) - Spans(starts, ends)
        labelled["walking"] = labelled.get("walking", Spans()) | unlabelled
        # An exclusion may be open, so only what was recorded in it is said to be left out.
        self.left_out[EXCLUDED] |= left_out.get(EXCLUDED, Spans()) & Spans(starts, ends)
        for spoilt in left_out.values():
            labelled = {label: spans - spoilt for label, spans in labelled.items()}
        self._off |= labelled.pop(NOT_WORN, Spans())
        before = self.worn
        for label, spans in labelled.items():
            self.states[label] |= spans - self.worn
            self.worn |= spans
        spoken = self.worn - before
        self.spoken[assignment] |= spoken
        for measure, spans in _unavailable(own).items():
            self.unavailable[measure] |= spans & spoken
        # Turns share a journal lane with activity, so they are lost together.
        self.unavailable["turn"] |= unlabelled & spoken


def _chosen(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return frame if rows.all() else frame[rows].reset_index(drop=True)


def _clips(events: Events) -> list[tuple[str, str]]:
    """Each assignment and placement in order of preference, and then of first use."""
    firsts: dict[tuple[str, str], float] = {}
    for kind in (*OBSERVED, "activity"):
        columns = (events[kind][name].tolist() for name in ("assignment", "placement", "start_s"))
        for assignment, placement, start_s in zip(*columns, strict=True):
            if start_s < firsts.get((assignment, placement), np.inf):
                firsts[assignment, placement] = start_s
    ranks = {placement: rank for rank, placement in enumerate(_PREFERENCE)}
    return sorted(firsts, key=lambda clip: (ranks.get(clip[1], len(ranks)), firsts[clip]))


def _unavailable(own: Events) -> dict[str, Spans]:
    """A measure is missing from when the device says so until its detectors next start."""
    restarts = np.sort([*own["boot"]["start_s"], *own["settings"]["start_s"], np.inf])
    found: dict[str, Spans] = defaultdict(Spans)
    for measure, rows in own["unavailable"].groupby("measure"):
        ends = restarts[np.searchsorted(restarts, rows["start_s"] + _START_UP_S)]
        found[str(measure)] = Spans(rows["start_s"] - _START_UP_S, ends)
    # A full journal may have given up the notice itself. Then only a turn shows that turns work.
    if own["turn"].empty and (own["loss"]["loss_lane"] == CONTEXT_LANE).any():
        found["turn"] = Spans([-np.inf], [np.inf])
    return found
