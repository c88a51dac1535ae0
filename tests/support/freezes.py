"""Synthetic recordings with labelled freezes."""

from dataclasses import replace

import numpy as np

from gaitclip.device.recording import Label, Segment
from gaitclip.virtual.synthetic import synthetic_belt, synthetic_shoe

WALK_FREEZE_WALK = (("stand", 3), ("walk", 15), ("freeze", 12), ("walk", 15))


def labelled_walk(script=WALK_FREEZE_WALK, seed=0):
    ends = np.cumsum([seconds for _, seconds in script]).tolist()
    labels = [Label("fog_scored", 0, ends[-1])] + [
        Label("fog", end - seconds, end)
        for (action, seconds), end in zip(script, ends, strict=True)
        if action == "freeze"
    ]
    return replace(synthetic_belt(script, seed), labels=labels)


def trembling_foot():
    """Strides, a foot that trembles for 8 s, and strides again, without a gyro."""
    recording = synthetic_shoe(12)
    strides = recording.segments[0].acc_g[:-70]
    tremble = np.random.default_rng(0).normal(strides[-1], 0.02, (800, 3))
    tremble += np.outer(np.sin(2 * np.pi * 5 * np.arange(800) / 100), (0.3, 0.1, 0.2))
    return replace(recording, segments=[Segment(0, np.vstack([strides, tremble, strides]))])


def write_walk(path, recording):
    """Write NAME.csv and NAME.labels.csv."""
    acc = recording.segments[0].acc_g
    table = np.column_stack([np.arange(len(acc)) / 100, acc * 1000])
    np.savetxt(path, table, "%.2f", ",", header="time_s,acc_x_mg,acc_y_mg,acc_z_mg", comments="")
    rows = [f"{one.label},{one.start_s},{one.end_s},\n" for one in recording.labels]
    path.with_suffix(".labels.csv").write_text("label,start_s,end_s,value\n" + "".join(rows))
    return path


def freezes(events):
    return [event for event in events if event["type"] == "fog"]
