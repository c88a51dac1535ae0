"""Reads recordings."""

from pathlib import Path

import numpy as np

from gaitclip.errors import GaitclipError
from gaitclip.readers.labels import read_labels
from gaitclip.readers.resample import Stream
from gaitclip.readers.segments import build_segments
from gaitclip.readers.spool import SAMPLE, Spool
from gaitclip.recording import Recording
from gaitclip.textfile import TextFile
from gaitfw import RATE_HZ


def labels_path(path: Path) -> Path:
    return path.with_name(Path(path.name.removesuffix(".gz")).stem + ".labels.csv")


def read_recording(
    path: Path | str, placement: str | None = None, max_gap_s: float = 0.25
) -> Recording:
    """Read a recording, with the labels beside it, at the firmware's rate."""
    path = Path(path)
    lines = [line for batch in TextFile(path, 10**9).batches() for line in batch]
    if not lines[0].startswith("time_s,acc_x_mg,acc_y_mg,acc_z_mg"):
        raise GaitclipError(f"{path} is not in the corpus format.")
    table = np.loadtxt(lines[1:], delimiter=",")
    streams = []
    for column in range(1, table.shape[1], 3):
        rows = np.empty(len(table), SAMPLE)
        rows["time"], rows["xyz"] = table[:, 0], table[:, column : column + 3]
        streams.append(Stream(Spool(SAMPLE), 1 / np.median(np.diff(table[:, 0]))))
        streams[-1].rows.append(rows)
    gyro = streams[1] if len(streams) > 1 else None
    segments, notes = build_segments(streams[0], gyro, (0.001, 1), max_gap_s)
    labels, more = [], []
    if labels_path(path).exists():
        labels, more = read_labels(labels_path(path), table[0, 0], segments[-1].end / RATE_HZ)
    return Recording(Path(path.name.removesuffix(".gz")).stem, segments, labels, notes + more)
