"""Synthetic recordings with labelled freezes."""

from dataclasses import replace

import numpy as np

from gaitclip.device.recording import Label
from gaitclip.virtual.synthetic import synthetic_belt

WALK_FREEZE_WALK = (("stand", 3), ("walk", 15), ("freeze", 12), ("walk", 15))


def labelled_walk(script=WALK_FREEZE_WALK, seed=0):
    ends = np.cumsum([seconds for _, seconds in script]).tolist()
    labels = [Label("fog_scored", 0, ends[-1])] + [
        Label("fog", end - seconds, end)
        for (action, seconds), end in zip(script, ends, strict=True)
        if action == "freeze"
    ]
    return replace(synthetic_belt(script, seed), labels=labels)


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
