"""Draws a recording's signal, its labels and the firmware's events on one time axis."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gaitclip.device.recording import Recording, Segment
from gaitclip.lab.readers.labels import ACTIVITIES
from gaitclip.study.events import Event
from gaitfw import RATE_HZ
from gaitfw.link.wire import REPLAY_ACC_G, REPLAY_GYRO_DPS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_REPORTED, _LABELLED, _SCORED = "#0072B2", "#E69F00", "#E4E4E4"
_ACTIVITY_COLOURS = dict(
    zip(ACTIVITIES, ("#009E73", "#56B4E9", "#F0E442", "#CC79A7", "#555555"), strict=True)
)
_OTHER_ACTIVITY = "#D55E00"
_BINS = 4000
# Each lane's title, the events in it, the labels in it, and the labels that say where it is scored.
_LANES = (
    ("contacts", ("step", "stride"), ("contact",), ("steps_scored",)),
    ("freezing", ("fog",), ("fog",), ("fog_scored", "no_fog")),
    ("turns", ("turn",), ("turn",), ("turns_scored",)),
    ("festination", ("festination",), (), ()),
    ("falls", ("fall",), ("fall",), ("falls_scored",)),
    ("activity", ("activity",), ACTIVITIES, ()),
    ("gaps and faults", ("gap", "quality"), (), ()),
)


def plot_replay(
    recording: Recording,
    events: Iterable[Event],
    path: Path,
    span_s: tuple[float, float] | None = None,
) -> None:
    start_s, end_s = span_s or (0, recording.duration_s)
    events = [
        e
        for e in events
        if e["t_s"] <= end_s
        and (e.get("end_s") or e["t_s"]) >= start_s
        or e["type"] == "unavailable"
    ]
    has_lengths = any(event.get("length_m") is not None for event in events)
    heights = [2, *[1.5] * recording.has_gyro, 3.2, *[1.5] * has_lengths]
    figure = Figure((14, 1 + sum(heights)), layout="constrained")
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[0].set_title(recording.name, loc="left", parse_math=False)
    panels[-1].set(xlim=(start_s, end_s), xlabel="time from the first sample (s)")
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    _draw_signals(panels[: 1 + recording.has_gyro], recording, start_s, end_s)
    _draw_lanes(panels[1 + recording.has_gyro], recording, events)
    if has_lengths:
        _draw_lengths(panels[-1], recording, events)
    figure.savefig(path, dpi=110)


def _draw_signals(panels: list[Axes], recording: Recording, start_s: float, end_s: float) -> None:
    first, last = int(start_s * RATE_HZ), int(end_s * RATE_HZ) + 1
    size = max(1, (last - first) // _BINS)
    parts = [
        _envelope(
            segment, max(0, first - segment.start), min(segment.end, last) - segment.start, size
        )
        for segment in recording.segments
    ]
    line = np.concatenate(parts)
    titles = ("acceleration\nmagnitude (g)", "angular\nspeed (deg/s)")
    for column, (panel, title) in enumerate(zip(panels, titles, strict=False), 1):
        panel.plot(line[:, 0], line[:, column], color="#333333", linewidth=0.6)
        panel.set_ylabel(title)


def _envelope(segment: Segment, first: int, last: int, size: int) -> NDArray:
    """Rows of time and magnitudes through the extremes of each `size` samples, then a break."""
    rows = []
    for at in range(first, last, 64 * size):
        counts = segment.counts(at, min(last, at + 64 * size)).astype(float)
        acc_g = np.linalg.norm(counts[:, :3], axis=1) * REPLAY_ACC_G
        gyro_dps = np.linalg.norm(counts[:, 3:], axis=1) * REPLAY_GYRO_DPS
        times_s = (segment.start + at + np.arange(len(counts))) / RATE_HZ
        table, starts = np.stack([times_s, acc_g, gyro_dps], axis=1), range(0, len(counts), size)
        extremes = [extreme.reduceat(table, starts) for extreme in (np.minimum, np.maximum)]
        rows.append(np.stack(extremes, axis=1).reshape(-1, 3))
    return np.concatenate([*rows, np.full((1, 3), np.nan)])


def _draw_lanes(panel: Axes, recording: Recording, events: Sequence[Event]) -> None:
    titles: list[str] = []
    key = {"reported": _REPORTED} | ({"labelled": _LABELLED} if recording.labels else {})
    unavailable = {event["measure"] for event in events if event["type"] == "unavailable"}
    for title, types, names, scored in _LANES:
        labels = [(x.label, x.start_s, x.end_s) for x in recording.labels if x.label in names]
        spans = [("", x.start_s, x.end_s) for x in recording.labels if x.label in scored]
        if spans:
            _bars(panel, len(titles), spans, _SCORED, 0.9)
            key["scored span"] = _SCORED
        found = [
            (e.get("label"), e["t_s"], e.get("end_s") or e["t_s"] + (e.get("down_s") or 0))
            for e in events
            if e["type"] in types
        ]
        rows: list[tuple] = [("labelled", labels, _LABELLED)] if labels or spans else []
        rows.append(
            (
                "reported" if found or unavailable.isdisjoint(types) else "not measured",
                found,
                _REPORTED,
            )
        )
        for source, items, colour in rows:
            if title == "activity":
                for name in dict.fromkeys(item[0] for item in items):
                    key[name] = _ACTIVITY_COLOURS.get(name, _OTHER_ACTIVITY)
                    _bars(panel, len(titles), [x for x in items if x[0] == name], key[name])
            elif title == "contacts":
                _ticks(panel, len(titles), [item[1] for item in items], colour)
            else:
                _bars(panel, len(titles), items, colour)
                if title in ("falls", "gaps and faults"):
                    _ticks(panel, len(titles), [item[1] for item in items], colour)
            titles.append(f"{title}, {source}")
    panel.set_yticks(range(len(titles)), titles)
    panel.set_ylim(len(titles) - 0.5, -0.5)
    handles = [Patch(color=colour, label=name.replace("_", " ")) for name, colour in key.items()]
    panel.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _ticks(panel: Axes, row: int, times_s: list[float], colour: str) -> None:
    """Markers, since a day's steps as separate lines would take tens of megabytes."""
    panel.plot(times_s, np.full(len(times_s), row), "|", color=colour, markersize=14, mew=0.8)


def _bars(panel: Axes, row: int, spans: list[tuple], colour: str, height: float = 0.7) -> None:
    ranges = [(start_s, end_s - start_s) for _, start_s, end_s in spans]
    panel.broken_barh(ranges, (row - height / 2, height), color=colour, linewidth=0.3)


def _draw_lengths(panel: Axes, recording: Recording, events: Sequence[Event]) -> None:
    measured = [event for event in events if event.get("length_m") is not None]
    kind = measured[0]["type"]
    strides = [label for label in recording.labels if label.label == "stride" and label.value]
    if strides:
        share, name = (1, "labelled") if kind == "stride" else (0.5, "labelled stride / 2")
        labelled_m = [share * (label.value or 0) for label in strides]
        panel.plot([label.end_s for label in strides], labelled_m, "x", color=_LABELLED, label=name)
    times_s, lengths_m = zip(
        *((event["t_s"], event["length_m"]) for event in measured), strict=True
    )
    panel.plot(times_s, lengths_m, ".", color=_REPORTED, label="reported")
    panel.set_ylabel(f"{kind}\nlength (m)")
    panel.set_ylim(bottom=0)
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
